#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/types.hpp>

namespace milpa::detail {

// Gauss-Jordan elimination. Swapping rows on the way in means swapping columns on the way out.
bool invert(double* matrix, int n) {
  thread_local std::vector<int> swapped;
  swapped.resize(n);
  const auto row = [&](int i) { return matrix + Index{i} * n; };
  for (int k = 0; k < n; ++k) {
    swapped[k] = k;
    for (int i = k + 1; i < n; ++i) {
      if (std::abs(row(i)[k]) > std::abs(row(swapped[k])[k])) swapped[k] = i;
    }
    if (swapped[k] != k) std::swap_ranges(row(k), row(k + 1), row(swapped[k]));
    const double scale = 1 / std::exchange(row(k)[k], 1);
    if (!std::isfinite(scale)) return false;
    for (int j = 0; j < n; ++j) row(k)[j] *= scale;
    for (int i = 0; i < n; ++i) {
      if (i == k) continue;
      const double factor = std::exchange(row(i)[k], 0);
      for (int j = 0; j < n; ++j) row(i)[j] -= factor * row(k)[j];
    }
  }
  for (int k = n - 1; k >= 0; --k) {
    for (int i = 0; i < n && swapped[k] != k; ++i) std::swap(row(i)[k], row(i)[swapped[k]]);
  }
  return true;
}

}  // namespace milpa::detail
