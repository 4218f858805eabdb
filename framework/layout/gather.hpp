#pragma once

#include <optional>
#include <span>
#include <vector>

#include <milpa/framework/parallel/halo.hpp>
#include <milpa/framework/vector.hpp>

// Entries of vectors by their global numbers, whoever owns them. All blocks have one size.
namespace milpa::detail {

/// Where a global entry lies in this rank's vectors, externals included; or -1.
Local local_entry(const IndexMap& map, Index entry);

/// Collective. The rank that owns each of these entries, which may repeat.
std::vector<int> owners_of_entries(const IndexMap& map, std::span<const Index> entries);

/// Fetches the same entries of one vector after another. Members are collective.
class Gather {
 public:
  /// The entries may repeat.
  Gather(const IndexMap& map, std::span<const Index> entries);
  /// Their values, in the same order.
  std::vector<double> operator()(const DistributedVector& x) const;

 private:
  std::optional<Halo> halo_;
  std::vector<Local> places_;  // of an owned entry in x; from x.size() on, among those fetched
};

}  // namespace milpa::detail
