#pragma once

#include <milpa/framework/constraints/equations.hpp>
#include <milpa/framework/matrix/additions.hpp>

namespace milpa::detail {

/// A sum of products of a sparse column and a sparse row, in the user's numbering.
class OuterProducts {
 public:
  /// Local. Those that meet in one entry are summed by ascending `order`, which is unique.
  void add(Index order, std::span<const WeightedEntry> column, std::span<const WeightedEntry> row);

  /// Collective. Appends one addition for each entry of the sum that this rank owns, with this
  /// order among other additions.
  void sum(const IndexMap& map, Index order, std::vector<Addition>& additions) &&;

 private:
  struct Product {
    Index order;
    Index height, width;  // so many of the factors follow
  };
  std::vector<Product> products_;
  Buffer<WeightedEntry> factors_;
};

}  // namespace milpa::detail
