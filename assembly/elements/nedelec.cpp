// Edge elements of the first kind (Nedelec, Numer. Math. 35, 1980), whose tangential part is
// continuous. At order k:
//     on a simplex,  P_{k-1}^d + x cross (homogeneous P_{k-1})^d;
//     on a cube,     component c has degree k - 1 along axis c, and k along the others.
// Their unknowns are the tangential parts on edges, on faces and inside.
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/elements/vector_element.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa {
namespace detail {
namespace {

void add_edge_polynomials(Shape shape, int k, ElementDefinition& element) {
  const int dimension = dimension_of(shape);
  for (int c = 0; c < dimension; ++c) {
    Powers each = on_axes(dimension, k);
    --each[c];
    for (const Powers& m : monomials(each, 0, is_simplex(shape) ? k - 1 : 3 * k))
      element.add_polynomial({{m, 1, c}});
  }
  // x cross x is zero, so in 3D the rotations about z need no monomial with z in it.
  for (int c = dimension == 3 ? 0 : 2; c < 3 && is_simplex(shape); ++c) {
    const int a = (c + 1) % 3;
    const int b = (c + 2) % 3;
    for (const Powers& m : monomials({k, k, c < 2 ? k : 0}, k - 1, k - 1))
      element.add_polynomial({{raised(m, b), 1, a}, {raised(m, a), -1, b}});
  }
}

void add_tangential_parts(const VectorElement::Entity& entity, int order, VectorElement& element) {
  const int dimension = count(entity.axes);
  if (dimension > 1 && is_simplex(entity.shape))
    return element.add_unknowns(entity, entity.axes, order - dimension);
  const std::vector<double> closed = lobatto_points(order + 1);
  for (int c = 0; c < dimension; ++c) {
    std::vector<std::vector<double>> points(dimension, {closed.begin() + 1, closed.end() - 1});
    points[c] = gauss_points(order);
    element.add_unknowns(entity, entity.axes[c], points);
  }
}

}  // namespace
}  // namespace detail

ElementDefinition Nedelec::element(Shape shape, int order) {
  detail::VectorElement element("Nedelec", shape, order, ElementDefinition::Mapping::covariant);
  for (const int dimension : {1, 2, 3}) {
    for (const auto& entity : element.definition.entities(dimension))
      detail::add_tangential_parts(entity, order, element);
  }
  detail::add_edge_polynomials(shape, order, element.definition);
  return std::move(element).finish();
}

}  // namespace milpa
