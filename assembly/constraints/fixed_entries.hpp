#pragma once

#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

/// The owned entries of a space's vectors that are prescribed, in ascending order, and their values.
struct FixedEntries {
  /// Collective. A matrix or a residual can do without the values.
  FixedEntries(const SpaceData& space, const Constraints& constraints, bool with_values);

  /// Collective. For each entry of a vector, externals too, whether it is one of them.
  Buffer<char> mask(const SpaceData& space) const;

  bool any;  // on some rank
  std::vector<Local> entries;
  std::vector<double> values;
};

}  // namespace milpa::detail
