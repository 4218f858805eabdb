#include <milpa/assembly/forms/slots.hpp>

namespace milpa::detail {

Slots::Slots(const SpaceData& space, BatchSides sides) : dimensions(space.part().space_dimension) {
  for (const BatchGeometry* geometry : {sides.inside, sides.outside}) {
    for (int f = 0; f < detail::count(space.parts()) && geometry != nullptr; ++f)
      add(space, *geometry, f, space.parts()[f]->has_hessian);
  }
}

Slots::Slots(const SpaceData& space, const BatchGeometry& geometry, int field, bool with_hessian)
    : dimensions(space.part().space_dimension) {
  add(space, geometry, field, with_hessian);
}

void Slots::add(const SpaceData& space, const BatchGeometry& geometry, int index,
                bool with_hessian) {
  const SpaceData& field = *space.parts()[index];
  const int slot = std::exchange(
      count,
      count + (with_hessian ? hessian_slots : (field.is_vector ? vector_slots : component_slots)));
  if (with_hessian) hessians |= 1U << (slot / component_slots);
  const FiniteElement* element = field.elements[geometry.block()];
  if (element == nullptr) return;

  int offset = 0;
  for (int f = 0; f < index; ++f)
    offset += space.parts()[f]->dofs.width(geometry.block()) * space.parts()[f]->components;
  const bool is_plain = !with_hessian && !element->is_mapped();
  for (int c = 0; c < (with_hessian ? 1 + dimensions : field.width()); ++c) {
    components.push_back({detail::count(fields), slot + c * component_slots,
                          entries + (is_plain ? c : 0), field.components, element->size(),
                          is_plain ? &geometry.basis(*element) : nullptr});
    existing |= ((std::uint64_t{2} << dimensions) - 1) << components.back().slot;
  }
  fields.push_back({index, &geometry, slot, entries, element->size() * field.components, offset,
                    is_plain ? nullptr : &geometry.physical(field)});
  entries += fields.back().size;
}

}  // namespace milpa::detail
