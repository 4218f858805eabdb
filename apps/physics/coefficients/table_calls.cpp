// An argument may be any formula, such as t / 60. So it is sampled, and each point of the table
// that it passes between two samples is found by bisection.
#include <algorithm>
#include <cmath>
#include <numeric>

#include <milpa/physics/coefficients/table_calls.hpp>

namespace milpa::physics::detail {

std::vector<double> corners_between(const std::function<TableCalls(double, bool)>& calls_at,
                                    double from, double to) {
  constexpr int samples = 4096, bisections = 60;
  const auto argument = [&](std::size_t call, double value, bool varied) {
    const TableCalls calls = calls_at(value, varied);
    return call < calls.size() ? calls[call].second : std::nan("");
  };
  std::vector<double> corners;
  TableCalls before = calls_at(from, false);
  for (int k = 0; k < samples; ++k) {
    const double left = std::lerp(from, to, static_cast<double>(k) / samples);
    const double right = std::lerp(from, to, static_cast<double>(k + 1) / samples);
    const TableCalls after = calls_at(right, false);
    for (std::size_t call = 0; call < std::min(before.size(), after.size()); ++call) {
      const auto [table, first] = before[call];
      const auto [low, high] = std::minmax(first, after[call].second);
      if (table != after[call].first || !(low < high) || argument(call, left, true) != first)
        continue;
      const auto x_of = [](const auto& point) { return point[0]; };
      for (auto point = std::ranges::lower_bound(table->points(), low, {}, x_of);
           point != table->points().end() && x_of(*point) <= high; ++point) {
        std::array ends{left, right};
        for (int step = 0; step < bisections; ++step) {
          const double middle = std::midpoint(ends[0], ends[1]);
          ends[(argument(call, middle, false) - x_of(*point)) * (first - x_of(*point)) > 0 ? 0
                                                                                           : 1] =
              middle;
        }
        corners.push_back(ends[1]);
      }
    }
    before = after;
  }
  return corners;
}

}  // namespace milpa::physics::detail
