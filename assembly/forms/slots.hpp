#pragma once

#include <milpa/assembly/forms/physical_basis.hpp>

namespace milpa::detail {

static_assert(batch_cells == lanes);

/// The cells of a batch; or of a batch of inner facets, those on each side.
struct BatchSides {
  const BatchGeometry* inside;
  const BatchGeometry* outside = nullptr;
  std::span<const BatchGeometry* const> facets = {};  // as the cells of each mesh that has them

  /// Null if the mesh is one of other facets.
  const BatchGeometry* on(const MeshPart& mesh, const BatchGeometry& side) const {
    if (&mesh == &side.part()) return &side;
    const auto found = std::ranges::find(facets, &mesh, [](auto* some) { return &some->part(); });
    return found != facets.end() ? *found : nullptr;
  }
};

/// How the slots that a lambda sees go with the entries of a cell, which are ordered by field, node
/// and component. The fields on meshes of facets come last, mesh by mesh. On an inner facet, the
/// outside's slots and entries follow the inside's.
struct Slots {
  /// A field on one side, if it lives there.
  struct Field {
    int index;  // in the space
    const BatchGeometry* geometry;
    int slot;
    int first, size;          // its entries
    int offset;               // of those, among its cell's
    PhysicalBasis* physical;  // null for a plain field
    std::vector<int> seen;    // those of its entries that its values need, counted from its first
  };
  /// A component that the mesh has. Its value is in the slot `slot`, and its gradient in the next
  /// ones.
  struct Component {
    int field, slot;
    int first, step, size;    // its entries; with a physical basis, all of its field's
    const Tabulation* basis;  // of a plain field
  };

  /// For all fields of a space.
  Slots(const SpaceData& space, BatchSides sides);
  /// For one field alone, whose slots then begin at 0.
  Slots(const SpaceData& space, BatchSides sides, int field, bool with_hessian);

  bool exists(int slot) const { return is_there_[slot] != 0; }
  const CellGeometry& geometry_of(const Component& component) const {
    return *fields[component.field].geometry;
  }
  /// One slot of a component that has a physical basis.
  const Lanes* physical(const Component& component, int slot) const {
    return fields[component.field].physical->of(slot - fields[component.field].slot);
  }

  int dimensions;  // of a gradient
  int count = 0, entries = 0;
  std::uint64_t existing = 0;  // a mask of the slots
  const int* argument_slots;   // as in Points
  unsigned hessians = 0;       // as in Points
  std::vector<Field> fields;
  std::vector<Component> components;

 private:
  void add(const SpaceData& space, const BatchGeometry& geometry, int index, int slot,
           bool with_hessian);

  std::vector<char> is_there_;
};

}  // namespace milpa::detail
