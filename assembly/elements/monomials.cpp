#include <algorithm>

#include <milpa/assembly/elements/monomials.hpp>
#include <milpa/assembly/elements/quadrature.hpp>

namespace milpa::detail {
namespace {

bool is_product_of_lines(Shape shape) {
  return shape == Shape::line || shape == Shape::quadrilateral || shape == Shape::hexahedron;
}

}  // namespace

double monomial_at(const Powers& powers, const Vec3& x) {
  double product = 1;
  for (int d = 0; d < 3; ++d) {
    for (int k = 0; k < powers[d]; ++k) product *= x[d];
  }
  return product;
}

std::vector<Powers> monomials(const Powers& each, int least, int most) {
  std::vector<Powers> list;
  for (int c = 0; c <= each[2]; ++c) {
    for (int b = 0; b <= each[1]; ++b) {
      for (int a = std::max(0, least - b - c); a <= std::min(each[0], most - b - c); ++a)
        list.push_back({a, b, c});
    }
  }
  return list;
}

std::vector<Powers> monomials_on(Shape shape, int degree) {
  return monomials(on_axes(dimension_of(shape), degree), 0,
                   is_product_of_lines(shape) ? 3 * degree : degree);
}

std::vector<Vec3> inner_nodes(Shape shape, int degree) {
  const int dimension = dimension_of(shape);
  const std::vector<double> gauss = gauss_points(degree + 1);
  std::vector<Vec3> nodes;
  for (const Powers& steps : monomials_on(shape, degree)) {
    Vec3& x = nodes.emplace_back();
    for (int d = 0; d < dimension; ++d)
      x[d] = is_product_of_lines(shape) ? gauss[steps[d]]
                                        : (steps[d] + 1.0) / (degree + dimension + 1);
  }
  return nodes;
}

}  // namespace milpa::detail
