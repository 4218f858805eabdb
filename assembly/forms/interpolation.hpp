#pragma once

#include <milpa/assembly/forms/slots.hpp>
#include <milpa/assembly/spaces/dof_map.hpp>

namespace milpa::detail {

/// A vector of a space at the points of a batch of cells: for each point, a row for each slot.
/// Slots that the mesh lacks stay zero.
class Interpolation {
 public:
  /// `rows_per_point` is at least the number of slots.
  Interpolation(int points, const DofMap& dofs, const double* vector, Slots slots,
                int rows_per_point);

  /// Reads the entries of the loaded cells. The others need that.
  void gather();
  void find_values();
  /// For one of the slots' fields. Returns a bit for each component that it has done.
  unsigned find_gradients(int field);

  const Slots& slots() const { return slots_; }
  Lanes* rows() { return rows_.data(); }

 private:
  void gather(const Slots::Field& field, bool only_seen);
  void find_physical(const Slots::Component& component, int first, int last);

  int points_;
  DofMap dofs_;
  int components_;
  const double* vector_;
  Slots slots_;
  long rows_per_point_;
  Buffer<Lanes> entries_, seen_entries_, derivatives_, rows_;
};

}  // namespace milpa::detail
