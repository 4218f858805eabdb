#pragma once

#include <string>
#include <vector>

#include <milpa/framework/matrix.hpp>

namespace milpa::detail {

/// What the assembly knows of a matrix's null vectors.
struct FreeMotions {
  struct Motion {
    int body;
    std::string words;  // such as "the body is free to move along y"
  };
  std::vector<Motion> motions;  // of each null vector
  std::vector<int> body_of;     // each owned entry; empty for one body

  /// If the load that was assembled does not balance: why, and the size of b's part in the null
  /// space. The solver could not tell from b, where boundary values can swamp the load.
  mutable std::string refusal = {};
  mutable double refused_size = 0;
};

/// Collective. Whether the transpose of A maps these vectors, of length 1, to rounding. Convection
/// spoils that.
bool annihilates_from_the_left(const Matrix& a, std::span<const DistributedVector> vectors);

/// Collective. Whether both A and its transpose do.
bool annihilates(const Matrix& a, std::span<const DistributedVector> vectors);

/// Collective. Drops the null vectors that were those of `before`, but are none of the new values.
void keep_true_null_space(const Matrix& before, Matrix& a);

/// Collective. Judges a load by the 1% rule, for each body by itself.
std::string imbalance(const DistributedOperator& a, const DistributedVector& load);

/// Collective. The 2-norm of b's part in the null space.
double size_in_null_space(const DistributedOperator& a, const DistributedVector& b);

}  // namespace milpa::detail
