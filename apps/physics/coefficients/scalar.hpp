#pragma once

#include <milpa/physics/coefficient.hpp>

namespace milpa::physics::detail {

/// One component of a coefficient in one region: a constant, a rule, or a Function.
struct Scalar {
  double constant = 0;
  std::function<double(const Vec3& x, double t, double u)> rule = {};
  std::shared_ptr<const Function> function = {};
  int of_vector = -1;  // which component, if that is a vector

  bool varies_in_space = false, varies_in_time = false, uses_unknown = false;
  bool may_jump = false;             // in space
  bool has_capital_t = false;        // which is the time, but may be meant as the temperature
  std::string unknown = {};          // what a formula calls it
  std::vector<double> numbers = {};  // that stand in a formula, without their signs
  /// If it calls tables: where those have corners, between two values of the time or of the
  /// unknown.
  std::function<std::vector<double>(bool in_time, double from, double to)> corners = {};

  bool is_zero() const { return !rule && !function && constant == 0; }
};

/// Throws InputError if the text is no formula.
Scalar read_formula(const std::string& text, const Tables& tables);

struct CoefficientData {
  struct Region {
    std::string name;
    std::vector<Scalar> components;
  };
  std::vector<Region> regions;
  std::string name = {};

  static const CoefficientData* of(const Coefficient& c) { return c.data_.get(); }
};

}  // namespace milpa::physics::detail
