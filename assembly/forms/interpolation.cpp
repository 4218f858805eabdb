// u = sum of u_i N_i, and grad u = sum over k of (du/dr_k) grad r_k, where r are the reference coordinates.
#include <milpa/assembly/forms/interpolation.hpp>

namespace milpa::detail {

Interpolation::Interpolation(const CellGeometry& geometry, const SpaceData& space, const double* vector, Slots slots,
                             int rows_per_point)
    : geometry_(geometry),
      space_(space),
      vector_(vector),
      slots_(std::move(slots)),
      rows_per_point_(rows_per_point),
      entries_(slots_.entries),
      slopes_(Index{3} * geometry.points()),
      rows_(geometry.points() * rows_per_point_, Lanes{}) {}

bool Interpolation::is_local() const {
  for (int lane = 0; lane < lanes; ++lane) {
    if (std::ranges::max(space_.dofs.of(geometry_.block(), geometry_.cell(lane))) >= space_.map().owned()) return false;
  }
  return true;
}

void Interpolation::gather() {
  const Slots::Component& last = slots_.components.back();
  const long size = space_.components;
  const long begin = slots_.components[0].first / size;
  const long end = (last.first + (last.basis->size() - 1L) * last.step) / size + 1;
  const long width = space_.dofs.width(geometry_.block());
  const Local* dofs = space_.dofs.of(geometry_.block(), 0).data();
  with_shape(space_.components, space_.components, [&, x = vector_, out = entries_.data()](auto fixed, auto /*same*/) {
    for (int lane = 0; lane < lanes; ++lane) {
      const Local* own = dofs + geometry_.cell(lane) * width;
      for (long i = begin; i < end; ++i) {
        for (long c = 0; c < fixed; ++c) out[i * fixed + c][lane] = x[long{own[i]} * fixed + c];
      }
    }
  });
}

void Interpolation::find_values() {
  with_lanes([this](auto part) MILPA_INLINE {
    for (const Slots::Component& component : slots_.components) {
      multiply_lanes(part, component.basis->values(), &entries_[component.first], component.step,
                     [part, out = &rows_[component.slot], step = rows_per_point_](long q, const auto& sum)
                         MILPA_INLINE { part(out[q * step]) = sum; });
    }
  });
}

unsigned Interpolation::find_gradients(int field) {
  unsigned done = 0;
  with_lanes([&, this](auto part) MILPA_INLINE {
    const long dimension = geometry_.part().dimension;
    for (const Slots::Component& component : slots_.components) {
      if (component.field != field) continue;
      done |= 1U << (component.slot / component_slots);
      multiply_lanes(part, component.basis->slopes(), &entries_[component.first], component.step,
                     [part, out = slopes_.data()](long row, const auto& sum) MILPA_INLINE { part(out[row]) = sum; });

      const long slope_step = component.basis->slope_points() > 1 ? dimension : 0;
      Lanes* out = &rows_[component.slot + 1];
      for (int q = 0; q < geometry_.points(); ++q, out += rows_per_point_) {
        const auto& inverse = geometry_.frame(q).inverse;
        const Lanes* slope = &slopes_[q * slope_step];
        for (int d = 0; d < slots_.dimensions; ++d) {
          auto sum = part(slope[0]) * part(inverse[0][d]);
          if (dimension > 1) sum += part(slope[1]) * part(inverse[1][d]);
          if (dimension > 2) sum += part(slope[2]) * part(inverse[2][d]);
          part(out[d]) = sum;
        }
      }
    }
  });
  return done;
}

}  // namespace milpa::detail
