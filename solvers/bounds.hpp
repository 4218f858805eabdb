#pragma once

#include <optional>

#include <milpa/framework/vector.hpp>

namespace milpa {

/// Limits on each entry of a solution. Its equation then holds only where it is strictly between
/// them. At the lower one the residual may be positive, and at the upper one negative. An entry
/// without a limit has an infinite one.
struct Bounds {
  std::optional<DistributedVector> lower = {};  ///< if there is one
  std::optional<DistributedVector> upper = {};  ///< if there is one

  /// Whether there is neither. Local.
  bool empty() const { return !lower && !upper; }
};

}  // namespace milpa
