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

  bool collective = false;    // all components of a node are coarsened alike
  bool is_damped = false;     // the diagonal's steps get no weights of Chebyshev's
  bool takes_meshes = false;  // it coarsens as the mesh was refined, while that suits
  bool shifted = false;
  bool skips_vertices = false;
  bool smooths_before = true;  // the coarse level, and not only after it
  PreconditionerRecipe users_smoother = {};

  bool sweeps() const { return smoother == Smoother::gauss_seidel || smoother == Smoother::ilu; }
};

/// Throws if the options ask for the same bits, and for a part that cannot give them.
void check_reproducible(const AmgOptions& options);

/// Collective. Whether convection rules on the coarse levels.
bool is_convective(const Grid& grid, bool symmetric);

/// Collective. Chooses from a sample of the finest level's rows.
Recipe choose_recipe(const Grid& grid, bool symmetric, bool higher_order, bool collective,
                     const AmgOptions& options);

/// Collective. Changes the smoother from this level down, if convection has come to need it.
void adapt_to_level(const Grid& grid, Recipe& recipe);

/// Collective. The mean of `measure(i)` over about two thousand rows, which their ids pick.
template <class Measure>
double sampled_mean(const Grid& grid, const Measure& measure) {
  constexpr std::uint64_t samples = 2000;
  const std::uint64_t one_in =
      std::max<std::uint64_t>(grid.comm().sum(Index{grid.nodes()}) / samples, 1);
  const std::uint64_t highest = ~std::uint64_t{0} / one_in;
  std::vector<double> values;
  for (Local i = 0, n = grid.nodes(); i < n; ++i) {
    if (scramble(grid.tags[i].id) <= highest) values.push_back(measure(i));
  }
  const auto [sum, number] = grid.sums().over(count(values), [all = values.data()](Local k) {
    return std::array{all[k], 1.0};
  });
  return number > 0 ? sum / number : 0;
}

}  // namespace milpa::detail
