#pragma once

#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/points.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

static_assert(batch_cells == lanes);

/// How the slots that a lambda sees go with the entries of a cell, which are ordered by field, node and component.
struct Slots {
  /// A component that the mesh has. Its value is in the slot `slot`, and its gradient in the next ones.
  struct Component {
    int field, slot;
    int first, step;  // its entries
    const Tabulation* basis;
  };

  /// For all fields of a space; or for one alone, whose slots then begin at 0.
  Slots(const SpaceData& space, const CellGeometry& geometry, int only_field = -1)
      : dimensions(space.part().space_dimension) {
    for (int f = 0; f < detail::count(space.parts()); ++f) {
      const SpaceData& field = *space.parts()[f];
      if (only_field < 0 || only_field == f) {
        for (int c = 0; c < field.components; ++c)
          components.push_back(
              {f, count + c * component_slots, entries + c, field.components, &geometry.basis(field.order)});
        count += field.is_vector ? vector_slots : component_slots;
      }
      entries += field.dofs.width(geometry.block()) * field.components;
    }
    for (const Component& component : components) existing |= ((std::uint64_t{2} << dimensions) - 1) << component.slot;
  }

  bool exists(int slot) const { return (existing >> slot & 1U) != 0; }

  int dimensions;  // of a gradient
  int count = 0, entries = 0;
  std::uint64_t existing = 0;  // a bit for each slot
  std::vector<Component> components;
};

}  // namespace milpa::detail
