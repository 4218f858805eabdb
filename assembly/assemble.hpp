#pragma once

#include <type_traits>

#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/form.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/framework/rectangular_matrix.hpp>

namespace milpa {

/// An assembled system, A x = b.
struct LinearSystem {
  Matrix A;             ///< the matrix
  DistributedVector b;  ///< the right-hand side
};

namespace detail {
LinearSystem assemble(const Space& space, const Integrals& a, const Integrals& load,
                      const Constraints& constraints);
void reassemble(LinearSystem& system, const Space& space, const Integrals& a, const Integrals& load,
                const Constraints& constraints);
DistributedVector assemble_vector(const Space& space, const Integrals& load);
DistributedVector assemble_lumped(const Space& space, const Integrals& mass);
RectangularMatrix assemble_between(const Space& both, const Integrals& a);

/// A term in one field's unknown and another's test function, as one on the space of both.
template <class Marked>
auto on_both_fields(const Term<Marked>& term) {
  const auto wider = [f = term.integrand](auto u, auto /*other*/, auto /*own test*/, auto v,
                                          const At& at) {
    if constexpr (requires { (*f)(u, v, at); }) {
      return (*f)(u, v, at);
    } else {
      return (*f)(u, v);
    }
  };
  using Wider = std::decay_t<decltype(wider)>;
  const Term<Wider> made{term.domain, std::make_shared<const Wider>(wider)};
  return Term<std::conditional_t<std::is_same_v<const Marked&, decltype(*term.integrand)>, Wider,
                                 Interior<Wider>>>{made};
}
}  // namespace detail

/// The system a(u, v) = L(v) for all v. Collective.
///
/// A form that is not linear in u is refused. Dirichlet conditions are applied symmetrically: their
/// rows and columns are cleared but for the diagonal. The matrix gets its near-null vectors, and as
/// its null space any constants or rigid motions that are left free.
template <class... Fields>
LinearSystem assemble(const FunctionSpace<Fields...>& space, const detail::MatrixForm<Fields...>& a,
                      const std::type_identity_t<LinearForm<Fields...>>& load,
                      const Constraints& constraints = {}) {
  return detail::assemble(space, a.integrals, load.integrals, constraints);
}

/// Fills a system of this space with new values. Solvers and preconditioners on it stay valid.
/// Collective.
template <class... Fields>
void reassemble(LinearSystem& system, const FunctionSpace<Fields...>& space,
                const detail::MatrixForm<Fields...>& a,
                const std::type_identity_t<LinearForm<Fields...>>& load,
                const Constraints& constraints = {}) {
  detail::reassemble(system, space, a.integrals, load.integrals, constraints);
}

/// The matrix of a bilinear form alone. With constraints, it keeps the columns that it loses, for
/// `lift`. Collective.
template <class... Fields>
Matrix assemble_matrix(const FunctionSpace<Fields...>& space,
                       const detail::MatrixForm<Fields...>& a,
                       const Constraints& constraints = {}) {
  return detail::assemble(space, a.integrals, {}, constraints).A;
}

/// The matrix of a form whose unknown is in one space, and whose test function is in another. Its
/// rows go with the second. Collective.
template <class Trial, class Test, class... Integrands>
RectangularMatrix assemble_matrix(const FunctionSpace<Trial>& trial,
                                  const FunctionSpace<Test>& test, const Form<Integrands...>& a) {
  const auto compiled = [](const auto&... term) {
    return detail::Integrals{
        detail::compile_term<detail::Use::matrix, Trial, Test>(detail::on_both_fields(term))...};
  };
  return detail::assemble_between(FunctionSpace<Trial, Test>(trial, test),
                                  std::apply(compiled, a.terms));
}

/// A diagonal in place of a mass matrix: each cell's own diagonal, scaled to the cell's whole mass.
/// It is positive at any order, which the sums of the rows are not. Collective.
template <class... Fields>
DistributedVector assemble_lumped(const FunctionSpace<Fields...>& space,
                                  const detail::MatrixForm<Fields...>& mass) {
  return detail::assemble_lumped(space, mass.integrals);
}

/// The vector of a linear form alone, without constraints. Collective.
template <class... Fields>
DistributedVector assemble_vector(const FunctionSpace<Fields...>& space,
                                  const std::type_identity_t<LinearForm<Fields...>>& load) {
  return detail::assemble_vector(space, load.integrals);
}

}  // namespace milpa
