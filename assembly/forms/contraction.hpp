#pragma once

#include <milpa/assembly/forms/slots.hpp>

namespace milpa::detail {

/// In a mask of slots, those of values.
inline constexpr std::uint64_t value_slots = 0x1111111111111111U;

/// Turns the factors of the test function's slots at the points of a batch into element vectors.
class Contraction {
 public:
  /// `geometry` has the weights.
  Contraction(const CellGeometry& geometry, const Slots& slots)
      : geometry_(geometry),
        slots_(slots),
        weighted_(Index{3} * geometry.points()),
        result_(slots.entries) {}

  /// `factors` has a row for each slot, and those of two points lie `point_step` apart. `tests` has
  /// a bit for each slot that has a factor. Returns a row for each entry.
  const Buffer<Lanes>& operator()(const Lanes* factors, long point_step, std::uint64_t tests);
  /// Whether that has zeros in all entries but those that its fields have `seen`.
  bool has_only_seen() const { return !was_dense_; }

 private:
  void add_physical(const Slots::Component& component, const Lanes* factors, long point_step,
                    std::uint64_t tests);

  const CellGeometry& geometry_;
  const Slots& slots_;
  Buffer<Lanes> weighted_, result_;
  bool was_dense_ = true;
};

}  // namespace milpa::detail
