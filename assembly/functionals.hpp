#pragma once

#include <milpa/assembly/form.hpp>

namespace milpa {
namespace detail {
double integrate(const Mesh& mesh, const Integral& integral);
Function recover(const Space& space, std::string name, const Integral& quantity);
Function project(const Space& space, std::string name, const Integrals& mass,
                 const Integrals& load);
}  // namespace detail

/// The value of a form whose lambdas take only an At, and return a number. The quadrature is exact
/// to degree 6 unless the form names another. The sum has the same bits on any number of ranks.
/// Collective.
template <class... Integrands>
double integrate(const Mesh& mesh, const Form<Integrands...>& form) {
  double sum = 0;
  std::apply(
      [&](const auto&... term) {
        ((sum +=
          detail::integrate(mesh, detail::compile_quantity<double>(term.domain, term.integrand))),
         ...);
      },
      form.terms);
  return sum;
}

/// The length, area or volume of the mesh. Collective.
double measure(const Mesh& mesh);

/// The L2 norm of u - exact; without `exact`, of u. It is taken where u lives. Collective.
double l2_norm(const Function& u, const Expression& exact = 0.0);

/// The H1 norm of u - exact, values and gradients. A lambda's gradient is taken by central
/// differences. Collective.
double h1_norm(const Function& u, const Expression& exact = 0.0);

/// A function from a quantity such as a gradient or a stress: its interpolant in each cell, and the
/// mean of those where cells share an unknown. `quantity` takes an At, and returns a number or a
/// Vec3, as the space needs. Collective.
template <class Field, class Quantity>
Function recover(const FunctionSpace<Field>& space, std::string name, const Quantity& quantity) {
  using Result = std::conditional_t<Field::is_vector, Vec3, double>;
  const auto term = std::get<0>(cells(std::cref(quantity)).terms);
  return detail::recover(space, std::move(name),
                         detail::compile_quantity<Result>(term.domain, term.integrand));
}

/// The function that is nearest in L2 to such a quantity, or to a Function on the same mesh.
/// Collective.
template <class Field, class Quantity>
Function project(const FunctionSpace<Field>& space, std::string name, const Quantity& quantity) {
  const auto value = [&](const At& at) -> std::conditional_t<Field::is_vector, Vec3, double> {
    if constexpr (detail::FieldOfValues<Quantity>) {
      return detail::read(quantity);
    } else {
      return quantity(at);
    }
  };
  const detail::MatrixForm<Field> mass = cells([](auto u, auto v) { return dot(u, v); });
  const LinearForm<Field> load = cells([&](auto v, At at) { return dot(value(at), v); });
  return detail::project(space, std::move(name), mass.integrals, load.integrals);
}

}  // namespace milpa
