#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include <milpa/assembly/elements/reference_cell.hpp>

namespace milpa::detail {

/// A point of a reference cell, as integer weights of the corners that it lies between. Two cells
/// that share the point give those corners the same weights.
struct LatticePoint {
  LatticePoint(Shape shape, const Vec3& point);
  std::vector<std::pair<int, std::uint64_t>> weights;
  unsigned corners = 0;  // one bit each
  int place = 0;         // among several at one point
  bool is_own = false;   // no other cell has it
};

}  // namespace milpa::detail
