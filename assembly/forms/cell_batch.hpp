#pragma once

#include <milpa/assembly/at.hpp>
#include <milpa/assembly/mesh/cell_geometry.hpp>

namespace milpa::detail {

struct SpaceData;

/// A batch of cells as a form sees it: their geometry, and the functions on them.
class CellBatch : public CellGeometry {
 public:
  using CellGeometry::CellGeometry;

  At at(int lane, int q) const { return {*this, lane, q}; }
  /// Writes the value and the gradient of each component of a function on a space of one field.
  void interpolate(const SpaceData& space, const double* values, int lane, int q, bool gradient, double* out) const;

  /// Whether an At has been asked for anything that varies within a block.
  mutable bool touched = false;
};

}  // namespace milpa::detail
