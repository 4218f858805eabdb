#include <cmath>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/assembly/elements/lattice_point.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

// Up to order 3 points lie at twelfths of an edge, so on any shared face 12^3 times a weight is
// whole. The others are far enough apart to be rounded.
LatticePoint::LatticePoint(Shape shape, const Vec3& point) {
  const std::vector<double> values = lagrange_element(shape, 1).values(point);
  for (int c = 0; c < count(values); ++c) {
    if (values[c] < 1e-9) continue;
    weights.emplace_back(c, std::llround(values[c] * 1728));
    corners |= 1U << c;
  }
}

}  // namespace milpa::detail
