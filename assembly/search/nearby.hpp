#pragma once

#include <algorithm>
#include <numeric>
#include <span>

#include <milpa/assembly/tensor.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// Finds the points in a box, in about logarithmic time. It is a k-d tree: each range of the list
/// has its median in the middle, along the axis on which the range is longest (Bentley, Commun. ACM
/// 18, 1975).
class NearbyPoints {
 public:
  /// It refers to the points.
  explicit NearbyPoints(std::span<const Vec3> points)
      : points_(points), order_(points.size()), axes_(points.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    sort(0, count(order_));
  }

  /// Calls `visit(index)` for each.
  template <class Visit>
  void for_each_in(const Vec3& low, const Vec3& high, const Visit& visit) const {
    search(0, count(order_), low, high, visit);
  }

 private:
  void sort(Local begin, Local end) {
    if (end - begin < 2) return;
    Vec3 extent;
    for (int d = 0; d < 3; ++d) {
      const auto [low, high] = std::ranges::minmax(std::span(order_).subspan(begin, end - begin),
                                                   {}, [&](Local i) { return points_[i][d]; });
      extent[d] = points_[high][d] - points_[low][d];
    }
    const Local middle = std::midpoint(begin, end);
    const int axis = axes_[middle] =
        static_cast<int>(std::ranges::max_element(extent.entries) - extent.entries.begin());
    std::ranges::nth_element(order_.begin() + begin, order_.begin() + middle, order_.begin() + end,
                             {}, [&](Local i) { return points_[i][axis]; });
    sort(begin, middle);
    sort(middle + 1, end);
  }

  template <class Visit>
  void search(Local begin, Local end, const Vec3& low, const Vec3& high, const Visit& visit) const {
    if (begin == end) return;
    const Local middle = std::midpoint(begin, end);
    const Vec3& x = points_[order_[middle]];
    const auto inside = [&](int d) { return low[d] <= x[d] && x[d] <= high[d]; };
    if (inside(0) && inside(1) && inside(2)) visit(order_[middle]);
    if (low[axes_[middle]] <= x[axes_[middle]]) search(begin, middle, low, high, visit);
    if (x[axes_[middle]] <= high[axes_[middle]]) search(middle + 1, end, low, high, visit);
  }

  std::span<const Vec3> points_;
  std::vector<Local> order_;
  std::vector<int> axes_;
};

}  // namespace milpa::detail
