#pragma once

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/framework/kernels/lanes.hpp>

namespace milpa::detail {

/// For each point and each function.
std::vector<Derivatives> derivatives_at(const FiniteElement& element,
                                        const std::vector<Vec3>& points);

/// A scalar basis at the points of a rule, as two matrices with a column for each function.
class Tabulation {
 public:
  Tabulation(const FiniteElement& element, const Rule& rule);

  int size() const { return size_; }
  /// The points at which the derivatives differ: all, or just one for a linear basis.
  int derivative_points() const { return derivative_points_; }

  /// A row for each point.
  SharedMatrix values() const { return {values_.data(), points_, size_, size_, 1}; }
  /// The functions that are not zero at all points. On a facet they are few.
  const std::vector<int>& seen() const { return seen_; }
  /// The columns of `values` for those.
  SharedMatrix seen_values() const {
    const auto n = static_cast<int>(seen_.size());
    return {seen_values_.data(), points_, n, n, 1};
  }
  /// A row for each of the `derivative_points` and each reference coordinate.
  SharedMatrix derivatives() const {
    return {derivatives_.data(), derivative_points_ * dimension_, size_, size_, 1};
  }

  double value(int q, int i) const { return values_[Index{q} * size_ + i]; }
  Vec3 derivative(int q, int i) const;

 private:
  int size_, dimension_, points_, derivative_points_;
  std::vector<double> values_, derivatives_, seen_values_;
  std::vector<int> seen_;
};

}  // namespace milpa::detail
