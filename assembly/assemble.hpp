#pragma once

#include <type_traits>

#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/form.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa {

/// An assembled system, A x = b.
struct LinearSystem {
  Matrix A;
  DistributedVector b;
};

namespace detail {
LinearSystem assemble(const Space& space, const Integrals& a, const Integrals& load, const Constraints& constraints);
void reassemble(LinearSystem& system, const Space& space, const Integrals& a, const Integrals& load,
                const Constraints& constraints);
DistributedVector assemble_vector(const Space& space, const Integrals& load);
}  // namespace detail

/// The system a(u, v) = L(v) for all v. Collective.
///
/// A form that is not linear in u is refused. Dirichlet conditions are applied symmetrically: their rows and columns
/// are cleared but for the diagonal. The matrix gets its near-null vectors, and as its null space any constants or
/// rigid motions that are left free.
template <class... Fields>
LinearSystem assemble(const FunctionSpace<Fields...>& space, const detail::MatrixForm<Fields...>& a,
                      const std::type_identity_t<LinearForm<Fields...>>& load, const Constraints& constraints = {}) {
  return detail::assemble(space, a.integrals, load.integrals, constraints);
}

/// Fills a system of this space with new values. Solvers and preconditioners on it stay valid. Collective.
template <class... Fields>
void reassemble(LinearSystem& system, const FunctionSpace<Fields...>& space, const detail::MatrixForm<Fields...>& a,
                const std::type_identity_t<LinearForm<Fields...>>& load, const Constraints& constraints = {}) {
  detail::reassemble(system, space, a.integrals, load.integrals, constraints);
}

/// The matrix of a bilinear form alone. With constraints, it keeps the columns that it loses, for `lift`. Collective.
template <class... Fields>
Matrix assemble_matrix(const FunctionSpace<Fields...>& space, const detail::MatrixForm<Fields...>& a,
                       const Constraints& constraints = {}) {
  return detail::assemble(space, a.integrals, {}, constraints).A;
}

/// The vector of a linear form alone, without constraints. Collective.
template <class... Fields>
DistributedVector assemble_vector(const FunctionSpace<Fields...>& space,
                                  const std::type_identity_t<LinearForm<Fields...>>& load) {
  return detail::assemble_vector(space, load.integrals);
}

}  // namespace milpa
