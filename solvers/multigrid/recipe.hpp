#pragma once

#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// AmgOptions with nothing left open.
struct Recipe {
  bool symmetric = true;
  bool classical = false;
  Smoother smoother = Smoother::chebyshev;
  double strength = 0;
  int steps = 0;
  Index coarsest = 0;
  bool watches_skew = false;  // the smoother may change on a coarser level

  bool collective = false;  // all components of a node are coarsened alike
  bool shifted = false;
  bool skips_vertices = false;
  bool smooths_before = true;  // the coarse level, and not only after it
  PreconditionerRecipe users_smoother = {};

  bool sweeps() const { return smoother == Smoother::gauss_seidel || smoother == Smoother::ilu; }
};

/// Collective. Whether convection rules on the coarse levels.
bool is_convective(const Grid& grid, bool symmetric);

/// Collective. Chooses from a sample of the finest level's rows.
Recipe choose_recipe(const Grid& grid, bool symmetric, bool higher_order, bool collective,
                     const AmgOptions& options);

/// Collective. Changes the smoother from this level down, if convection has come to need it.
void adapt_to_level(const Grid& grid, Recipe& recipe);

/// Collective. The mean of `measure(i)` over about a thousand rows of each rank.
template <class Measure>
double sampled_mean(const Grid& grid, const Measure& measure) {
  constexpr Local samples = 1000;
  std::array<double, 2> sums{};
  for (Local k = 0; k < std::min(samples, grid.nodes()); ++k) {
    const double stands_for = std::max(1.0, static_cast<double>(grid.nodes()) / samples);
    sums[0] +=
        stands_for *
        measure(grid.nodes() <= samples ? k : static_cast<Local>(scramble(k) % grid.nodes()));
    sums[1] += stands_for;
  }
  grid.comm().reduce(std::span<double>(sums), MPI_SUM);
  return sums[1] > 0 ? sums[0] / sums[1] : 0;
}

}  // namespace milpa::detail
