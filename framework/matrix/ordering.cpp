// Step 3 of the transform: internal rows, then border rows, then the externals by owner. If many
// columns lie far from their rows, the rows are first put in reverse breadth-first order. That is
// reverse Cuthill-McKee (George and Liu, "Computer Solution of Large Sparse Positive Definite
// Systems", 1981) without its sorting by degree.
#include <algorithm>
#include <numeric>
#include <utility>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/transform.hpp>

namespace milpa {
namespace {

using detail::count;

std::span<const Local> row(const LocalPattern& pattern, Local i) {
  return {pattern.columns.data() + pattern.starts[i],
          pattern.columns.data() + pattern.starts[i + 1]};
}

// Reverse breadth-first order. A first search from any row ends at a far one, from which the real
// search starts.
std::vector<Local> breadth_first_order(const LocalPattern& pattern) {
  const Local n = count(pattern.update);
  std::vector<Local> order;
  order.reserve(n);
  std::vector<char> seen(n + pattern.external.size(), 1);
  std::fill_n(seen.begin(), n, 0);
  const auto search = [&](Local start) {
    std::size_t next = order.size();
    order.push_back(start);
    for (seen[start] = 1; next < order.size(); ++next) {
      for (const Local j : row(pattern, order[next])) {
        if (std::exchange(seen[j], 1) == 0) order.push_back(j);
      }
    }
  };

  for (Local seed = 0; seed < n; ++seed) {
    if (seen[seed] != 0) continue;
    const std::size_t first = order.size();
    search(seed);
    const Local far = order.back();
    for (std::size_t k = first; k < order.size(); ++k) seen[order[k]] = 0;
    order.resize(first);
    search(far);
    if (seen[seed] == 0) search(seed);  // the graph is directed
  }
  std::ranges::reverse(order);
  return order;
}

}  // namespace

Ordering order_indices(const LocalPattern& pattern, std::span<const int> owners, Reorder reorder) {
  if (owners.size() != pattern.external.size()) {
    detail::fail("there are {} owners for {} external indices", owners.size(),
                 pattern.external.size());
  }
  // Columns this close to their row stay in the cache, and fit the product's 16-bit offsets.
  constexpr Local near = 30000;
  const Local owned = count(pattern.update);
  std::vector<char> border(owned);
  Index far_entries = 0;
  for (Local i = 0; i < owned; ++i) {
    Local last = 0;
    for (const Local j : row(pattern, i)) {
      last = std::max(last, j);
      far_entries += static_cast<int>(j < owned && std::abs(j - i) > near);
    }
    border[i] = static_cast<char>(last >= owned);
  }

  std::vector<Local> order(owned);
  std::iota(order.begin(), order.end(), 0);
  if (reorder == Reorder::locality && far_entries > std::ssize(pattern.columns) / 10)
    order = breadth_first_order(pattern);

  Ordering ordering;
  ordering.internal = static_cast<Local>(std::ranges::count(border, 0));
  ordering.position.resize(owned + owners.size());
  Local next_internal = 0;
  Local next = ordering.internal;
  for (const Local i : order) ordering.position[i] = border[i] != 0 ? next++ : next_internal++;

  std::vector<Local> externals(owners.size());
  std::iota(externals.begin(), externals.end(), 0);
  std::ranges::sort(externals, {},
                    [&](Local e) { return std::pair(owners[e], pattern.external[e]); });
  for (const Local e : externals) ordering.position[owned + e] = next++;
  return ordering;
}

}  // namespace milpa
