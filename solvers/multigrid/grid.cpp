// What coarsening reads off a level's matrix. The weight of a tie is
//     -a_ij / sqrt(|a_ii a_jj|)    for scalars,
//     |A_ij| / sqrt(|trace A_ii trace A_jj|)    for blocks,
// in the Frobenius norm, and for a positive diagonal. An isolated node has no ties.
#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

const Buffer<char>& Grid::uncoupled() const {
  const int size = a.height;
  Buffer<char>& uncoupled = found_uncoupled;
  if (!uncoupled.empty()) return uncoupled;
  uncoupled.resize(Index{a.rows()} * size);
  for (Local i = 0; i < a.rows(); ++i) {
    const Index ahead = a.starts[std::min(i + 16, a.rows())];
    __builtin_prefetch(a.block(ahead));
    __builtin_prefetch(a.columns.data() + ahead);
    for (int r = 0; r < size; ++r) {
      bool coupled = false;
      for (Index k = a.starts[i]; k < a.starts[i + 1] && !coupled; ++k) {
        for (int c = 0; c < size; ++c)
          coupled = coupled || (a.block(k)[r * size + c] != 0 && (a.columns[k] != i || c != r));
      }
      uncoupled[i * size + r] = static_cast<char>(!coupled);
    }
  }
  return uncoupled;
}

Buffer<double> inverted_diagonal(const Grid& grid) {
  const BlockCsr& a = grid.a;
  Buffer<double> blocks = grid.diagonal;
  bool regular = true;
  for (Local i = 0; i < grid.nodes(); ++i) {
    double* block = &blocks[Index{i} * a.area()];
    regular =
        (a.height == 1 ? std::isfinite(*block = 1 / *block) : invert(block, a.height)) && regular;
  }
  if (grid.comm().any(!regular))
    fail<SolveError>("amg needs a diagonal without zeros; try ilu with pivoting");
  return blocks;
}

void survey(Grid& grid) {
  // One step of Jacobi divides the error in such a row by at least this.
  constexpr double dominance = 20;
  const BlockCsr& a = grid.a;
  const Index mean_length =
      grid.comm().sum(a.starts.back()) / std::max<Index>(grid.comm().sum(Index{grid.nodes()}), 1);
  const Index dense_length = 100 + 10 * mean_length;
  grid.isolated.resize(grid.nodes() + grid.halo->external());
  grid.diagonal.resize(Index{grid.nodes()} * a.area());
  with_shape(a.height, a.width, [&](auto size, auto /*same*/) {
    for (Local i = 0; i < grid.nodes(); ++i) {
      Index found = -1;
      double off_diagonal = 0;
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        found = a.columns[k] == i ? k : found;
        for (int r = 0; r < size; ++r)
          off_diagonal += std::abs(a.values[(k * size + r) * size + r]);
      }
      double* diagonal = &grid.diagonal[Index{i} * size * size];
      for (int e = 0; e < size * size; ++e)
        diagonal[e] = found < 0 ? 0 : a.values[found * size * size + e];
      double least = std::numeric_limits<double>::infinity();
      for (int r = 0; r < size; ++r) {
        least = std::min(least, std::abs(diagonal[r * size + r]));
        off_diagonal -= std::abs(diagonal[r * size + r]);
      }
      grid.isolated[i] =
          static_cast<char>(dominance * off_diagonal <= least || count(a.row(i)) > dense_length);
    }
  });
  grid.halo->update(grid.isolated.data());
}

Buffer<float> coupling_weights(const Grid& grid) {
  const BlockCsr& a = grid.a;
  Buffer<double> scales(grid.nodes() + grid.halo->external());
  Buffer<float> weights(a.columns.size());
  with_shape(a.height, a.width, [&](auto size, auto /*same*/) {
    for (Local i = 0; i < grid.nodes(); ++i) {
      double trace = 0;
      for (int r = 0; r < size; ++r) trace += grid.diagonal[(Index{i} * size + r) * size + r];
      scales[i] = trace == 0 || grid.isolated[i] != 0 ? 0 : 1 / std::sqrt(std::abs(trace));
    }
    grid.halo->update(scales.data());
    for (Local i = 0; i < grid.nodes(); ++i) {
      const double own = std::copysign(scales[i], grid.diagonal[Index{i} * size * size]);
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        const double scale = own * scales[a.columns[k]] * static_cast<double>(a.columns[k] != i);
        const double* block = a.values.data() + k * size * size;
        double square = 0;
        for (int e = 0; e < size * size; ++e) square += (scale * block[e]) * (scale * block[e]);
        weights[k] = static_cast<float>(size == 1 ? -scale * block[0] : std::sqrt(square));
      }
      for (Index k = a.starts[i]; k < a.starts[i + 1] && grid.has_kinds; ++k)
        weights[k] *= grid.same_kind(i, a.columns[k]) ? 1.0F : 0.0F;
    }
  });
  return weights;
}

std::vector<Index> ids_of(std::span<const Tag> tags) {
  std::vector<Index> ids(tags.size());
  std::ranges::transform(tags, ids.begin(), &Tag::id);
  return ids;
}

Matrix matrix_of(const Grid& grid, bool for_user) {
  const std::vector<Index> ids = ids_of(grid.tags);
  std::vector<int> owners;
  for (const Halo::Peer& source : grid.halo->sources()) owners.resize(source.end, source.rank);
  const IndexMap map = Layout::make(grid.comm(), ids, std::move(owners), 0, grid.a.height);
  if (!for_user) return MatrixData::make(map, grid.a, grid.a.values.data());
  const BlockCsr rows = sorted_by_index(grid.a, grid.nodes(), ids);
  Matrix a = MatrixData::make(map, rows, rows.values.data());

  const bool has_modes = grid.comm().any(!grid.near_null.empty());
  std::vector<DistributedVector> modes;
  for (int m = 0; m < grid.modes && has_modes; ++m) {
    DistributedVector& mode = modes.emplace_back(a.map());
    for (Local i = 0; i < mode.size(); ++i) mode[i] = grid.near_null[Index{i} * grid.modes + m];
  }
  a.set_near_null_space(std::move(modes));
  return a;
}

}  // namespace milpa::detail
