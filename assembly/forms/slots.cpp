#include <milpa/assembly/forms/slots.hpp>

namespace milpa::detail {

Slots::Slots(const SpaceData& space, BatchSides sides)
    : dimensions(space.part().space_dimension), argument_slots(space.argument_slots.data()) {
  for (const BatchGeometry* geometry : {sides.inside, sides.outside}) {
    if (geometry == nullptr) continue;
    const int first = std::exchange(count, count + space.field_slots.back());
    is_there_.resize(count, 0);
    for (int table = 0; table <= detail::count(space.on_facets); ++table) {
      const MeshPart& mesh = table == 0 ? space.part() : *space.on_facets[table - 1].mesh;
      const BatchGeometry* cells = sides.on(mesh, *geometry);
      for (int f = 0; f < detail::count(space.parts()) && cells != nullptr; ++f) {
        const SpaceData& field = *space.parts()[f];
        if (&field.part() == &mesh)
          add(space, *cells, f, first + space.field_slots[f], field.has_hessian);
      }
    }
  }
}

Slots::Slots(const SpaceData& space, BatchSides sides, int field, bool with_hessian)
    : dimensions(space.part().space_dimension),
      count(with_hessian ? hessian_slots
                         : (space.parts()[field]->is_vector ? vector_slots : component_slots)),
      argument_slots(nullptr),
      is_there_(count, 0) {
  if (const BatchGeometry* cells = sides.on(space.parts()[field]->part(), *sides.inside))
    add(space, *cells, field, 0, with_hessian);
}

void Slots::add(const SpaceData& space, const BatchGeometry& geometry, int index, int slot,
                bool with_hessian) {
  const SpaceData& field = *space.parts()[index];
  if (with_hessian) hessians |= component_bit(slot);
  const FiniteElement* element = field.elements[geometry.block()];
  if (element == nullptr) return;

  int offset = 0;
  for (const SpaceData* before : std::span(space.parts()).first(index)) {
    if (&before->part() == &field.part())
      offset += before->dofs.width(geometry.block()) * before->components;
  }
  const bool is_plain = !with_hessian && !element->is_mapped();
  for (int c = 0; c < (with_hessian ? 1 + dimensions : field.width()); ++c) {
    components.push_back({detail::count(fields), slot + c * component_slots,
                          entries + (is_plain ? c : 0), field.components, element->size(),
                          is_plain ? &geometry.basis(*element) : nullptr});
    existing |= ((std::uint64_t{2} << dimensions) - 1) << place_in_mask(components.back().slot);
    std::fill_n(&is_there_[components.back().slot], 1 + dimensions, 1);
  }
  fields.push_back({index,
                    &geometry,
                    slot,
                    entries,
                    element->size() * field.components,
                    offset,
                    is_plain ? nullptr : &geometry.physical(field),
                    {}});
  for (int e = 0; e < fields.back().size; ++e) {
    if (!is_plain ||
        std::ranges::binary_search(geometry.basis(*element).seen(), e / field.components))
      fields.back().seen.push_back(e);
  }
  entries += fields.back().size;
}

}  // namespace milpa::detail
