// Multigrid for unknowns that are coupled at each node, as reacting species are, or the two fields
// of the Cahn-Hilliard equation (Clees, "AMG Strategies for PDE Systems", 2005). No one of them is
// smooth by itself, and a diagonal entry may be small or zero. So the smoother inverts each node's
// block D_i, and all components take the same interpolation. That is made for a scalar matrix,
//     s_ij = trace(D_i^-1 A_ij) / components,
// which no combination of the equations or of the unknowns changes.
#include <cmath>

#include <milpa/framework/kernels/dense.hpp>
#include <milpa/solvers/multigrid/collective.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>

namespace milpa::detail {
namespace {

Buffer<char> uncoupled_with_externals(const Grid& grid) {
  Buffer<char> uncoupled = grid.uncoupled();
  uncoupled.resize(Index{grid.nodes() + grid.halo->external()} * grid.a.height);
  grid.halo->update(uncoupled.data(), grid.a.height);
  return uncoupled;
}

// About the least magnitude of a block's eigenvalues. It overwrites the block.
double least_gain(std::vector<double>& block, int size) {
  if (!invert(block.data(), size)) return 0;
  double square = 0;
  for (const double entry : block) square += entry * entry;
  return std::sqrt(size / square);
}

}  // namespace

// The trace takes only the components that are free at both nodes. A row sums to what holds all
// components at once, such as a wall, and not to a reaction that leaves some combination free.
Grid scalar_shadow(const Grid& grid, std::span<const double> inverse_diagonal) {
  const BlockCsr& a = grid.a;
  const int size = a.height;
  const Buffer<char> uncoupled = uncoupled_with_externals(grid);
  Grid shadow{{1, 1, a.starts, a.columns, Buffer<double>(a.columns.size())},
              grid.halo,
              1,
              Buffer<double>(grid.nodes())};
  shadow.tags = grid.tags;
  shadow.reproducible = grid.reproducible;

  std::vector<double> sum(a.area());
  std::vector<double> scaled_sum(a.area());
  for (Local i = 0; i < grid.nodes(); ++i) {
    const double* inverse = &inverse_diagonal[Index{i} * a.area()];
    std::ranges::fill(sum, 0);
    Index own = 0;
    double ties = 0;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      const Local j = a.columns[k];
      double trace = 0;
      int free = 0;
      for (int c = 0; c < size; ++c) {
        if (uncoupled[i * size + c] != 0 || uncoupled[j * size + c] != 0) continue;
        ++free;
        for (int r = 0; r < size; ++r) trace += inverse[c * size + r] * a.block(k)[r * size + c];
      }
      for (int e = 0; e < a.area(); ++e) sum[e] += a.block(k)[e];
      own = j == i ? k : own;
      shadow.a.values[k] = j == i || free == 0 ? 0 : std::min(trace / free, 0.0);
      ties -= shadow.a.values[k];
    }

    std::ranges::fill(scaled_sum, 0);
    add_block_product(inverse, sum.data(), scaled_sum.data(), size, size, size);
    shadow.a.values[own] = ties > 0 ? ties + least_gain(scaled_sum, size) : 1;
    shadow.near_null[i] = ties > 0 ? 1 : 0;
  }
  survey(shadow);
  return shadow;
}

Prolongation for_all_components(const Grid& grid, Prolongation scalar) {
  const int size = grid.a.height;
  const Buffer<char>& uncoupled = grid.uncoupled();

  // The coarse unknowns are scaled such that a constant is 1 on every level.
  Buffer<double>& constant = scalar.coarse_near_null;
  constant.resize(scalar.halo->owned() + scalar.halo->external());
  scalar.halo->update(constant.data());

  BlockCsr& p = scalar.p;
  Buffer<double> blocks(p.values.size() * size * size, 0.0);
  for (Local i = 0; i < p.rows(); ++i) {
    for (Index k = p.starts[i]; k < p.starts[i + 1]; ++k) {
      for (int c = 0; c < size; ++c) {
        if (uncoupled[i * size + c] == 0)
          blocks[(k * size + c) * size + c] = p.values[k] * constant[p.columns[k]];
      }
    }
  }
  p.values = std::move(blocks);
  p.height = p.width = size;

  Buffer<double> modes(Index{scalar.halo->owned()} * size * size);
  for (Index e = 0; e < std::ssize(modes); ++e) modes[e] = e / size % size == e % size ? 1 : 0;
  return {std::move(p), std::move(scalar.halo), size, std::move(modes),
          std::move(scalar.coarse_tags)};
}

}  // namespace milpa::detail
