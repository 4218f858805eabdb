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
  /// As that, from the owned entries at x. It gives a function of the place in that order, which
  /// refers to x.
  template <class T>
  auto from(const T* x) const {
    std::vector<T> fetched(halo_->external());
    halo_->begin(x, fetched.data(), 1);
    halo_->finish();
    return [x, fetched = std::move(fetched), places = places_.data()](std::size_t k) {
      return places[k] >= 0 ? x[places[k]] : fetched[~places[k]];
    };
  }

 private:
  std::optional<Halo> halo_;
  std::vector<Local>
      places_;  // of an owned entry in x, or the complement of one among those fetched
};

}  // namespace milpa::detail
