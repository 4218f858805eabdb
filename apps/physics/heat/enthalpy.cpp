// The capacity is replaced by a broken line through many of its values, whose integral is exact.
// The knots reach twice as far from the origin each time that they are needed. They are at the
// corners of any table, at the numbers in the formula, where a peak may lie, at 4,096 even steps,
// and between all those wherever the line misses the middle.
#include <algorithm>

#include <milpa/physics/heat/enthalpy.hpp>

namespace milpa::physics::detail {

Enthalpy::Enthalpy(Scalar capacity, double origin)
    : capacity_(std::move(capacity)), origin_(origin) {
  for (std::vector<Knot>& side : sides_) side.push_back({origin, capacity_at(origin), 0});
}

double Enthalpy::capacity_at(double u) const {
  const double value = capacity_.rule ? capacity_.rule({}, 0, u) : capacity_.constant;
  return value >= 0 ? value : std::nan("");
}

void Enthalpy::add_knots(std::vector<Knot>& side, double u, double capacity, int depth) {
  constexpr int most_halvings = 30;
  constexpr double straight = 1e-7;
  const Knot last = side.back();
  const double middle = (last.u + u) / 2;
  const double there = capacity_at(middle);
  const double mean = (last.capacity + capacity) / 2;
  const bool is_bent = std::abs(there - mean) > straight * std::max(there, mean);
  if (is_bent && depth < most_halvings && middle != last.u && middle != u) {
    add_knots(side, middle, there, depth + 1);
    return add_knots(side, u, capacity, depth + 1);
  }
  side.push_back({u, capacity, last.heat + (u - last.u) * mean});
}

void Enthalpy::extend(std::vector<Knot>& side, double sign) {
  constexpr int steps = 4096;
  const double from = side.back().u;
  const double to =
      from + sign * std::max(std::abs(from - origin_), 0x1p-10 * std::max(std::abs(origin_), 1.0));
  std::vector<double> knots =
      capacity_.corners ? capacity_.corners(false, from, to) : std::vector<double>{};
  for (int k = 1; k <= steps; ++k)
    knots.push_back(std::lerp(from, to, static_cast<double>(k) / steps));
  for (const double number : capacity_.numbers) {
    for (const double u : {-number, number}) {
      if ((u - from) * (u - to) < 0) knots.push_back(u);
    }
  }
  std::ranges::sort(knots, {}, [sign](double u) { return sign * u; });
  for (const double u : knots) {
    if (sign * (u - side.back().u) > 0) add_knots(side, u, capacity_at(u), 0);
  }
}

Enthalpy::Value Enthalpy::operator()(double u) {
  constexpr double beyond_any_sense = 1e15;  // times the origin, or 1
  const double sign = u < origin_ ? -1 : 1;
  std::vector<Knot>& side = sides_[u < origin_ ? 0 : 1];
  if (!(std::abs(u) < beyond_any_sense * std::max(std::abs(origin_), 1.0)))
    return {std::nan(""), std::nan("")};
  while (sign * (u - side.back().u) >= 0) extend(side, sign);
  const auto next = std::ranges::upper_bound(side, sign * u, {},
                                             [sign](const Knot& knot) { return sign * knot.u; });
  const Knot& last = next[-1];
  if (u == last.u) return {last.heat, last.capacity};
  const double capacity =
      std::lerp(last.capacity, next->capacity, (u - last.u) / (next->u - last.u));
  return {last.heat + (u - last.u) * (last.capacity + capacity) / 2, capacity};
}

}  // namespace milpa::physics::detail
