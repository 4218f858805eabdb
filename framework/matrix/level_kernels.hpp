#pragma once

#include <functional>

#include <milpa/framework/operator.hpp>

namespace milpa::detail {

/// What multigrid does on one level of an operator without entries, on plain arrays in one
/// precision. Externals are only room to work in. Each function is collective; where one is
/// missing, multigrid goes through the operator's public offers.
template <class T>
struct LevelKernels {
  /// Takes the entries from `begin` to `end` of a product, while they are in the cache.
  using Finish = std::function<void(Local begin, Local end, T* product)>;

  Local stored = 0, coarse_stored = 0;  // the entries of an array here, and on the next level
  std::function<void(T* x, const Finish& finish)> multiply = {};
  /// coarse = P^T r. It overwrites r.
  std::function<void(T* r, T* coarse)> restrict_to = {};
  /// x += P coarse.
  std::function<void(T* coarse, T* x)> add_interpolated = {};
};

struct OfferedKernels {
  const DistributedOperator* of;  // they do not hold for another, which has copied its offers
  std::function<LevelKernels<double>()> in_double;
  /// For `scale` times the operator. Empty if its product would be no quicker.
  std::function<LevelKernels<float>(double scale)> in_single = {};
  bool is_symmetric = false;  // the operator is known to be
};

}  // namespace milpa::detail
