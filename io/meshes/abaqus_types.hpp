#pragma once

#include <optional>
#include <string>

#include <milpa/io/vtk/node_order.hpp>

namespace milpa::detail {

/// What the name of an element type says in Abaqus and CalculiX.
struct AbaqusType {
  enum Family { solid, plane, axisymmetric, shell, membrane, truss, beam, no_cell };

  Family family;
  CellType cell = {Shape::point, 1};
  NodeOrder order = {};

  /// The corners of the side that a surface names, such as "s2" or "spos", as SetModel::Side has
  /// them.
  std::optional<unsigned> side(const std::string& label) const;
};

/// By its name in lower case.
std::optional<AbaqusType> abaqus_type(const std::string& name);

}  // namespace milpa::detail
