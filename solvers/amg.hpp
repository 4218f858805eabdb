#pragma once

#include <memory>
#include <vector>

#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// How multigrid is built. What is left open is chosen from the matrix; docs/solvers.md gives the
/// reasons.
struct AmgOptions {
  Coarsening coarsening = Coarsening::automatic;  ///< how the coarse levels are found
  Smoother smoother = Smoother::automatic;  ///< what damps the error that they cannot represent
  /// A tie is strong above this share of its row's largest.
  std::optional<double> strength = std::nullopt;
  /// Of the smoother, before the coarse level and again after it.
  std::optional<int> steps = std::nullopt;
  /// The most unknowns on the level that is solved directly.
  std::optional<int> coarsest = std::nullopt;
  /// A smoother of your own, in place of `smoother`. It is called with each level's operator, and
  /// gives the W of the steps x += W (b - A x). For cg, W must be symmetric.
  PreconditionerRecipe make_smoother = {};
  /// For waves, whose matrix K - k^2 M is indefinite: the cycle is that of about K + k^2 M. For
  /// Lagrange elements it is definite, and so suits minres.
  bool shifted = false;
  /// The same levels and the same bits on any partition. It takes only aggregation, and Chebyshev's
  /// smoother or one of your own.
  bool reproducible = false;
};

/// One cycle of algebraic multigrid, for the matrices of diffusion, convection and elasticity,
/// however their rows and unknowns are scaled.
///
/// Aggregation coarsens whole blocks, and keeps the matrix's near-null vectors on every level; a
/// higher-order finite element matrix first coarsens to order 1, and one on a refined mesh or a box
/// to its coarser meshes. Classical coarsening serves
/// convection and stretched cells. Levels are stored in single precision unless the matrix is too
/// ill-conditioned. Discontinuous and Nedelec elements are first taken to continuous auxiliary
/// spaces.
class Amg final : public AnyPreconditioner {
 public:
  /// `refresh` keeps the choice of coarse unknowns that this makes. Collective.
  explicit Amg(const AnyOperator& a, const AmgOptions& options = {});

  Amg(const Amg&) = delete;
  Amg& operator=(const Amg&) = delete;
  ~Amg() override = default;

  /// The hierarchy, finest first. Local.
  const std::vector<MultigridLevel>& levels() const;
};

}  // namespace milpa
