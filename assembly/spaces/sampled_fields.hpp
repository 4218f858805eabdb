#pragma once

#include <milpa/assembly/function.hpp>
#include <milpa/assembly/mesh/numbering.hpp>

namespace milpa::detail {

/// What files and reports call part k of a function.
std::string name_of_part(const Function& f, int k);

/// Functions as result files show them: values at the nodes of first- or second-order cells.
struct SampledFields {
  /// Collective. The order is 2 if the geometry or a function has more than 1 and there are no
  /// pyramids. If a function jumps, each cell has points of its own.
  SampledFields(const Mesh& mesh, const std::vector<const Function*>& functions);

  const MeshPart& mesh;
  int order;
  bool is_broken;
  std::vector<std::vector<Vec3>> reference_nodes;
  Numbering numbering;
  Buffer<Vec3> positions;
  struct Field {
    std::string name;
    int width;                   // 1, 3 for a vector, or 9 for a tensor
    std::vector<double> values;  // for each local index
  };
  std::vector<Field> fields;
};

}  // namespace milpa::detail
