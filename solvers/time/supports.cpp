// A Runge-Kutta method takes the acceleration of a prescribed entry from differences of differences
// of g, and loses an order there. The reaction loses it too, and so does all that follows the
// support stiffly. The cure is to prescribe other values than g(t) inside the step (Carpenter,
// Gottlieb, Abarbanel and Don, SIAM J. Sci. Comput. 16, 1995). Here one stage gets g + delta, with
// delta such that the last acceleration is g''.
//
// Where g is smooth, delta is a fraction of its third difference. After a kink it would be much
// more, and would hand the kink on from step to step. So it is cut off at a multiple of that
// difference.
#include <algorithm>
#include <cmath>

#include <milpa/solvers/time/supports.hpp>

namespace milpa::detail {
namespace {

constexpr double most_third_differences = 8;  // a smooth motion needs up to about 2

constexpr double least_kink = 0.01;  // a change of the rate, against its size
constexpr double rounding_of_values = 1e-13;

// For one entry, with h = 1. Its first acceleration cancels out.
double last_acceleration(Tableau tableau, double first, double first_rate,
                         const std::array<double, 4>& stages) {
  std::array<double, 5> rates{first_rate};
  std::array<double, 5> accelerations{};
  for (std::size_t i = 0; i < tableau.size(); ++i) {
    double base = first;
    double base_rate = first_rate;
    for (std::size_t j = 0; j <= i; ++j) {
      base += tableau[i].a[j] * rates[j];
      base_rate += tableau[i].a[j] * accelerations[j];
    }
    rates[i + 1] = (stages[i] - base) / dirk_diagonal;
    accelerations[i + 1] = (rates[i + 1] - base_rate) / dirk_diagonal;
  }
  return accelerations[tableau.size()];
}

}  // namespace

Supports::Supports(Evolution& equations, const IndexMap& map, double start, double end)
    : equations_(equations), map_(map), start_(start), end_(end) {
  for (const double share : {0.0, 1.0 / 3, 2.0 / 3, 1.0}) samples_.push_back(values_at(share));
  const auto differs = [&](const DistributedVector& g) {
    return !std::equal(g.data(), g.data() + g.size(), samples_[0].data());
  };
  move_ = map.comm().any(std::ranges::any_of(samples_, differs));
}

DistributedVector Supports::values_at(double share) const {
  DistributedVector g(map_);
  equations_.prepare(std::lerp(start_, end_, share), g);
  return g;
}

DistributedVector Supports::prescribed_part(const DistributedVector& x) const {
  DistributedVector prepared = x;
  equations_.prepare(start_, prepared);
  return x - (prepared - samples_[0]);
}

bool Supports::have_kink(const DistributedVector& first_rate) const {
  const auto combination = [&](const std::array<double, 4>& weights) {
    DistributedVector sum(map_);
    for (std::size_t k = 0; k < weights.size(); ++k) sum.add(weights[k], samples_[k]);
    return sum;
  };
  const DistributedVector before = (end_ - start_) * prescribed_part(first_rate);
  // h g', of the cubic through the samples.
  const DistributedVector after = combination({-5.5, 9, -4.5, 1});
  const double smooth = most_third_differences * norm(combination({-1, 3, -3, 1}));
  return norm(after - before) >
         smooth + least_kink * norm(after) + rounding_of_values * norm(samples_[0]);
}

DistributedVector Supports::shift_for(Tableau tableau, const DistributedVector& first_rate) const {
  std::vector<DistributedVector> at_stages;
  for (const TableauRow& row : tableau)
    at_stages.push_back(row.c == 1 ? samples_[3] : values_at(row.c));
  const DistributedVector rate = (end_ - start_) * prescribed_part(first_rate);
  std::array<double, 4> unit{};
  unit[tableau.size() - 2] = 1;
  const double sensitivity = last_acceleration(tableau, 0, 0, unit);

  DistributedVector shift(map_);
  for (Local i = 0; i < shift.size(); ++i) {
    const auto g = [&](int k) { return samples_[k][i]; };
    const double most = most_third_differences * std::abs(g(3) - 3 * g(2) + 3 * g(1) - g(0));
    if (most == 0) continue;
    std::array<double, 4> stages{};
    for (std::size_t k = 0; k < tableau.size(); ++k) stages[k] = at_stages[k][i];
    const double wanted = 9 * (2 * g(3) - 5 * g(2) + 4 * g(1) - g(0));
    shift[i] = std::clamp(
        (wanted - last_acceleration(tableau, g(0), rate[i], stages)) / sensitivity, -most, most);
  }
  return shift;
}

}  // namespace milpa::detail
