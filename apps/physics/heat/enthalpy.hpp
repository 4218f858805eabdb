#pragma once

#include <milpa/physics/coefficients/field.hpp>

namespace milpa::physics::detail {

/// The integral of a capacity over u, in one region. Members are local.
class Enthalpy {
 public:
  struct Value {
    double heat, capacity;
  };

  /// The heat is zero at `origin`.
  Enthalpy(Scalar capacity, double origin);
  /// Not finite beyond a u at which the capacity is negative or not finite.
  Value operator()(double u);

 private:
  struct Knot {
    double u, capacity, heat;
  };
  double capacity_at(double u) const;
  void extend(std::vector<Knot>& side, double sign);
  void add_knots(std::vector<Knot>& side, double u, double capacity, int depth);

  Scalar capacity_;
  double origin_;
  std::array<std::vector<Knot>, 2> sides_;  // from the origin, downwards and upwards
};

}  // namespace milpa::physics::detail
