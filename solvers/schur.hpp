#pragma once

#include <memory>

#include <milpa/solvers/amg.hpp>

namespace milpa {

/// A block-triangular preconditioner for a system of several fields, such as Stokes flow,
/// poroelasticity or magnetostatics with a gauge. It is not symmetric, so use it with GMRES.
///
/// It is a FieldSplit that orders the fields by itself, and gives each one multigrid, a polynomial
/// or a SchurComplement. If the operator offers no fields, the constraints are the rows whose
/// diagonal is zero, or has the sign that fewer rows have.
class Schur final : public AnyPreconditioner {
 public:
  /// The options are for the multigrid of the fields that get no Schur complement. Collective.
  explicit Schur(const AnyOperator& a, const AmgOptions& options = {});

  Schur(const Schur&) = delete;
  Schur& operator=(const Schur&) = delete;
  ~Schur() override = default;
};

}  // namespace milpa
