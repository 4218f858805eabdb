#pragma once

#include <optional>

#include <milpa/assembly/assemble.hpp>
#include <milpa/framework/nonlinear_operator.hpp>

namespace milpa {

/// The equations F(u; v) = 0 for all v, for `newton`. The form may be any function of u, as long as
/// it is linear in v; its Jacobian is derived exactly. Call `sqrt`, `exp`, `pow` and so on of the
/// unknown without `std::`. `newton` refuses a form that reads the Function being solved for.
class NonlinearSystem final : public NonlinearOperator {
 public:
  /// Local.
  template <class... Fields>
  NonlinearSystem(const FunctionSpace<Fields...>& space,
                  const std::type_identity_t<BilinearForm<Fields...>>& residual,
                  Constraints constraints = {})
      : space_(space), integrals_(residual.integrals), constraints_(std::move(constraints)) {}

  /// Imposes the constraints.
  void prepare(DistributedVector& x) override;
  bool takes_unprepared_guess() const override {
    return std::ranges::none_of(
        constraints_, [](const Dirichlet& condition) { return condition.relation != nullptr; });
  }
  /// It is zero in the constrained entries.
  DistributedVector residual(const DistributedVector& x) override;
  const Matrix& jacobian(const DistributedVector& x) override;
  /// The exact derivative, as a MatrixFree.
  std::optional<AnyOperator> matrix_free_jacobian(const DistributedVector& x,
                                                  bool with_offers) override;

 private:
  friend class ParametricSystem;
  void solving_for(const DistributedVector* x) override;

  Space space_;
  detail::Integrals integrals_;
  Constraints constraints_;
  std::optional<Matrix> jacobian_;
  const DistributedVector* unknown_ = nullptr;
  std::optional<DistributedVector> first_guess_;
};

}  // namespace milpa
