#pragma once

#include <milpa/framework/index_map.hpp>
#include <milpa/framework/kernels/block_csr.hpp>

namespace milpa::detail {

/// A number for any entry of a matrix, in the user's numbering.
struct Addition {
  Index row, column;
  Index order;  // those for one entry are added in this order, whichever ranks they come from
  double value;
};

/// A matrix's rows before they are stored. It shares its pattern with a space, until it needs one
/// of its own.
struct DraftMatrix {
  IndexMap map;
  std::shared_ptr<const BlockCsr> pattern;
  Buffer<double> values;

  /// Collective. Sends each to the owner of its row. The pattern grows as needed, and the map may
  /// get more externals.
  void add(std::vector<Addition> additions);
};

}  // namespace milpa::detail
