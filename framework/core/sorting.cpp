#include <algorithm>
#include <array>
#include <numeric>

#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {

// A radix sort, least significant digit first.
std::vector<Local> ascending_order(std::span<const Index> keys) {
  std::vector<Local> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  if (std::ranges::is_sorted(keys)) return order;

  constexpr int digit_bits = 11;
  constexpr Index digit_mask = (1 << digit_bits) - 1;
  Index varying = 0;
  for (const Index key : keys) varying |= key ^ keys[0];
  std::vector<Local> next(keys.size());
  for (int shift = 0; shift < 64; shift += digit_bits) {
    if (((varying >> shift) & digit_mask) == 0) continue;
    std::array<Local, digit_mask + 1> starts{};
    for (const Index key : keys) ++starts[(key >> shift) & digit_mask];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0);
    for (const Local i : order) next[starts[(keys[i] >> shift) & digit_mask]++] = i;
    order.swap(next);
  }
  return order;
}

std::vector<Local> inverse(std::span<const Local> permutation) {
  std::vector<Local> result(permutation.size());
  for (Local i = 0; i < count(permutation); ++i) result[permutation[i]] = i;
  return result;
}

}  // namespace milpa::detail
