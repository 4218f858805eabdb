// u = sum of u_i N_i, and grad u = sum over k of (du/dr_k) grad r_k, where r are the reference
// coordinates.
#include <milpa/assembly/forms/interpolation.hpp>

namespace milpa::detail {

Interpolation::Interpolation(int points, const DofMap& dofs, const double* vector, Slots slots,
                             int rows_per_point)
    : points_(points),
      dofs_(dofs),
      components_(dofs.space().components),
      vector_(vector),
      slots_(std::move(slots)),
      rows_per_point_(rows_per_point),
      entries_(slots_.entries),
      seen_entries_(slots_.entries),
      derivatives_(Index{3} * points),
      rows_(points * rows_per_point_, Lanes{}) {}

// A field's entries stand one after another: all of them, or only those that its values need.
void Interpolation::gather(const Slots::Field& field, bool only_seen) {
  const CellGeometry& geometry = *field.geometry;
  const CellTable& table = dofs_.cells_of(geometry.part());
  const long width = table.width(geometry.block());
  const Local* dofs = table.of(geometry.block(), 0).data() + field.offset;
  const int n = only_seen ? count(field.seen) : field.size;
  Lanes* const first = &(only_seen ? seen_entries_ : entries_)[field.first];
  with_lanes(
      [&, x = vector_, size = components_, seen = field.seen.data()](auto part) MILPA_INLINE {
        std::array<const Local*, decltype(part)::width> own{};
        for (int k = 0; k < part.width; ++k) own[k] = dofs + geometry.cell(part.first + k) * width;
        Lanes* out = first;
        const auto take = [&](long i, long step, long c) MILPA_INLINE {
          part(*out++) = part.of([&](int k) MILPA_INLINE { return x[own[k][i] * step + c]; });
        };
        for (int e = 0; e < n && size == 1; ++e) take(only_seen ? seen[e] : e, 1, 0);
        for (int e = 0; e < n && size > 1; e += size) {
          for (int c = 0, i = (only_seen ? seen[e] : e) / size; c < size; ++c) take(i, size, c);
        }
      });
}

void Interpolation::gather() {
  for (const Slots::Field& field : slots_.fields) gather(field, count(field.seen) < field.size);
}

void Interpolation::find_physical(const Slots::Component& component, int first, int last) {
  slots_.fields[component.field].physical->find();
  with_lanes([&](auto part) MILPA_INLINE {
    for (int slot = component.slot + first; slot <= component.slot + last; ++slot) {
      const Lanes* basis = slots_.physical(component, slot);
      for (long q = 0; q < points_; ++q) {
        typename decltype(part)::Register sum{};
        for (int i = 0; i < component.size; ++i)
          sum += part(entries_[component.first + i]) * part(*basis++);
        part(rows_[q * rows_per_point_ + slot]) = sum;
      }
    }
  });
}

void Interpolation::find_values() {
  for (const Slots::Component& component : slots_.components) {
    if (component.basis == nullptr) find_physical(component, 0, 0);
  }
  with_lanes([this](auto part) MILPA_INLINE {
    for (const Slots::Component& component : slots_.components) {
      if (component.basis == nullptr) continue;
      const SharedMatrix values = component.basis->seen_values();
      const Buffer<Lanes>& entries = values.columns < component.size ? seen_entries_ : entries_;
      multiply_lanes(part, values, &entries[component.first], component.step,
                     [part, out = &rows_[component.slot], step = rows_per_point_](
                         long q, const auto& sum) MILPA_INLINE { part(out[q * step]) = sum; });
    }
  });
}

unsigned Interpolation::find_gradients(int field) {
  if (field < count(slots_.fields) && count(slots_.fields[field].seen) < slots_.fields[field].size)
    gather(slots_.fields[field], false);
  unsigned done = 0;
  for (const Slots::Component& component : slots_.components) {
    if (component.field != field) continue;
    done |= component_bit(component.slot);
    if (component.basis == nullptr) find_physical(component, 1, slots_.dimensions);
  }
  with_lanes([&, this](auto part) MILPA_INLINE {
    for (const Slots::Component& component : slots_.components) {
      if (component.field != field || component.basis == nullptr) continue;
      multiply_lanes(part, component.basis->derivatives(), &entries_[component.first],
                     component.step,
                     [part, out = derivatives_.data()](long row, const auto& sum)
                         MILPA_INLINE { part(out[row]) = sum; });

      const CellGeometry& geometry = slots_.geometry_of(component);
      const long dimension = geometry.part().dimension;
      const long derivative_step = component.basis->derivative_points() > 1 ? dimension : 0;
      Lanes* out = &rows_[component.slot + 1];
      for (int q = 0; q < points_; ++q, out += rows_per_point_) {
        const auto& inverse = geometry.frame(q).inverse;
        const Lanes* derivative = &derivatives_[q * derivative_step];
        for (int d = 0; d < slots_.dimensions; ++d) {
          auto sum = part(derivative[0]) * part(inverse[0][d]);
          if (dimension > 1) sum += part(derivative[1]) * part(inverse[1][d]);
          if (dimension > 2) sum += part(derivative[2]) * part(inverse[2][d]);
          part(out[d]) = sum;
        }
      }
    }
  });
  return done;
}

}  // namespace milpa::detail
