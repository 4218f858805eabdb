#pragma once

#include <span>

#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa::detail {

/// The arrays of a VTK unstructured grid, in either file format.
struct VtkGrid {
  std::vector<double> points, connectivity, ends, types;
  struct Array {
    std::string name;
    std::vector<double> values;
    Index group = -1;  // if it marks the cells of one group with 1: that group's number
  };
  std::vector<Array> cell_data;  // of whole numbers
};

/// Whether this is one of the usual names of an array of material numbers.
bool names_materials(const std::string& name);

/// Adds a grid to a mesh. The first array of material numbers becomes groups.
void add_vtk_grid(Scanner& in, const VtkGrid& grid, MeshBuilder& mesh);

/// The size in bytes of a number type under either format's name for it. Throws if there is no such type.
int vtk_type_size(Scanner& in, std::string_view type);

/// Binary numbers of a type as doubles.
std::vector<double> vtk_numbers(Scanner& in, std::string_view bytes, std::string_view type, bool swap);

}  // namespace milpa::detail
