#pragma once

#include <vector>

#include <milpa/assembly/shape.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {

/// A shape with its number of nodes.
struct CellType {
  Shape shape;
  int nodes;
};

/// A cell type of VTK's. XDMF and Abaqus order their nodes the same way.
struct VtkCell {
  int vtk;
  int xdmf;
  const char* xdmf_name;
  Shape shape;
  std::vector<int> order;  // VTK's node i is Gmsh's node order[i]

  CellType type() const { return {shape, count(order)}; }
};

/// Null if there is none.
const VtkCell* vtk_cell(Index vtk_type);
const VtkCell* vtk_cell(CellType type);

}  // namespace milpa::detail
