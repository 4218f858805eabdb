#pragma once

#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {

/// The mesh of an Abaqus input file with its instances in place. Sets hold places in `points` and `elements`.
struct AbaqusModel {
  struct Element {
    const VtkCell* cell;
    Index first;  // in `nodes`
  };
  struct Set {
    std::string name;
    std::vector<Local> members;
  };
  /// A surface's members are 8 times an element, plus the number of its face from 1, or 0 for all of it.
  struct Surface {
    std::string name;
    std::vector<Index> members;
  };

  std::vector<Vec3> points;
  std::vector<Element> elements;
  std::vector<Local> nodes;                            // in Gmsh's order
  std::map<std::string, Set> node_sets, element_sets;  // by name in lower case
  std::map<std::string, Surface> surfaces;
};

/// Turns sets and surfaces into groups. A node set marks its points, and the outer facets whose corners are all in it.
MeshData abaqus_mesh(AbaqusModel model);

}  // namespace milpa::detail
