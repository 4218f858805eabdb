#pragma once

#include <milpa/assembly/form.hpp>

namespace milpa {
namespace detail {
double integrate(const Mesh& mesh, const Integral& integral);
Function recover(const Space& space, std::string name, const Integral& quantity);
Function project(const Space& space, std::string name, const Integrals& mass,
                 const Integrals& load);

/// The load of part k of a Function on another mesh, over the cells that the two have in common.
DistributedVector load_from_other_mesh(const Space& space, const Function& source, int k);
Function project(const Space& space, std::string name, const Integrals& mass,
                 const DistributedVector& load);
void require_same_parts(const Function& f, const Space& space);
bool is_on_mesh_of(const Function& f, const Space& space);

/// A function of one field from each of its parts, which `make(its space, k)` gives.
Function from_parts(const Space& space, std::string name,
                    const std::function<Function(const Space&, int)>& make);
/// The row and the column of part k of a Symmetric field.
std::pair<int, int> place_of_part(const Space& space, int k);

template <class Quantity>
auto value_at_point(const Quantity& quantity, const At& at) {
  if constexpr (std::is_invocable_v<const Quantity&, const At&>) {
    return quantity(at);
  } else {
    static_assert(std::is_invocable_v<const Quantity&>,
                  "this lambda takes only an At, and no test function");
    return quantity();
  }
}

template <class Integrand>
auto integrate_term(const Mesh& mesh, const Term<Integrand>& term) {
  if constexpr (is_complex<decltype(value_at_point(*term.integrand, At::present()))>) {
    const auto part = [&](int k) {
      const auto of_part = [&](const At& at) {
        return part_of_value(value_at_point(*term.integrand, at), k)[0];
      };
      return integrate(mesh, compile_quantity<double>(
                                 term.domain, std::make_shared<const decltype(of_part)>(of_part)));
    };
    return std::complex<double>{part(0), part(1)};
  } else {
    return integrate(mesh, compile_quantity<double>(term.domain, term.integrand));
  }
}

/// A lambda that takes an At, for what a quantity gives part k of a field.
template <class Field, class Quantity>
auto quantity_for_part(const FunctionSpace<Field>& space, const Quantity& quantity, int k) {
  constexpr Compound kind = compound_of<Field>;
  using Result = std::conditional_t<PartOf<Field>::is_vector, Vec3, double>;
  const auto place = kind == Compound::symmetric ? place_of_part(space, k) : std::pair(k, k);
  return [&quantity, k, place](const At& at) -> Result {
    if constexpr (FieldOfValues<Quantity> && kind == Compound::none) {
      return read(quantity);
    } else if constexpr (FieldOfValues<Quantity> && PartOf<Field>::is_vector) {
      return at.vector(quantity, k);
    } else if constexpr (FieldOfValues<Quantity>) {
      return at.value(quantity, k);
    } else if constexpr (kind == Compound::none) {
      return value_at_point(quantity, at);
    } else if constexpr (kind == Compound::list) {
      return quantity(at, k);
    } else if constexpr (kind == Compound::complex) {
      const auto value = std::complex<double>(1) * value_at_point(quantity, at);
      return k == 0 ? real(value) : imag(value);
    } else if constexpr (kind == Compound::symmetric) {
      return sym(Mat3(value_at_point(quantity, at)))[place.first][place.second];
    } else {
      return Mat3(value_at_point(quantity, at))[k];
    }
  };
}
}  // namespace detail

/// The value of a form whose lambdas take only an At, and return a number. It is complex if one of
/// those is. The quadrature is exact to degree 6 unless the form names another. The sum has the
/// same bits on any number of ranks. Collective.
template <class... Integrands>
auto integrate(const Mesh& mesh, const Form<Integrands...>& form) {
  return std::apply(
      [&](const auto&... term) {
        decltype((0.0 + ... + detail::integrate_term(mesh, term))) sum = 0;
        ((sum += detail::integrate_term(mesh, term)), ...);
        return sum;
      },
      form.terms);
}

/// The length, area or volume of the mesh. Collective.
double measure(const Mesh& mesh);

/// The L2 norm of u - exact; without `exact`, of u. It is taken where u lives. Collective.
double l2_norm(const Function& u, const Expression& exact = 0.0);

/// The H1 norm of u - exact, values and gradients. A lambda's gradient is taken by central
/// differences. Collective.
double h1_norm(const Function& u, const Expression& exact = 0.0);

/// A function from a quantity such as a gradient or a stress: its interpolant in each cell, and the
/// mean of those where cells share an unknown. `quantity` takes an At, and returns a value of the
/// field; for Components it also takes the number of the component. Collective.
template <class Field, class Quantity>
Function recover(const FunctionSpace<Field>& space, std::string name, const Quantity& quantity) {
  return detail::from_parts(space, std::move(name), [&](const Space& part, int k) {
    const auto value = detail::quantity_for_part(space, quantity, k);
    const auto term = std::get<0>(cells(value).terms);
    return detail::recover(
        part, "part",
        detail::compile_quantity<decltype(value(At::present()))>(term.domain, term.integrand));
  });
}

/// The function that is nearest in L2 to such a quantity, or to a Function. That may be on another
/// mesh, and counts as zero outside it. It keeps its integral: to rounding if all cells are affine,
/// or if both meshes are refinements of one, and else as well as straight cells stand for them.
/// Collective.
template <class Field, class Quantity>
Function project(const FunctionSpace<Field>& space, std::string name, const Quantity& quantity) {
  using Part = detail::PartOf<Field>;
  if constexpr (detail::FieldOfValues<Quantity>)
    detail::require_same_parts(detail::readable(quantity), space);
  return detail::from_parts(space, std::move(name), [&](const Space& part, int k) {
    const auto value = detail::quantity_for_part(space, quantity, k);
    const detail::MatrixForm<Part> mass = cells([](auto u, auto v) { return dot(u, v); });
    if constexpr (detail::FieldOfValues<Quantity>) {
      if (const Function& f = detail::readable(quantity); !detail::is_on_mesh_of(f, part))
        return detail::project(part, "part", mass.integrals,
                               detail::load_from_other_mesh(part, f, k));
    }
    const LinearForm<Part> load = cells([&](auto v, At at) { return dot(value(at), v); });
    return detail::project(part, "part", mass.integrals, load.integrals);
  });
}

}  // namespace milpa
