#pragma once

#include <functional>
#include <memory>
#include <string>

#include <milpa/assembly/space.hpp>
#include <milpa/framework/operator.hpp>

namespace milpa {
class Function;

namespace detail {
struct FunctionAccess;
struct FunctionLink;

/// The values of a Function, which an Expression or a form may share.
struct FunctionValues {
  Space space;
  DistributedVector vector;
  Function* holder = nullptr;  // the one that they were last moved into
};

/// One field of such values; -1 for all of them.
struct FieldValues {
  std::shared_ptr<FunctionValues> of;
  int field = -1;
};

/// While one of these lives, the Functions that are copied are those that a form's lambda has captured by value.
class Capturing {
 public:
  Capturing();
  Capturing(const Capturing&) = delete;
  Capturing& operator=(const Capturing&) = delete;
  ~Capturing();
};
}  // namespace detail

/// A scalar or a vector at each position: a number, a Vec3, a lambda from a position to either, or a Function, which in
/// a norm must be on the same mesh. It follows later changes to the Function, and to what the lambda captures by
/// reference, such as the time. Members are local.
class Expression {
 public:
  // NOLINTBEGIN(google-explicit-constructor)
  /// A constant.
  Expression(double value) : Expression([value](const Vec3&) { return value; }) {}
  /// A constant vector.
  Expression(const Vec3& value) : Expression([value](const Vec3&) { return value; }) {}
  /// A lambda that gives a number or a Vec3 for a position.
  template <std::invocable<const Vec3&> F>
  Expression(F f) : is_vector_(!std::is_arithmetic_v<std::invoke_result_t<F, const Vec3&>>) {
    if constexpr (std::is_arithmetic_v<std::invoke_result_t<F, const Vec3&>>) {
      f_ = [f](const Vec3& x) mutable { return static_cast<double>(f(x)) * Vec3{1, 1, 1}; };
    } else {
      f_ = std::move(f);
    }
  }
  /// A Function, whose values it shares.
  Expression(const Function& f);
  /// A temporary one. A field that is named on the spot, as in `w.field(0)`, follows w.
  Expression(Function&& f);
  // NOLINTEND(google-explicit-constructor)

  /// The value; a scalar is repeated in all three components. Throws for a Function, which needs `probe`.
  Vec3 operator()(const Vec3& x) const { return f_(x); }
  /// Whether it gives a vector.
  bool is_vector() const { return is_vector_; }

 private:
  friend struct detail::FunctionAccess;
  std::function<Vec3(const Vec3&)> f_;
  bool is_vector_;
  detail::FieldValues function_;
};

/// A finite element function: a space, a name for result files, and a vector of values. All ranks must make, copy and
/// destroy their functions together. Other members are local unless marked collective.
///
/// Inside a form's lambda it stands for its value at the point. Capture it by reference there: a copy that has fallen
/// behind its original is refused.
class Function {
 public:
  /// The zero function.
  explicit Function(Space space, std::string name = "u");
  /// A deep copy.
  Function(const Function& other);
  /// Takes over the values, without a copy. The other may be assigned to again, so functions can be swapped and
  /// rotated.
  Function(Function&& other) noexcept;
  /// Copies the values of a function of the same space, and keeps its own name.
  Function& operator=(const Function& other) &;
  /// Copies the values too. A function that has been moved from takes those of any space.
  Function& operator=(Function&& other) &;  // NOLINT(performance-noexcept-move-constructor): it refuses another space
  /// Copies the values into a temporary, as in `w.field(0) = u`.
  Function& operator=(const Function& other) && { return as_temporary() = other; }
  ~Function();

  /// The space.
  const Space& space() const { return space_; }
  /// The name.
  const std::string& name() const { return name_; }
  /// A copy under another name.
  Function named(std::string name) const {
    Function copy(space_, std::move(name));
    copy.vector() = vector();
    return copy;
  }
  /// The values, for a solver to read or write.
  DistributedVector& vector() & {
    if (link_) prepare_change();
    return values_.of->vector;
  }
  /// The same for a temporary. Changing those of `w.field(0)` changes w.
  DistributedVector& vector() && { return as_temporary().vector(); }
  /// The values, to read.
  const DistributedVector& vector() const& {
    if (values_.field >= 0) refuse_view();
    return values_.of->vector;
  }

  /// Field k of a function on a mixed space. Changing it on the spot, as in `w.field(0) = u` or
  /// `w.field(0).interpolate(1.0)`, changes w. Kept in a variable, it is a copy. Collective, except inside a form.
  Function field(int k, std::string name = "") const;

  /// Sets the value at each node; for Nedelec and RaviartThomas, the moments on each edge, face and cell. A mixed
  /// function takes another with as many fields. One on another mesh must reach to within half a cell. Collective.
  Function& interpolate(const Expression& expression) &;
  /// The same for a temporary, as in `w.field(0).interpolate(1.0)`. Collective.
  Function& interpolate(const Expression& expression) && { return as_temporary().interpolate(expression); }

  /// The values at this rank's points; a scalar is the first component. A point just outside the mesh, within a
  /// tenth of a cell, takes the nearest point's value. Throws on one that is further. Each point takes about
  /// logarithmic time. Collective.
  std::vector<Vec3> probe(const std::vector<Vec3>& points) const;

  /// Inside a form, a scalar function's value.
  operator double() const;  // NOLINT(google-explicit-constructor)
  /// Inside a form, a component of a vector function.
  double operator[](int component) const;

 private:
  friend class At;
  friend class Expression;
  friend struct detail::FunctionAccess;
  Function(detail::FieldValues shared, std::string name);
  Function(const Function& whole, int k, std::string name);
  Function& as_temporary();
  void prepare_change();
  void regain_values();
  [[noreturn]] void refuse_view() const;

  Space space_;
  std::string name_;
  bool is_vector_;
  detail::FieldValues values_;
  std::unique_ptr<detail::FunctionLink> link_;
  std::weak_ptr<detail::FunctionValues> moved_away_;
};

/// The product with a function's values. Collective.
template <std::derived_from<DistributedOperator> Operator, std::same_as<Function> F>
DistributedVector operator*(const Operator& a, const F& u) {
  return a * u.vector();
}

}  // namespace milpa
