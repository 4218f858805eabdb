#pragma once

#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

// Functions at given points of one cell at a time, outside forms: for interpolation, probes and
// result files.

namespace milpa::detail {

/// A field of a vector, which has its externals, at some points of a block's cells.
class CellValues {
 public:
  CellValues(const SpaceData& space, int field, const DistributedVector& vector, int block,
             const std::vector<Vec3>& points);

  /// A scalar is the first component. Where the field does not live, it is zero.
  Vec3 at(Local cell, int point);

 private:
  const SpaceData &space_, &field_;
  int index_, block_;
  const DistributedVector& vector_;
  std::vector<Derivatives> table_;
  std::optional<CellGeometry> geometry_;  // for a mapped element
  Local loaded_ = -1;
};

/// The unknowns of a field in one cell, from a function at its element's interpolation points.
class Interpolant {
 public:
  /// `geometry` has those points. `value(k)` is asked only for those that are needed.
  Interpolant(const SpaceData& field, const CellGeometry& geometry, int lane,
              std::function<Vec3(int)> value);
  /// The entries of a node. A mapped field has only the first.
  Vec3 at_node(int i);

 private:
  const Vec3& sample(int k);

  const SpaceData& field_;
  const FiniteElement& element_;
  const CellGeometry& geometry_;
  int lane_;
  std::function<Vec3(int)> value_;
  std::vector<std::optional<Vec3>> samples_;  // on the reference cell
};

}  // namespace milpa::detail
