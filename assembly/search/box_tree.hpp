#pragma once

#include <algorithm>
#include <limits>
#include <span>
#include <vector>

#include <milpa/assembly/tensor.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// A box around some cells, with the size of the largest.
struct BoundingBox {
  static constexpr double far = std::numeric_limits<double>::max();
  Vec3 low{far, far, far}, high{-far, -far, -far};
  double size = 0;

  void add(const BoundingBox& other) {
    for (int d = 0; d < 3; ++d) {
      low[d] = std::min(low[d], other.low[d]);
      high[d] = std::max(high[d], other.high[d]);
    }
    size = std::max(size, other.size);
  }
  /// Whether a point lies within this share of that size.
  bool reaches(const Vec3& x, double share) const {
    const auto along = [&](int d) {
      return low[d] - share * size <= x[d] && x[d] <= high[d] + share * size;
    };
    return along(0) && along(1) && along(2);
  }
  /// Whether two boxes have a point in common.
  bool meets(const BoundingBox& other) const {
    const auto along = [&](int d) { return low[d] <= other.high[d] && other.low[d] <= high[d]; };
    return along(0) && along(1) && along(2);
  }
};

/// Finds the boxes that reach a point, in about logarithmic time. Each of its levels joins a few
/// boxes in a row, so those that are given should follow a space-filling curve.
class BoxTree {
 public:
  explicit BoxTree(std::vector<BoundingBox> boxes = {}) {
    levels_.push_back(std::move(boxes));
    while (levels_.back().size() > fan) {
      std::vector<BoundingBox> above((levels_.back().size() + fan - 1) / fan);
      for (std::size_t k = 0; k < levels_.back().size(); ++k) above[k / fan].add(levels_.back()[k]);
      levels_.push_back(std::move(above));
    }
  }

  /// At most so many boxes that cover all.
  const std::vector<BoundingBox>& cover(std::size_t most) const {
    return *std::ranges::find_if(
        levels_, [&](const auto& level) { return level.size() <= std::max(most, fan); });
  }

  /// Calls `visit(index)` for each, in ascending order.
  template <class Visit>
  void for_each_at(const Vec3& x, double share, const Visit& visit) const {
    search(
        levels_.size() - 1, 0, [&](const BoundingBox& box) { return box.reaches(x, share); },
        visit);
  }
  /// Calls `visit(index)` for each that meets a box, in ascending order.
  template <class Visit>
  void for_each_meeting(const BoundingBox& other, const Visit& visit) const {
    search(
        levels_.size() - 1, 0, [&](const BoundingBox& box) { return box.meets(other); }, visit);
  }

  /// Calls `visit(index)` for each that passes a test, which any box around it must pass too.
  template <class Test, class Visit>
  void for_each_that(const Test& test, const Visit& visit) const {
    search(levels_.size() - 1, 0, test, visit);
  }

 private:
  static constexpr std::size_t fan = 4;

  template <class Test, class Visit>
  void search(std::size_t level, std::size_t first, const Test& test, const Visit& visit) const {
    for (std::size_t k = first; k < std::min(first + fan, levels_[level].size()); ++k) {
      if (test(levels_[level][k])) level == 0 ? visit(k) : search(level - 1, k * fan, test, visit);
    }
  }

  std::vector<std::vector<BoundingBox>> levels_;
};

}  // namespace milpa::detail
