#pragma once

#include <milpa/assembly/mesh.hpp>

namespace milpa {

/// A grid on an interval, a rectangle or a box.
///
/// Its groups are "left" and "right" (x), then "bottom" and "top" (y) in 2D, or "front" and "back"
/// (y) and "bottom" and "top" (z) in 3D, numbered from 1; and "domain".
struct Box {
  std::vector<int> divisions;  ///< along each axis
  Shape shape;                 ///< each division is cut into cells of this shape
  Vec3 lower = {0, 0, 0};      ///< the corner with the least coordinates
  Vec3 upper = {1, 1, 1};      ///< the opposite one
  /// Above 1, cells get nodes on their edges, which can then be moved to curve them.
  int geometry_order = 1;
};

/// The grid as plain data, whose points can be moved before making a Mesh. Local.
MeshData box_data(const Box& box);

/// The grid, made by all ranks and partitioned. Collective.
Mesh box_mesh(const Communicator& comm, const Box& box);

}  // namespace milpa
