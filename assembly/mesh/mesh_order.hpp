#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <span>
#include <vector>

#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// Sets the dimension of space from the bounding box.
void set_bounds(MeshPart& mesh, const Vec3& low, const Vec3& high);

/// Collective. Sets the bounding box and the dimension of space from the nodes that all ranks give.
void find_bounds(MeshPart& mesh, std::span<const Node> nodes);

/// A point's place along the Hilbert curve through the mesh's bounding box.
Index curve_position(const MeshPart& mesh, const Vec3& x);

/// The nodes in order along the curve, and then of their ids.
std::vector<Local> curve_order(std::span<const Node* const> nodes);

/// Brings the nodes and the cells into their order.
void sort_mesh(MeshPart& mesh);

/// The cells of a block in the order of their sorted corners.
std::vector<Local> cell_order(const CellBlock& block, Local nodes);

/// A cell's corners in ascending order, padded with the largest number.
inline std::array<Local, 8> sorted_corners(const CellBlock& block, Local cell) {
  const auto order_pair = [](Local& a, Local& b) {
    const Local low = std::min(a, b);
    b = std::max(a, b);
    a = low;
  };
  std::array<Local, 8> c{};
  c.fill(std::numeric_limits<Local>::max());
  const auto corners = corners_of(block, cell);
  if (corners.size() == 4) {
    c = {corners[0], corners[1], corners[2], corners[3], c[4], c[4], c[4], c[4]};
    order_pair(c[0], c[1]), order_pair(c[2], c[3]), order_pair(c[0], c[2]), order_pair(c[1], c[3]),
        order_pair(c[1], c[2]);
    return c;
  }
  for (std::size_t i = 0; i < corners.size(); ++i) {
    c[i] = corners[i];
    for (std::size_t j = i; j > 0; --j) order_pair(c[j - 1], c[j]);
  }
  return c;
}

}  // namespace milpa::detail
