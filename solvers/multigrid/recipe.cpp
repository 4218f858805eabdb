// What multigrid chooses for itself. Aggregation with Chebyshev smoothing is the quickest to set
// up, and serves unless the rows show one of the things on which it is slow.
#include <algorithm>
#include <cmath>

#include <milpa/framework/error.hpp>
#include <milpa/solvers/multigrid/recipe.hpp>

namespace milpa::detail {
namespace {

// Two ties that hold this much of a row's diagonal mean cells about three times as wide as they are
// thick.
constexpr double line_dominance = 0.9;
// The smoother must change if even this share of the rows is so, since the slowest part sets the
// pace.
constexpr double stretched_share = 0.03;
// Classical coarsening pays only on rows this short. On longer ones its coarse levels grow dense.
constexpr double short_rows = 10;
// Positive entries of this share of the diagonal show anisotropy that does not follow the grid.
constexpr double oblique_share = 0.1;
// A diagonal this many times its neighbour's shows a jump in a coefficient.
constexpr double jump = 100;
constexpr double jump_share = 0.01;
// Convection doubles its weight with each halving of the grid. From the first of these on the
// finest level, it rules the coarse ones; from the second on any level, Chebyshev's weights for a
// real spectrum are wrong.
constexpr double convective = 0.03, too_skew_for_chebyshev = 0.15;
constexpr double third_in_line = 0.4;  // in a line, the third tie is well below the first
// Of the diagonal; positive entries this large hide the strong ties.
constexpr double stretched_positive = 0.5;
// Of the diagonal; such a matrix is all but an M-matrix.
constexpr double negligible_positive = 0.01;
constexpr double classical_strength = 0.25;  // Ruge and Stueben's choice
constexpr double wary_strength = 0.7;  // safely above the ties that reach half of the strongest
// Low, since an aggregate should take in a whole neighbourhood.
constexpr double aggregation_strength = 0.05;
// A level this small costs less to factor than to coarsen. Aggregates bend badly, and a thin body
// has little fill, so it keeps a larger one.
constexpr int usual_coarsest = 300, coarsest_of_thin_body = 3000;

struct RowShape {
  double diagonal = 0, positive = 0;
  std::array<double, 3> strongest{};  // the negative entries that are largest in size
};

// Of a block, its trace counts.
RowShape shape_of(const Grid& grid, Local i) {
  const BlockCsr& a = grid.a;
  RowShape row;
  for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
    if (!grid.same_kind(i, a.columns[k])) continue;
    double trace = 0;
    for (int r = 0; r < a.height; ++r) trace += a.block(k)[r * a.width + r];
    (a.columns[k] == i ? row.diagonal : row.positive) += std::max(trace, 0.0);
    row.strongest[2] = std::max(row.strongest[2], -trace);
    std::ranges::sort(row.strongest, std::greater{});
  }
  return row;
}

// Aggregates follow strong ties by themselves, but only in a first-order scalar matrix without
// positive entries.
bool is_stretched(const Grid& grid, bool higher_order) {
  const bool always = higher_order || grid.a.height > 1 || grid.has_kinds;
  const double share = sampled_mean(grid, [&](Local i) {
    const RowShape row = shape_of(grid, i);
    const auto [first, second, third] = row.strongest;
    const bool in_line =
        first + second > line_dominance * row.diagonal && third < third_in_line * first;
    return in_line && (always || row.positive > stretched_positive * row.diagonal) ? 1 : 0;
  });
  return share > stretched_share;
}

double positive_share(const Grid& grid) {
  return sampled_mean(grid, [&](Local i) {
    const RowShape row = shape_of(grid, i);
    return row.diagonal > 0 ? row.positive / row.diagonal : 0;
  });
}

// A dense row, such as a multiplier's, would be searched once for each of its entries.
bool is_too_long_to_search(Local length, Local usual) { return length > 10 * usual + 100; }

// The sum of |a_ij - a_ji| in a row, against its diagonal: about the cell's Peclet number.
double skewness(const Grid& grid) {
  const BlockCsr& a = grid.a;
  const BlockCsr outer = external_rows(*grid.halo, a);
  return sampled_mean(grid, [&](Local i) {
    double skew = 0;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      const BlockCsr& rows = a.columns[k] < a.rows() ? a : outer;
      const Local j = a.columns[k] - (a.columns[k] < a.rows() ? 0 : a.rows());
      if (is_too_long_to_search(count(rows.row(j)), count(a.row(i)))) continue;
      const Index back = rows.starts[j] + (std::ranges::find(rows.row(j), i) - rows.row(j).begin());
      for (int r = 0; r < a.height; ++r)
        skew += std::abs(a.block(k)[r * a.width + r] -
                         (back < rows.starts[j + 1] ? rows.block(back)[r * a.width + r] : 0));
    }
    const double diagonal = shape_of(grid, i).diagonal;
    return diagonal > 0 ? std::min(skew / diagonal, 1.0) : 0;
  });
}

