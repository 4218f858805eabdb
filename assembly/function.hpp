#pragma once

#include <functional>
#include <memory>
#include <string>

#include <milpa/assembly/space.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa {

/// A scalar or a vector at each position: a number, a Vec3, or a lambda from a position to either. To vary it in time,
/// let the lambda capture the time by reference. Members are local.
class Expression {
 public:
  // NOLINTBEGIN(google-explicit-constructor)
  Expression(double value) : Expression([value](const Vec3&) { return value; }) {}
  Expression(const Vec3& value) : Expression([value](const Vec3&) { return value; }) {}
  template <std::invocable<const Vec3&> F>
  Expression(F f) : is_vector_(!std::is_arithmetic_v<std::invoke_result_t<F, const Vec3&>>) {
    if constexpr (std::is_arithmetic_v<std::invoke_result_t<F, const Vec3&>>) {
      f_ = [f](const Vec3& x) { return static_cast<double>(f(x)) * Vec3{1, 1, 1}; };
    } else {
      f_ = std::move(f);
    }
  }
  // NOLINTEND(google-explicit-constructor)

  /// The value; a scalar is repeated in all three components.
  Vec3 operator()(const Vec3& x) const { return f_(x); }
  /// Whether it gives a vector.
  bool is_vector() const { return is_vector_; }

 private:
  std::function<Vec3(const Vec3&)> f_;
  bool is_vector_;
};

/// A finite element function: a space, a name for result files, and a vector of values. All ranks must make, copy and
/// destroy their functions together. Other members are local unless marked collective.
class Function {
 public:
  /// The zero function.
  explicit Function(Space space, std::string name = "u");
  /// A deep copy.
  Function(const Function& other);
  Function(Function&&) noexcept = default;
  /// Copies the values of a function of the same space, and keeps its own name.
  Function& operator=(const Function& other);
  ~Function() = default;

  /// The space.
  const Space& space() const { return space_; }
  /// The name.
  const std::string& name() const { return name_; }
  /// The values, for a solver to read or write.
  DistributedVector& vector() { return *values_; }
  const DistributedVector& vector() const { return *values_; }

  /// A copy of field k of a function on a mixed space. Collective.
  Function field(int k, std::string name) const;

  /// Sets the value at each node. Collective.
  Function& interpolate(const Expression& expression);

  /// The values at these points, which are the same on all ranks; a scalar is the first component. Throws if a point
  /// lies outside the mesh. Collective.
  std::vector<Vec3> probe(const std::vector<Vec3>& points) const;

 private:
  Space space_;
  std::string name_;
  std::shared_ptr<DistributedVector> values_;
};

}  // namespace milpa
