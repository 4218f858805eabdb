// Smoothed aggregation (Vaněk, Mandel and Brezina, Computing 56, 1996):
//     P = (I - damping D^-1 A) T,    damping = 4 / (3 rho(D^-1 A)).
// On each aggregate the near-null vectors are factored as Q R. The tentative T holds the Q, and the
// R are the near-null vectors of the coarse level. A higher-order space first takes another P: the
// interpolation from its vertices.
#include <cmath>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>
#include <milpa/solvers/multigrid/home.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

// With less than this share of its square left, a vector is only the rounding of those before it.
constexpr double dependent_mode = 1e-20;

// Orthonormalizes the near-null vectors on one aggregate, in place, and writes the triangular
// factor. A vector that depends on those before it becomes zero.
void fit_aggregate(std::span<const Local> members, int size, int modes, double* q, double* r) {
  const auto over_rows = [&](const auto& visit) {
    for (const Local node : members) {
      for (Index row = Index{node} * size; row < (Index{node} + 1) * size; ++row)
        visit(q + row * modes);
    }
  };
  const auto dot = [&](int a, int b) {
    double sum = 0;
    over_rows([&](const double* row) { sum += row[a] * row[b]; });
    return sum;
  };
  for (int m = 0; m < modes; ++m) {
    const double before = dot(m, m);
    for (int earlier = 0; earlier < m; ++earlier) {
      const double along = r[earlier * modes + m] = dot(earlier, m);
      over_rows([&](double* row) { row[m] -= along * row[earlier]; });
    }
    const double after = m == 0 ? before : dot(m, m);
    const double length = r[m * modes + m] = after > dependent_mode * before ? std::sqrt(after) : 0;
    over_rows([m, scale = length > 0 ? 1 / length : 0](double* row) { row[m] *= scale; });
  }
}

// Small weights cost the Galerkin product as much as large ones, and do little. Those of the last
// row are dropped, and the others make up for them, so that the near-null vector is still
// interpolated as it was.
MILPA_INLINE inline void drop_small_weights(BlockCsr& p, const Buffer<double>& coarse_near_null) {
  constexpr double small_weight = 0.1;  // against the row's largest
  const Index first = p.starts.end()[-2];
  const Index end = p.starts.back();
  const auto share = [&](Index k) { return p.values[k] * coarse_near_null[p.columns[k]]; };
  double largest = 0;
  double sum = 0;
  for (Index k = first; k < end; ++k) {
    largest = std::max(largest, std::abs(share(k)));
    sum += share(k);
  }
  Index kept = first;
  double kept_sum = 0;
  for (Index k = first; k < end; ++k) {
    const double part = share(k);
    const bool keeps = std::abs(part) >= small_weight * largest;
    p.columns[kept] = p.columns[k];
    p.values[kept] = p.values[k];
    kept_sum += keeps ? part : 0;
    kept += static_cast<int>(keeps);
  }
  const double scale = sum * kept_sum > 0 ? sum / kept_sum : 1;
  for (Index k = first; k < kept; ++k) p.values[k] *= scale;
  p.columns.resize(kept);
  p.values.resize(kept);
  p.starts.back() = kept;
}

}  // namespace

