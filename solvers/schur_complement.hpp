#pragma once

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa {

/// For the inverse of the Schur complement A_ff - A_fo A_oo^-1 A_of of one field, such as a
/// pressure, where o are the other fields. It is that field's part in a FieldSplit.
///
/// It is made from the entries alone, and holds for a varying viscosity, for convection, for short
/// time steps and for porous media. Constructors are collective.
class SchurComplement final : public AnyPreconditioner {
 public:
  /// `others` stands for A_oo^-1, and is applied once in each setup. `refresh` leaves it alone.
  SchurComplement(const AnyOperator& a, int field, const AnyPreconditioner& others);

  /// It makes a multigrid for A_oo, which it needs only during the setup.
  SchurComplement(const AnyOperator& a, int field);
};

}  // namespace milpa
