// Geometric multigrid on the meshes that a mesh was refined from (Trottenberg, Oosterlee and
// Schüller, "Multigrid", 2001). A new vertex lies in the middle of an edge, a face or a cube of the
// coarser mesh. The corners of that are just the old vertices with which it shares a cell, so its
// row of the matrix names them, and it takes their mean. The coarse matrix is P^T A P, which needs
// neither the form nor the coarse cells, and has their pattern in turn.
//
// Such an interpolation is blind to the entries. So it is taken only where they do not jump, and
// where the smoother passes the test of `smoothing.cpp`.
#include <bit>
#include <cmath>

#include <milpa/solvers/multigrid/recipe.hpp>

namespace milpa::detail {
namespace {

constexpr double steep_diagonal = 10;  // against a neighbour's; a wall alone makes it up to 8
constexpr double steep_share = 0.01;

// Collective.
bool has_jumps(const Grid& grid) {
  const BlockCsr& a = grid.a;
  const auto trace = [&](const double* block) {
    double sum = 0;
    for (int r = 0; r < a.height; ++r) sum += block[r * a.width + r];
    return sum;
  };
  Buffer<double> diagonals(grid.tags.size());
  for (Local i = 0; i < grid.nodes(); ++i)
    diagonals[i] = grid.isolated[i] != 0 ? 0 : trace(&grid.diagonal[Index{i} * a.area()]);
  grid.halo->update(diagonals.data());

  const double steep = sampled_mean(grid, [&](Local i) {
    const auto is_steep = [&](Local j) {
      return grid.same_kind(i, j) && diagonals[j] > steep_diagonal * diagonals[i];
    };
    return diagonals[i] > 0 && std::ranges::any_of(a.row(i), is_steep) ? 1 : 0;
  });
  return steep > steep_share;
}

}  // namespace

bool has_usable_mesh(const Grid& grid) {
  const auto is_old = [](const Tag& tag) { return tag.depth > 0; };
  return grid.comm().any(std::ranges::any_of(grid.tags, is_old)) && !has_jumps(grid);
}

std::optional<Prolongation> nested_prolongation(const Grid& grid) {
  Buffer<char> olds(grid.tags.size());
  std::ranges::transform(grid.tags, olds.begin(), [](const Tag& tag) { return tag.depth > 0; });

  // Ties between unknowns, or entries that were dropped, can spoil the pattern.
  bool is_spoiled = false;
  BlockCsr means;
  means.starts.reserve(grid.nodes() + 1);
  means.columns.reserve(Index{4} * grid.nodes());
  for (Local i = 0; i < grid.nodes(); ++i) {
    means.columns.resize(means.starts[i] + grid.a.row(i).size() + 1);
    Local* const first = &means.columns[means.starts[i]];
    Local* end = first;
    for (const Local j : olds[i] != 0 ? std::span<const Local>(&i, 1) : grid.a.row(i)) {
      *end = j;
      end += olds[j];
    }
    if (grid.has_kinds)
      end = std::remove_if(first, end, [&](Local j) { return !grid.same_kind(i, j); });
    const auto parents = static_cast<unsigned>(end - first);
    const bool is_middle = parents > 1 && parents <= 8 && std::has_single_bit(parents);
    is_spoiled = is_spoiled || (!is_middle && olds[i] == 0 && grid.isolated[i] == 0);
    means.starts.push_back(means.starts[i] + parents);
  }
  if (grid.comm().any(is_spoiled)) return std::nullopt;

  means.columns.resize(means.starts.back());
  means.values.resize(means.starts.back());
  for (Local i = 0; i < grid.nodes(); ++i) {
    const Local parents = count(means.row(i));
    std::fill_n(means.block(means.starts[i]), parents, 1.0 / std::max(parents, 1));
  }
  Prolongation prolongation = vertex_prolongation(grid, means);
  for (Tag& tag : prolongation.coarse_tags) --tag.depth;
  return prolongation;
}

}  // namespace milpa::detail
