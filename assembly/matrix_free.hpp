#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/framework/coarsenable_operator.hpp>

namespace milpa {

/// The operator of a bilinear form, without its matrix. It keeps the form's coefficients at the
/// quadrature points, as they were when it was made. On quadrilaterals and hexahedra, one Lagrange
/// or discontinuous field is applied by sum factorization, which pays from order 3. Its coarser
/// levels have half the order each, down to a matrix of order 1. Members are collective.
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
  Offers offers() const override;
  /// The diagonal of the matrix that it stands for. At an unknown that others are tied to, it lacks
  /// the entries between those. Local.
  DistributedVector diagonal() const override;
  /// The next level down. A mixed space has none. Local.
  Coarser coarser() const override;

  /// The right-hand side for a load from `assemble_vector`, with the present values of its
  /// conditions.
  DistributedVector lifted(DistributedVector load) const;

 private:
  friend class NonlinearSystem;
  friend class TransientSystem;
  // With a state, it is the Jacobian of a residual there.
  MatrixFree(const detail::Integrals& a, const Space& space, const Constraints& constraints,
             const DistributedVector* state, bool with_levels);
  void add_coarser(const detail::Integrals& a, const DistributedVector* state);
  void inherit_null_space(const DistributedOperator& coarse);

  struct Data;
  std::shared_ptr<Data> data_;
};

}  // namespace milpa
