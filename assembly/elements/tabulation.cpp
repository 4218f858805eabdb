#include <milpa/assembly/elements/tabulation.hpp>

namespace milpa::detail {

Tabulation::Tabulation(const Element& element, const Rule& rule)
    : size_(element.size()),
      dimension_(dimension_of(element.shape())),
      points_(static_cast<int>(rule.points.size())),
      slope_points_(element.is_affine() ? 1 : points_) {
  std::vector<double> at_point(Index{4} * size_);
  for (int q = 0; q < points_; ++q) {
    element.evaluate(rule.points[q], at_point.data());
    for (Index i = 0; i < size_; ++i) values_.push_back(at_point[4 * i]);
    for (int k = 0; k < dimension_ && q < slope_points_; ++k) {
      for (Index i = 0; i < size_; ++i) slopes_.push_back(at_point[4 * i + 1 + k]);
    }
  }
}

Vec3 Tabulation::slope(int q, int i) const {
  Vec3 slope;
  for (int k = 0; k < dimension_; ++k) slope[k] = slopes_[(Index{q % slope_points_} * dimension_ + k) * size_ + i];
  return slope;
}

}  // namespace milpa::detail
