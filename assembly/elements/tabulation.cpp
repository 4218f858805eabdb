#include <milpa/assembly/elements/tabulation.hpp>

namespace milpa::detail {

std::vector<Derivatives> derivatives_at(const FiniteElement& element,
                                        const std::vector<Vec3>& points) {
  std::vector<Derivatives> table(points.size() * element.size());
  for (std::size_t q = 0; q < points.size(); ++q)
    element.evaluate(points[q], &table[q * element.size()]);
  return table;
}

Tabulation::Tabulation(const FiniteElement& element, const Rule& rule)
    : size_(element.size()),
      dimension_(dimension_of(element.shape)),
      points_(static_cast<int>(rule.points.size())),
      derivative_points_(element.degree <= (is_simplex(element.shape) ? 1 : 0) ? 1 : points_) {
  std::vector<Derivatives> at_point(size_);
  for (int q = 0; q < points_; ++q) {
    element.evaluate(rule.points[q], at_point.data());
    for (const Derivatives& function : at_point) values_.push_back(function[0]);
    for (int k = 0; k < dimension_ && q < derivative_points_; ++k) {
      for (const Derivatives& function : at_point) derivatives_.push_back(function[1 + k]);
    }
  }

  constexpr double rounding_of_zero = 1e-13;
  for (int i = 0; i < size_; ++i) {
    bool is_seen = !rule.on_facet;
    for (int q = 0; q < points_; ++q) is_seen = is_seen || std::abs(value(q, i)) > rounding_of_zero;
    if (is_seen) seen_.push_back(i);
  }
  for (int q = 0; q < points_; ++q) {
    for (const int i : seen_) seen_values_.push_back(value(q, i));
  }
}

Vec3 Tabulation::derivative(int q, int i) const {
  Vec3 derivative;
  for (int k = 0; k < dimension_; ++k)
    derivative[k] = derivatives_[(Index{q % derivative_points_} * dimension_ + k) * size_ + i];
  return derivative;
}

}  // namespace milpa::detail
