#pragma once

#include <milpa/assembly/spaces/function_access.hpp>

namespace milpa::detail {

/// A point at which a function is wanted. Where cells meet, a second one very close by says which
/// cell is meant.
struct Sample {
  Vec3 x, inside;
};

/// Collective. A field of a function at this rank's points, for interpolating it on another mesh. A
/// scalar is the first component. Where the field does not live it is zero. Throws on a point that
/// lies well outside its mesh.
std::vector<Vec3> values_at_samples(const FunctionValues& function, int field,
                                    std::span<const Sample> samples);

/// Collective. The field at points that lie in its regions or on their rim, and zero at all others.
std::vector<Vec3> values_in_regions(const FunctionValues& function, int field,
                                    std::span<const Sample> samples);

}  // namespace milpa::detail
