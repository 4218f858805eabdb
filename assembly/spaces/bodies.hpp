#pragma once

#include <string>
#include <vector>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa::detail {

struct SpaceData;

/// The connected pieces of a space's mesh, in the order of their lowest nodes. Cells that share a
/// node are connected.
class Bodies {
 public:
  /// All as one, as when constraints join them.
  Bodies() = default;
  /// Collective.
  explicit Bodies(const SpaceData& space);

  int count() const { return static_cast<int>(lowest_.size()); }
  /// The body of each owned entry; empty if there is only one.
  const std::vector<int>& of_entries() const { return of_entries_; }
  int of(Local entry) const { return of_entries_.empty() ? 0 : of_entries_[entry]; }

  /// Collective. The inner product on each body, with the same bits on any number of ranks.
  std::vector<double> dots(const DistributedVector& x, const DistributedVector& y) const;
  /// Collective. A body in words, by its region and a point of it.
  std::string name(int body) const;

 private:
  std::shared_ptr<const SpaceData> own_guide_;
  const SpaceData* guide_ = nullptr;  // a continuous field
  std::vector<Index> lowest_ = {0};   // node of each
  std::vector<int> of_entries_;
  Groups<Local> entries_;
};

}  // namespace milpa::detail
