#pragma once

#include <milpa/assembly/forms/templates/sensitivity.hpp>
#include <milpa/assembly/nonlinear.hpp>
#include <milpa/framework/parametric.hpp>

// Problems with a coefficient by which `gradient` can differentiate. It is a Function of any space
// on the same mesh; a number is a GlobalUnknown. Their lambdas take its fields as arguments, after
// those of the unknown. They refer to it, and so follow its changes. It must outlive them.

namespace milpa {
namespace detail {
/// Collective. Throws unless the coefficient is a Function of its space, on the unknown's mesh.
std::shared_ptr<Operands> operands_for(const Space& unknown, const Space& of_coefficient,
                                       const Function& coefficient);
}  // namespace detail

/// The equations F(u, m; v) = 0 for all v, for `newton` and `gradient`. They may be linear or not.
/// The conditions must not depend on m.
class ParametricSystem final : public ParametricOperator {
 public:
  /// The lambdas of the residual take (u, m, v), or only v. Collective.
  template <class... U, class... M, class... Integrands>
  ParametricSystem(const FunctionSpace<U...>& space, const FunctionSpace<M...>& of_coefficient,
                   Kept<Function> coefficient, const Form<Integrands...>& residual,
                   Constraints constraints = {})
      : operands_(detail::operands_for(space, of_coefficient, coefficient)),
        forward_(space, forward_form<detail::FieldPack<M...>, U...>(residual),
                 std::move(constraints)) {
    std::apply(
        [&](const auto&... term) {
          (detail::add_transposed(transposed_, term, operands_, detail::FieldPack<U...>{},
                                  detail::FieldPack<M...>{}),
           ...);
        },
        residual.terms);
  }

  void prepare(DistributedVector& x) override { forward_.prepare(x); }
  bool takes_unprepared_guess() const override { return forward_.takes_unprepared_guess(); }
  DistributedVector residual(const DistributedVector& x) override { return forward_.residual(x); }
  const Matrix& jacobian(const DistributedVector& x) override { return forward_.jacobian(x); }
  std::optional<AnyOperator> matrix_free_jacobian(const DistributedVector& x,
                                                  bool with_offers) override {
    return forward_.matrix_free_jacobian(x, with_offers);
  }
  DistributedVector by_parameters_transposed(const DistributedVector& x,
                                             const DistributedVector& y) override;

 private:
  template <class Pack, class... U, class AnyForm>
  BilinearForm<U...> forward_form(const AnyForm& residual) const {
    BilinearForm<U...> form;
    std::apply(
        [&](const auto&... term) {
          form.integrals = {
              detail::compile_with_given<Pack, U...>(term, operands_->coefficient)...};
        },
        residual.terms);
    return form;
  }
  void solving_for(const DistributedVector* x) override { forward_.solving_for(x); }

  std::shared_ptr<detail::Operands> operands_;
  NonlinearSystem forward_;
  detail::Integrals transposed_;
};

/// A real functional J(u, m), such as a misfit, for `gradient`. Its quadrature is that of a form on
/// the space of u.
class Objective final : public ParametricFunctional {
 public:
  /// The lambdas take (u, m), and return a number. Collective.
  template <class... U, class... M, class... Integrands>
  Objective(const FunctionSpace<U...>& space, const FunctionSpace<M...>& of_coefficient,
            Kept<Function> coefficient, const Form<Integrands...>& form)
      : operands_(detail::operands_for(space, of_coefficient, coefficient)) {
    const detail::FieldPack<U...> u;
    const detail::FieldPack<M...> m;
    std::apply(
        [&](const auto&... term) {
          values_ = {detail::value_of_term(term, operands_, u, m)...};
          by_unknown_ = {detail::derivative_of<true>(term, operands_, u, m)...};
          by_coefficient_ = {detail::derivative_of<false>(term, operands_, u, m)...};
        },
        form.terms);
  }

  double value(const DistributedVector& x) override;
  DistributedVector by_unknown(const DistributedVector& x) override;
  DistributedVector by_parameters(const DistributedVector& x) override;

 private:
  std::shared_ptr<detail::Operands> operands_;
  detail::Integrals values_, by_unknown_, by_coefficient_;
};

}  // namespace milpa