// For scalars, weak entries of A are moved to its diagonal, such that A still has the same product
// with the near-null vector; this keeps P sparse on stretched cells.
Prolongation smoothed_prolongation(const Grid& grid, const Aggregates& aggregates,
                                   std::span<const double> inverse_diagonal,
                                   double largest_eigenvalue) {
  const BlockCsr& a = grid.a;
  const int modes = grid.modes;
  const int area = a.height * modes;
  const Local n = grid.nodes();
  const Local stored = n + grid.halo->external();
  const Home home = find_home(grid, aggregates.count, modes);

  Buffer<double> near_null = grid.near_null;
  near_null.resize(Index{stored} * area);
  grid.halo->update(near_null.data(), area);
  Buffer<double> tentative = near_null;
  const auto members = group_by<Local>(aggregates.count, [&](const auto& emit) {
    for (Local i = 0; i < n; ++i) {
      if (aggregates.of_node[i] >= 0) emit(aggregates.of_node[i], i);
    }
  });
  std::vector<double> factors(Index{aggregates.count} * modes * modes, 0.0);
  for (Index k = 0; k < aggregates.count; ++k) {
    fit_aggregate(members[k], a.height, modes, tentative.data(), &factors[k * modes * modes]);
  }
  grid.halo->update(tentative.data(), area);

  Buffer<Index> keys(stored);
  for (Local i = 0; i < n; ++i)
    keys[i] =
        aggregates.of_node[i] < 0 ? -1 : make_key(home.rank, home.first + aggregates.of_node[i]);
  grid.halo->update(keys.data());
  KeyedColumns columns(grid.comm().rank(), home.owned);
  Buffer<Local> column_of(stored);
  for (Local i = 0; i < stored; ++i) column_of[i] = keys[i] < 0 ? -1 : columns.insert(keys[i]);

  // For scalars, R of each aggregate that a row can reach, on other ranks too.
  Buffer<double> coarse_near_null(area == 1 ? columns.size() : 0);
  for (Local i = 0; i < stored && area == 1; ++i) {
    if (column_of[i] >= 0) coarse_near_null[column_of[i]] = 0;
  }
  for (Local i = 0; i < stored && area == 1; ++i) {
    if (column_of[i] >= 0 && tentative[i] != 0)
      coarse_near_null[column_of[i]] = near_null[i] / tentative[i];
  }

  BlockCsr p;
  p.starts.reserve(n + 1);
  p.height = a.height;
  p.width = modes;
  p.columns.reserve(a.columns.size() / 2);
  p.values.reserve(a.columns.size() / 2 * area);
  const double damping = 4.0 / 3 / largest_eigenvalue;
  const bool filters = area == 1;
  with_level_shape(a.height, modes, [&](auto size, auto width) {
    RowAccumulator row(columns.size(), times(size, width));
    std::vector<double> step(size * (size + width));  // -damping D^-1, and room for a block
    with_simd([&]() MILPA_INLINE {
      for (Local i = 0; i < n; ++i) {
        double moved = 0;
        for (Index k = a.starts[i]; k < a.starts[i + 1] && column_of[i] >= 0; ++k) {
          const Local j = a.columns[k];
          if (column_of[j] < 0 || !grid.same_kind(i, j)) continue;
          if (filters && aggregates.strong[k] == 0 && near_null[i] != 0) {
            moved += a.values[k] * near_null[j];
          } else {
            add_block_product(a.block(k), &tentative[Index{j} * area], row.at(column_of[j]), size,
                              size, width);
          }
        }
        if (moved != 0) *row.at(column_of[i]) += moved / near_null[i] * tentative[i];

        // The row holds A T so far.
        for (int e = 0; e < size * size; ++e)
          step[e] = -damping * inverse_diagonal[Index{i} * size * size + e];
        const Index first = std::ssize(p.columns);
        row.flush(p);
        for (Index k = first; k < std::ssize(p.columns); ++k) {
          double* block = p.values.data() + k * size * width;
          double* sum = step.data() + size * size;
          const double own = p.columns[k] == column_of[i] ? 1 : 0;
          for (int e = 0; e < size * width; ++e)
            sum[e] = std::exchange(block[e], own * tentative[Index{i} * area + e]);
          add_block_product(step.data(), sum, block, size, size, width);
        }
        if (filters) drop_small_weights(p, coarse_near_null);
      }
    });
  });

  auto halo = columns.finish(grid.comm(), p);
  Prolongation result{std::move(p), std::move(halo), modes,
                      send_home(grid.comm(), home, std::move(factors))};
  if (grid.has_kinds) {
    std::vector<Local> kinds;
    for (Local k = 0; k < aggregates.count; ++k) kinds.push_back(grid.kinds[members[k][0]]);
    result.coarse_kinds = send_home(grid.comm(), home, std::move(kinds));
  }
  if (grid.comm().any(!aggregates.strands.empty())) {
    std::vector<Local> strands(aggregates.count, home.first);  // a rank that found none is all one
    for (Local k = 0; k < count(aggregates.strands); ++k) strands[k] += aggregates.strands[k];
    result.coarse_strands = send_home(grid.comm(), home, std::move(strands));
  }
  return result;
}

Prolongation vertex_prolongation(const Grid& grid, const BlockCsr& from_vertices) {
  const int size = grid.a.height;
  const Local stored = grid.nodes() + grid.halo->external();
  Buffer<char> uncoupled = uncoupled_entries(grid.a);
  uncoupled.resize(Index{stored} * size);
  grid.halo->update(uncoupled.data(), size);

  Prolongation result{{}, {}, grid.modes, {}};
  Buffer<Index> keys(stored, -1);
  Local vertices = 0;
  for (Local i = 0; i < grid.nodes(); ++i) {
    if (from_vertices.row(i).size() != 1 || from_vertices.row(i)[0] != i) continue;
    keys[i] = make_key(grid.comm().rank(), vertices++);
    if (grid.has_kinds) result.coarse_kinds.push_back(grid.kinds[i]);
    const auto first = grid.near_null.begin() + Index{i} * size * grid.modes;
    result.coarse_near_null.insert(result.coarse_near_null.end(), first,
                                   first + Index{size} * grid.modes);
  }
  grid.halo->update(keys.data());

  KeyedColumns columns(grid.comm().rank(), vertices);
  BlockCsr& p = result.p;
  p.height = p.width = size;
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index k = from_vertices.starts[i]; k < from_vertices.starts[i + 1]; ++k) {
      const Local j = from_vertices.columns[k];
      if (keys[j] < 0) continue;
      p.columns.push_back(columns.insert(keys[j]));
      for (int r = 0; r < size; ++r) {
        const bool free = uncoupled[i * size + r] == 0 && uncoupled[j * size + r] == 0;
        for (int c = 0; c < size; ++c)
          p.values.push_back(free && r == c ? from_vertices.values[k] : 0);
      }
    }
    p.end_row();
  }
  result.halo = columns.finish(grid.comm(), p);
  return result;
}

}  // namespace milpa::detail
