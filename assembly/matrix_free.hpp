#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/framework/any_operator.hpp>
#include <milpa/framework/coarsenable_operator.hpp>

namespace milpa {

/// A system A x = b, with a matrix or without.
struct DiscreteSystem {
  AnyOperator A;        ///< a Matrix or a MatrixFree, which it owns
  DistributedVector b;  ///< the right-hand side
};

namespace detail {
/// Collective.
bool is_quicker_without_matrix(const Space& of);
DiscreteSystem discretize(const Space& space, const Integrals& a, DistributedVector load,
                          const Constraints& constraints);
DiscreteSystem discretize(const Space& space, const Integrals& a, const Integrals& load,
                          const Constraints& constraints);
}  // namespace detail

/// The system that `assemble` gives, without its matrix where that is the quicker to solve. Any
/// solver takes it, and so does whatever takes a Matrix, for which it is then assembled.
/// Collective.
template <class... Fields>
DiscreteSystem discretize(const FunctionSpace<Fields...>& space,
                          const detail::MatrixForm<Fields...>& a,
                          const std::type_identity_t<LinearForm<Fields...>>& load,
                          const Constraints& constraints = {}) {
  return detail::discretize(space, a.integrals, load.integrals, constraints);
}

/// The operator of a bilinear form, without its matrix. It keeps the form's coefficients at the
/// quadrature points, as they were when it was made. Lagrange and discontinuous fields on
/// quadrilaterals and hexahedra are applied by sum factorization. Its coarser levels have half the
/// order each, down to a matrix of order 1. It offers to assemble itself, for a solver that cannot
/// do without entries. Members are collective.
class MatrixFree final : public CoarsenableOperator {
 public:
  /// It takes conditions as `assemble` does.
  template <class... Fields>
  MatrixFree(const FunctionSpace<Fields...>& space, const detail::MatrixForm<Fields...>& a,
             const Constraints& constraints = {})
      : MatrixFree(a.integrals, space, constraints, nullptr, true) {}
  /// Takes over the coefficients and the coarser levels. Local.
  MatrixFree(MatrixFree&& other) noexcept;
  ~MatrixFree() override;

  void apply(const DistributedVector& x, DistributedVector& y) const override;
  double norm_inf() const override;
  Offers offers() const override;
  /// The diagonal of the matrix that it stands for. At an unknown that others are tied to, it lacks
  /// the entries between those. Local.
  DistributedVector diagonal() const override;
  /// The next level down. A saddle point has none. Local.
  Coarser coarser() const override;

  /// The right-hand side for a load from `assemble_vector`, with the present values of its
  /// conditions.
  DistributedVector lifted(DistributedVector load) const;

 private:
  friend class NonlinearSystem;
  friend class TransientSystem;
  friend DiscreteSystem detail::discretize(const Space& space, const detail::Integrals& a,
                                           DistributedVector load, const Constraints& constraints);
  // With a state, it is the Jacobian of a residual there.
  MatrixFree(const detail::Integrals& a, const Space& space, const Constraints& constraints,
             const DistributedVector* state, bool with_levels);
  void add_coarser(const detail::Integrals& a, const DistributedVector* state);
  void inherit_null_space(const DistributedOperator& coarse);

  struct Data;
  std::shared_ptr<Data> data_;
};

}  // namespace milpa
