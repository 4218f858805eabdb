// Smoothed aggregation (Vaněk, Mandel and Brezina, Computing 56, 1996):
//     P = (I - damping D^-1 A) T,    damping = 4 / (3 rho(D^-1 A)).
// On each aggregate the near-null vectors are factored as Q R. The tentative T holds the Q, and the
// R are the near-null vectors of the coarse level. A higher-order space first takes another P: the
// interpolation from its vertices.
#include <cmath>
#include <utility>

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

// T, by its rows. Each array has the externals too.
struct Tentative {
  Buffer<double> blocks;
  Buffer<Index> keys;           // of each node's aggregate, or -1
  Buffer<double> lengths;       // for scalars, the R of each node's aggregate
  std::vector<double> factors;  // the R of each aggregate that this rank keeps
};

// Collective. An aggregate is fitted where it is kept, and its guests take their rows home.
Tentative fit_aggregates(const Grid& grid, const Aggregates& aggregates, const Home& home) {
  const Halo& guests = *aggregates.guests;
  const int modes = grid.modes;
  const int area = grid.a.height * modes;
  const Index held = grid.nodes() + guests.external();
  Buffer<double> theirs(Index{guests.external()} * area);
  guests.begin(grid.near_null.data(), theirs.data(), area);
  guests.finish();

  const Index room = std::max(held, std::ssize(grid.tags));
  Tentative t{Buffer<double>(room * area, 0.0), Buffer<Index>(room, 0),
              Buffer<double>(area == 1 ? room : 0, 0.0),
              std::vector<double>(aggregates.tags.size() * modes * modes, 0.0)};
  for (Local k = 0; k < count(aggregates.tags); ++k) {
    double* factor = &t.factors[Index{k} * modes * modes];
    for (const Index i : aggregates.members[k]) {
      const double* from =
          i < grid.nodes() ? &grid.near_null[i * area] : &theirs[(i - grid.nodes()) * area];
      for (int e = 0; e < area; ++e) t.blocks[i * area + e] = from[e];
    }
    fit_aggregate(aggregates.members[k], grid.a.height, modes, t.blocks.data(), factor);
    for (const Local i : aggregates.members[k]) {
      t.keys[i] = make_key(home.rank, home.first + k) + 1;
      if (area == 1) t.lengths[i] = *factor;
    }
  }

  const auto hand_out = [&](auto* values, int width) {
    guests.add_to_owners(values, width);
    grid.halo->update(values, width);
  };
  hand_out(t.blocks.data(), area);
  hand_out(t.keys.data(), 1);
  if (area == 1) hand_out(t.lengths.data(), 1);
  for (Index& key : t.keys) --key;
  return t;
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
  const Home home = find_home(grid, count(aggregates.tags), modes);

  Tentative fitted = fit_aggregates(grid, aggregates, home);
  const Buffer<double>& tentative = fitted.blocks;
  KeyedColumns columns(grid.comm().rank(), home.owned);
  Buffer<Local> column_of(stored);
  for (Local i = 0; i < stored; ++i)
    column_of[i] = fitted.keys[i] < 0 ? -1 : columns.insert(fitted.keys[i]);

  // For scalars: the near-null vector, and the R of each aggregate that a row can reach.
  const bool filters = area == 1;
  Buffer<double> near_null(filters ? stored : 0);
  Buffer<double> coarse_near_null(filters ? columns.size() : 0);
  for (Local i = 0; i < stored && filters; ++i) {
    near_null[i] = tentative[i] * fitted.lengths[i];
    if (column_of[i] >= 0) coarse_near_null[column_of[i]] = fitted.lengths[i];
  }

  BlockCsr p;
  p.starts.reserve(n + 1);
  p.height = a.height;
  p.width = modes;
  p.columns.reserve(a.columns.size() / 2);
  p.values.reserve(a.columns.size() / 2 * area);
  const double damping = 4.0 / 3 / largest_eigenvalue;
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
                      send_home(grid.comm(), home, std::move(fitted.factors)),
                      send_home(grid.comm(), home, aggregates.tags)};
  if (grid.comm().any(!aggregates.strands.empty())) {
    // A rank that found none is all one.
    std::vector<Local> strands(aggregates.tags.size(), home.first);
    for (Local k = 0; k < count(aggregates.strands); ++k) strands[k] += aggregates.strands[k];
    result.coarse_strands = send_home(grid.comm(), home, std::move(strands));
  }
  return result;
}

Prolongation vertex_prolongation(const Grid& grid, const BlockCsr& from_vertices) {
  const int size = grid.a.height;
  const Local stored = grid.nodes() + grid.halo->external();
  Buffer<char> uncoupled = grid.uncoupled();
  uncoupled.resize(Index{stored} * size);
  grid.halo->update(uncoupled.data(), size);

  Prolongation result{{}, {}, grid.modes, {}};
  Buffer<Index> keys(stored, -1);
  Local vertices = 0;
  for (Local i = 0; i < grid.nodes(); ++i) {
    if (from_vertices.row(i).size() != 1 || from_vertices.row(i)[0] != i) continue;
    keys[i] = make_key(grid.comm().rank(), vertices++);
    result.coarse_tags.push_back(grid.tags[i]);
    const auto first = grid.near_null.begin() + Index{i} * size * grid.modes;
    result.coarse_near_null.insert(result.coarse_near_null.end(), first,
                                   first + Index{size} * grid.modes);
  }
  grid.halo->update(keys.data());

  KeyedColumns columns(grid.comm().rank(), vertices);
  BlockCsr& p = result.p;
  p.height = p.width = size;
  p.starts.reserve(grid.nodes() + 1);
  p.columns.reserve(from_vertices.columns.size() * 9 / 8);  // with room for other ranks' rows
  p.values.reserve(p.columns.capacity() * p.area());
  p.columns.resize(from_vertices.columns.size());
  p.values.resize(p.columns.size() * p.area());
  Buffer<Local> column_of(stored);
  for (Local j = 0; j < stored; ++j) column_of[j] = keys[j] < 0 ? -1 : columns.insert(keys[j]);

  with_shape(size, size, [&, is_fixed = uncoupled.data()](auto n, auto /*same*/) {
    Index next = 0;
    for (Local i = 0; i < grid.nodes(); ++i) {
      for (Index k = from_vertices.starts[i], end = from_vertices.starts[i + 1]; k < end; ++k) {
        const Local j = from_vertices.columns[k];
        if ((p.columns[next] = column_of[j]) < 0) continue;
        double* block = &p.values[next++ * n * n];
        for (int e = 0; e < n * n; ++e) block[e] = 0;
        for (int r = 0; r < n; ++r)
          block[r * n + r] =
              (is_fixed[i * n + r] | is_fixed[j * n + r]) == 0 ? from_vertices.values[k] : 0;
      }
      p.starts.push_back(next);
    }
  });
  p.keep_rows(grid.nodes());
  result.halo = columns.finish(grid.comm(), p);
  return result;
}

}  // namespace milpa::detail
