// Elements whose normal part is continuous (Raviart and Thomas, Lecture Notes in Math. 606, 1977).
// At order k:
//     on a simplex,  P_{k-1}^d + x (homogeneous P_{k-1});
//     on a cube,     component c has degree k along axis c, and k - 1 along the others.
// Their unknowns are the fluxes through facets, and components inside.
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/elements/vector_element.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa {
namespace detail {
namespace {

void add_flux_polynomials(Shape shape, int k, ElementDefinition& element) {
  const int dimension = dimension_of(shape);
  for (int c = 0; c < dimension; ++c) {
    const Powers each = raised(on_axes(dimension, k - 1), c);
    for (const Powers& m : monomials(each, 0, is_simplex(shape) ? k - 1 : 3 * k))
      element.add_polynomial({{m, 1, c}});
  }
  if (!is_simplex(shape)) return;
  for (const Powers& m : monomials(on_axes(dimension, k), k - 1, k - 1)) {
    ElementDefinition::Polynomial radial;
    for (int c = 0; c < dimension; ++c) radial.push_back({raised(m, c), 1, c});
    element.add_polynomial(radial);
  }
}

void add_fluxes(Shape shape, int order, VectorElement& element) {
  const int dimension = dimension_of(shape);
  for (const auto& facet : element.definition.facets()) {
    if (facet.shape == Shape::triangle) {
      element.add_unknowns(facet, std::vector{facet.normal()}, order - 1);
    } else {
      element.add_unknowns(facet, facet.normal(), std::vector(dimension - 1, gauss_points(order)));
    }
  }

  const auto cell = element.definition.cell();
  if (is_simplex(shape)) return element.add_unknowns(cell, cell.axes, order - 2);
  const std::vector<double> closed = lobatto_points(order + 1);
  for (int c = 0; c < dimension; ++c) {
    std::vector points(dimension, gauss_points(order));
    points[c].assign(closed.begin() + 1, closed.end() - 1);
    element.add_unknowns(cell, cell.axes[c], points);
  }
}

}  // namespace
}  // namespace detail

ElementDefinition RaviartThomas::element(Shape shape, int order) {
  detail::VectorElement element("Raviart-Thomas", shape, order,
                                ElementDefinition::Mapping::contravariant);
  detail::add_fluxes(shape, order, element);
  detail::add_flux_polynomials(shape, order, element.definition);
  return std::move(element).finish();
}

}  // namespace milpa
