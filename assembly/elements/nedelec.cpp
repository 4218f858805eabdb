// Edge elements of the first kind (Nedelec, Numer. Math. 35, 1980), whose tangential part is continuous. At order k:
//     on a simplex,  P_{k-1}^d + x cross (homogeneous P_{k-1})^d;
//     on a cube,     component c has degree k - 1 along axis c, and k along the others.
// Their unknowns are the tangential parts on edges, on faces and inside.
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/elements/vector_element.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {
namespace {

std::vector<VectorPolynomial> edge_polynomials(const Entity& cell, int k) {
  const int dimension = count(cell.axes);
  std::vector<VectorPolynomial> space;
  for (int c = 0; c < dimension; ++c) {
    Powers each = cell.up_to(k);
    --each[c];
    for (const Powers& m : monomials(each, 0, is_simplex(cell.shape) ? k - 1 : 3 * k))
      space.push_back({{identity[c], m}});
  }
  // x cross x is zero, so in 3D the turns about z need no monomial with z in it.
  for (int c = dimension == 3 ? 0 : 2; c < 3 && is_simplex(cell.shape); ++c) {
    const int a = (c + 1) % 3;
    const int b = (c + 2) % 3;
    for (const Powers& m : monomials({k, k, c < 2 ? k : 0}, k - 1, k - 1))
      space.push_back({{identity[a], raised(m, b)}, {-identity[b], raised(m, a)}});
  }
  return space;
}

}  // namespace

FiniteElement make_nedelec(Shape shape, int order) {
  VectorElement element("Nedelec", shape, order, Mapping::covariant);
  const std::vector<double> closed = lobatto_points(order + 1);
  const std::vector<Entity> entities = entities_of(shape);
  for (const Entity& entity : entities) {
    const int dimension = count(entity.axes);
    if (dimension > 1 && is_simplex(entity.shape)) {
      element.add_unknowns(entity, entity.axes, order - dimension);
      continue;
    }
    for (int c = 0; c < dimension; ++c) {
      std::vector<std::vector<double>> points(dimension, {closed.begin() + 1, closed.end() - 1});
      points[c] = gauss_points(order);
      element.add_unknowns(entity, entity.axes[c], points);
    }
  }
  return element.finish(edge_polynomials(entities.back(), order));
}

}  // namespace milpa::detail