bool is_rough(const Grid& grid) {
  if (sampled_mean(grid, [&](Local i) { return count(grid.a.row(i)); }) > short_rows) return false;
  const double jumps = sampled_mean(grid, [&](Local i) {
    const double diagonal = shape_of(grid, i).diagonal;
    return std::ranges::any_of(grid.a.row(i),
                               [&](Local j) {
                                 const RowShape other =
                                     j < grid.nodes() ? shape_of(grid, j) : RowShape{};
                                 return other.diagonal > jump * diagonal &&
                                        // But no penalty.
                                        jump * other.strongest[0] > other.diagonal;
                               })
               ? 1
               : 0;
  });
  return positive_share(grid) > oblique_share || jumps > jump_share;
}

}  // namespace

void check_reproducible(const AmgOptions& options) {
  if (!options.reproducible) return;
  if (options.coarsening == Coarsening::classical)
    throw InputError(
        "classical coarsening depends on the partition, so it cannot be reproducible; use "
        "aggregation");
  if (options.smoother != Smoother::automatic && options.smoother != Smoother::chebyshev)
    throw InputError(
        "this smoother of amg depends on the partition, so it cannot be reproducible; use "
        "chebyshev");
}

bool is_convective(const Grid& grid, bool symmetric) {
  return !symmetric && skewness(grid) > convective;
}

Recipe choose_recipe(const Grid& grid, bool symmetric, bool higher_order, bool collective,
                     const AmgOptions& options) {
  const bool scalar = grid.a.height == 1 && grid.modes == 1 && !grid.has_varying_mode;
  if (options.coarsening == Coarsening::classical && !scalar && !collective)
    throw SolveError(
        "classical coarsening takes neither blocks nor near-null vectors other than a constant; "
        "use aggregation");
  const bool flows = is_convective(grid, symmetric);
  const bool stretched = !flows && !collective && is_stretched(grid, higher_order);

  Recipe recipe{.symmetric = symmetric,
                .classical = options.coarsening == Coarsening::classical,
                .smoother = options.smoother};
  // The other coarsening and the other smoothers go through a rank's own rows in turn.
  if (options.reproducible) recipe.smoother = Smoother::chebyshev;
  if (options.coarsening == Coarsening::automatic && !options.reproducible)
    recipe.classical =
        flows ? scalar || collective : scalar && !higher_order && !stretched && is_rough(grid);
  recipe.skips_vertices = recipe.classical && !flows;
  recipe.collective = collective;
  recipe.is_damped = collective || (flows && options.reproducible);
  recipe.takes_meshes = options.coarsening == Coarsening::automatic && !recipe.classical &&
                        !flows && !stretched && !collective && !grid.has_varying_mode &&
                        !options.shifted;
  recipe.shifted = options.shifted;
  recipe.watches_skew =
      !symmetric && recipe.smoother == Smoother::automatic && !options.make_smoother;
  if (recipe.smoother == Smoother::automatic) {
    // Without symmetry, Gauss-Seidel is sure to converge only if no entry beside the diagonal is
    // positive.
    const bool plain = symmetric || (scalar && positive_share(grid) < negligible_positive);
    const Smoother sweeps = plain ? Smoother::gauss_seidel : Smoother::ilu;
    // Chebyshev's steps run in SIMD lanes, and two of them damp as well as a symmetric sweep.
    const bool is_hard = recipe.classical && (!symmetric || stretched || options.shifted);
    recipe.smoother = is_hard || flows || (options.shifted && collective)
                          ? sweeps
                          : (stretched ? Smoother::lines : Smoother::chebyshev);
  }

  // On stretched quadratic cells, ties along a wide direction reach half of the strongest.
  const bool wary = !flows && (higher_order || stretched);
  recipe.strength = options.strength.value_or(
      recipe.classical ? (wary ? wary_strength : classical_strength) : aggregation_strength);
  recipe.steps =
      options.steps.value_or(recipe.sweeps() || options.make_smoother ? 1 : (collective ? 3 : 2));
  // Incomplete LU is dear, and without symmetry the cycle need not have any.
  recipe.smooths_before =
      symmetric || recipe.smoother != Smoother::ilu || options.steps || options.make_smoother;
  recipe.users_smoother = options.make_smoother;
  recipe.coarsest =
      options.coarsest.value_or(stretched && !scalar ? coarsest_of_thin_body : usual_coarsest);
  return recipe;
}

void adapt_to_level(const Grid& grid, Recipe& recipe) {
  if (!recipe.watches_skew || recipe.sweeps() || skewness(grid) < too_skew_for_chebyshev) return;
  recipe.smoother = Smoother::ilu;
  recipe.steps = 1;
}

}  // namespace milpa::detail
