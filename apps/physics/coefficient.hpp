#pragma once

#include <memory>
#include <string>

#include <milpa/assembly/function.hpp>
#include <milpa/physics/table.hpp>

namespace milpa::physics {
namespace detail {
struct CoefficientData;
}

/// A material value or a load: a number, a formula, a lambda, a Function, a list of those, or one
/// for each region. Copies are cheap. Members are local unless marked collective.
class Coefficient {
 public:
  /// One that is not given.
  Coefficient() = default;
  // NOLINTBEGIN(google-explicit-constructor)
  /// A constant.
  Coefficient(double value);
  /// A constant, from a whole number.
  Coefficient(int value) : Coefficient(static_cast<double>(value)) {}
  /// A constant vector.
  Coefficient(const Vec3& value) : Coefficient({value[0], value[1], value[2]}) {}
  /// A formula in x, y, z and t, and where a model says so in its unknown u. Throws if it cannot be
  /// read.
  Coefficient(const std::string& formula);
  /// A formula that may call these tables.
  Coefficient(const std::string& formula, const Tables& tables);
  /// A formula, from a literal.
  Coefficient(const char* formula) : Coefficient(std::string(formula)) {}
  /// A lambda that gives a number for a position, or for a position and a time.
  template <class F>
    requires std::is_invocable_r_v<double, const F&, const Vec3&> ||
             std::is_invocable_r_v<double, const F&, const Vec3&, double>
  Coefficient(const F& f) {
    if constexpr (std::is_invocable_v<const F&, const Vec3&>) {
      *this = of_lambda([f](const Vec3& x, double /*t*/, double /*u*/) -> double { return f(x); },
                        false);
    } else {
      *this =
          of_lambda([f](const Vec3& x, double t, double /*u*/) -> double { return f(x, t); }, true);
    }
  }
  /// A copy of a scalar or vector Function, on the model's mesh or another of the same body.
  /// Collective.
  Coefficient(const Function& f);
  /// The components of a vector, or the rows of a matrix.
  Coefficient(std::initializer_list<Coefficient> parts)
      : Coefficient(std::vector<Coefficient>(parts)) {}
  /// A vector or a tensor, from a list of its parts.
  Coefficient(const std::vector<Coefficient>& parts);
  // NOLINTEND(google-explicit-constructor)

  /// One for each region, by its name or number, and "*" for all others. Where regions overlap, the
  /// later one counts.
  static Coefficient by_region(const std::vector<std::pair<std::string, Coefficient>>& regions);

  /// A function of what a model lets it depend on: u, the plastic strain, or the shear rate.
  static Coefficient of_unknown(std::function<double(double)> f);

  /// A copy, with the name that messages call it by.
  Coefficient named(std::string name) const;
  /// Whether it is given.
  bool is_given() const { return data_ != nullptr; }

 private:
  friend struct detail::CoefficientData;
  static Coefficient of_lambda(std::function<double(const Vec3&, double, double)> f,
                               bool varies_in_time);
  std::shared_ptr<const detail::CoefficientData> data_;
};

}  // namespace milpa::physics
