// Elements whose normal part is continuous (Raviart and Thomas, Lecture Notes in Math. 606, 1977). At order k:
//     on a simplex,  P_{k-1}^d + x (homogeneous P_{k-1});
//     on a cube,     component c has degree k along axis c, and k - 1 along the others.
// Their unknowns are the fluxes through facets, and components inside.
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/elements/vector_element.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {
namespace {

std::vector<VectorPolynomial> flux_polynomials(const Entity& cell, int k) {
  std::vector<VectorPolynomial> space;
  for (int c = 0; c < count(cell.axes); ++c) {
    for (const Powers& m : monomials(raised(cell.up_to(k - 1), c), 0, is_simplex(cell.shape) ? k - 1 : 3 * k))
      space.push_back({{identity[c], m}});
  }
  if (!is_simplex(cell.shape)) return space;
  for (const Powers& m : monomials(cell.up_to(k), k - 1, k - 1)) {
    VectorPolynomial& radial = space.emplace_back();
    for (int c = 0; c < count(cell.axes); ++c) radial.emplace_back(identity[c], raised(m, c));
  }
  return space;
}

}  // namespace

FiniteElement make_raviart_thomas(Shape shape, int order) {
  VectorElement element("Raviart-Thomas", shape, order, Mapping::contravariant);
  const int dimension = dimension_of(shape);
  const std::vector<Entity> entities = entities_of(shape);
  for (const Entity& facet : entities) {
    if (count(facet.axes) != dimension - 1) continue;
    const Vec3 normal = cross(facet.axes[0], dimension == 3 ? facet.axes[1] : identity[2]);
    if (facet.shape == Shape::triangle) {
      element.add_unknowns(facet, std::vector{normal}, order - 1);
    } else {
      element.add_unknowns(facet, normal, std::vector(dimension - 1, gauss_points(order)));
    }
  }

  const Entity& cell = entities.back();
  if (is_simplex(shape)) element.add_unknowns(cell, cell.axes, order - 2);
  const std::vector<double> closed = lobatto_points(order + 1);
  for (int c = 0; c < dimension && !is_simplex(shape); ++c) {
    std::vector points(dimension, gauss_points(order));
    points[c].assign(closed.begin() + 1, closed.end() - 1);
    element.add_unknowns(cell, cell.axes[c], points);
  }
  return element.finish(flux_polynomials(cell, order));
}

}  // namespace milpa::detail
