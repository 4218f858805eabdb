#pragma once

#include <memory>

#include <milpa/solvers/amg.hpp>

namespace milpa {

/// A block-triangular preconditioner for a saddle point, such as Stokes flow. It is not symmetric,
/// so use it with GMRES.
///
/// It finds the blocks by itself: the constraints are the rows whose diagonal is zero, or has the
/// sign that fewer rows have. Multigrid takes the other rows, and an approximate Schur complement
/// the constraints.
class Schur final : public AnyPreconditioner {
 public:
  /// The options are for the multigrid of the rows that are not constraints. Collective.
  explicit Schur(const AnyOperator& a, const AmgOptions& options = {});

  Schur(const Schur&) = delete;
  Schur& operator=(const Schur&) = delete;
  ~Schur() override = default;
};

}  // namespace milpa
