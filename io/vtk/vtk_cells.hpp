#pragma once

#include <milpa/framework/core/buffer.hpp>
#include <milpa/io/vtk/node_order.hpp>

namespace milpa::detail {

/// A cell type of VTK's. XDMF orders its nodes the same way.
struct VtkCell {
  int vtk;
  int xdmf;
  const char* xdmf_name;
  Shape shape;
  NodeOrder order;

  CellType type() const { return {shape, count(order)}; }
};

/// VTK's Lagrange cells follow this one, the curve, in the order of `Shape`.
inline constexpr int first_lagrange_type = 68;

/// Null if there is none.
const VtkCell* vtk_cell(Index vtk_type);
const VtkCell* vtk_cell(CellType type);
const VtkCell* xdmf_cell(Index xdmf_type);
/// By its name in lower case.
const VtkCell* xdmf_cell(const std::string& name);

/// The type to write into a VTU file. VTK 9.1 and 9.7 disagree on which way a wedge turns, but
/// agree on a Lagrange cell. So wedges become those, as cubic cells do. Throws if there is none.
VtkCell vtu_cell(CellType type);

/// Milpa takes a cell in either orientation, but VTK integrates a mirrored one's volume as
/// negative.
class VtkOrientation {
 public:
  explicit VtkOrientation(const VtkCell& type);

  /// The places of a cell's nodes, for the positions of its corners.
  const NodeOrder& order(std::span<const Vec3> corners) const;

 private:
  Shape shape_;
  NodeOrder right_, mirrored_;
  std::vector<double> basis_;  // of order 1, at the centre
};

}  // namespace milpa::detail
