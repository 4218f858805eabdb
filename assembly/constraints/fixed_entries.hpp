#pragma once

#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

/// Which entries of a space's vectors are prescribed, and their values. Both include the externals.
struct FixedEntries {
  /// Collective.
  FixedEntries(const SpaceData& space, const Constraints& constraints);
  Buffer<char> fixed;
  DistributedVector values;
};

/// Clears the fixed rows and columns but for the diagonal, and moves the columns' part to b, if there is one.
void eliminate(const SpaceData& space, const FixedEntries& fixed, Buffer<double>& values, DistributedVector* b);

}  // namespace milpa::detail
