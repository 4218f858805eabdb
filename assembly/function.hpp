#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include <milpa/assembly/space.hpp>
#include <milpa/assembly/tensor.hpp>
#include <milpa/framework/operator.hpp>

namespace milpa {
class Function;
class FunctionView;

namespace detail {
struct FunctionAccess;
class FunctionHabits;

/// The values of a Function, which an Expression or a form may share.
struct FunctionValues {
  Space space;
  DistributedVector vector;
  FunctionHabits* holder = nullptr;  // of the Function that they were last moved into
};

/// One plain field of such values, or the compound one that begins there; -1 for all of them.
struct FieldValues {
  std::shared_ptr<FunctionValues> of;
  int field = -1;
  bool is_compound = false;
};

/// All that a Function remembers of other Functions, for the habits that `function_habits.cpp`
/// lists.
class FunctionHabits {
 public:
  explicit FunctionHabits(FieldValues& values) : values_(values) {}
  FunctionHabits(const FunctionHabits&) = delete;
  FunctionHabits& operator=(const FunctionHabits&) = delete;
  ~FunctionHabits();

  /// The values are a copy of `source`, or of a field of it.
  void note_copy(const FunctionHabits& source, int field);
  /// The values are those of `source`, or a field of them.
  void note_sharing(const FunctionHabits* source);
  /// The values have been taken from `source`.
  void note_move(FunctionHabits& source) noexcept;
  /// A Function that has been moved from takes its first values back, if anything refers to them.
  void regain_values();
  /// The values are about to change, as those of a temporary or of a variable.
  void note_change(bool of_temporary);

  /// If it is an unchanged copy of a field: that field.
  std::optional<FieldValues> copied_field() const;
  /// If a form has captured it by value: the values that it was copied from, while they exist.
  std::shared_ptr<FunctionValues> captured_from() const;

 private:
  enum class Kind { own, copy, captured, shared };

  FieldValues& values_;
  Kind kind_ = Kind::own;
  std::weak_ptr<FunctionValues> origin_, moved_away_;
  int field_ = -1;                             // of the origin
  std::unique_ptr<DistributedVector> before_;  // of a field that is being changed on the spot
};

/// While one of these lives, the Functions that are copied are those that a form's lambda has
/// captured by value.
class Capturing {
 public:
  Capturing();
  Capturing(const Capturing&) = delete;
  Capturing& operator=(const Capturing&) = delete;
  ~Capturing();
};

/// The kind of compound field that has such values.
template <class Value>
inline constexpr Compound compound_with =
    is_complex<Value> ? Compound::complex
                      : (rank_of<Value> == 2 ? Compound::tensor : Compound::none);

/// The real or the imaginary part of a value, or a row of it. A scalar is repeated.
template <class Value>
Vec3 part_of_value(const Value& value, int part) {
  if constexpr (is_complex<Value>) {
    return part_of_value(part == 0 ? real(value) : imag(value), 0);
  } else if constexpr (rank_of<Value> == 2) {
    return value[part];
  } else if constexpr (std::is_arithmetic_v<Value>) {
    return static_cast<double>(value) * Vec3{1, 1, 1};
  } else {
    return value;
  }
}
}  // namespace detail

/// A scalar or a vector at each position: a number, a Vec3, a lambda from a position to either, or
/// a Function, which in a norm must be on the same mesh. It follows later changes to the Function,
/// and to what the lambda captures by reference, such as the time. For a compound field its values
/// may also be complex, or a Mat3. Members are local.
class Expression {
 public:
  // NOLINTBEGIN(google-explicit-constructor)
  /// A constant.
  Expression(double value) : Expression([value](const Vec3&) { return value; }) {
    is_constant_ = true;
  }
  /// A constant vector.
  Expression(const Vec3& value) : Expression([value](const Vec3&) { return value; }) {
    is_constant_ = true;
  }
  /// A constant that is complex, or a Mat3.
  template <class Value>
    requires(detail::compound_with<Value> != detail::Compound::none)
  Expression(const Value& value) : Expression([value](const Vec3&) { return value; }) {
    is_constant_ = true;
  }
  /// A lambda that gives a value for a position.
  template <std::invocable<const Vec3&> F>
  Expression(F f) {
    take<std::invoke_result_t<F, const Vec3&>>(
        [f = std::move(f)](const Vec3& x, int /*part*/) mutable { return f(x); });
  }
  /// For Components: a lambda that gives a number or a Vec3 for a position and a component.
  template <std::invocable<const Vec3&, int> F>
    requires(!std::invocable<F, const Vec3&>)
  Expression(F f) {
    take<std::invoke_result_t<F, const Vec3&, int>>(std::move(f));
    compound_ = detail::Compound::list;
  }
  /// A Function, whose values it shares.
  Expression(const Function& f);
  /// A temporary one. A field that is named on the spot, as in `w.field(0)`, follows w.
  Expression(Function&& f);
  /// A field of a mixed Function, which it follows.
  Expression(const FunctionView& f);
  // NOLINTEND(google-explicit-constructor)

  /// The value; a scalar is repeated in all three components. Throws for a Function, which needs
  /// `probe`, and for a compound value.
  Vec3 operator()(const Vec3& x) const {
    if (compound_ != detail::Compound::none) refuse_compound();
    return f_(x, 0);
  }
  /// Whether it gives a vector.
  bool is_vector() const { return is_vector_; }

 private:
  friend struct detail::FunctionAccess;
  template <class Result, class F>
  void take(F f) {
    using Value = std::decay_t<Result>;
    is_vector_ = !detail::Scalar<Value>;
    compound_ = detail::compound_with<Value>;
    f_ = [f = std::move(f)](const Vec3& x, int part) mutable {
      return detail::part_of_value<Value>(f(x, part), part);
    };
  }
  [[noreturn]] void refuse_compound() const;

  std::function<Vec3(const Vec3&, int)> f_;  // of a position and a part
  bool is_vector_ = false, is_constant_ = false;
  detail::Compound compound_ = detail::Compound::none;
  detail::FieldValues function_;
};

/// A finite element function: a space, a name for result files, and a vector of values. All ranks
/// must make, copy and destroy their functions together. Other members are local unless marked
/// collective.
///
/// Inside a form's lambda it stands for its value at the point. Capture it by reference there: a
/// copy that has fallen behind its original is refused.
class Function {
 public:
  /// The zero function.
  explicit Function(Space space, std::string name = "u");
  /// A deep copy.
  Function(const Function& other);
  /// Takes over the values, without a copy. The other may be assigned to again, so functions can be
  /// swapped and rotated.
  Function(Function&& other) noexcept;
  /// Copies the values of a function of the same space, and keeps its own name.
  Function& operator=(const Function& other) &;
  /// Copies the values too. A function that has been moved from takes those of any space.
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): it refuses another space
  Function& operator=(Function&& other) &;
  /// Copies the values into a temporary, as in `w.field(0) = u`.
  Function& operator=(const Function& other) && { return as_temporary() = other; }
  ~Function() = default;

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
  DistributedVector& vector() &;
  /// The values of a temporary. Changing those of `w.field(0)` changes w.
  DistributedVector& vector() && { return as_temporary().vector(); }
  /// The values, to read.
  const DistributedVector& vector() const& {
    if (values_.field >= 0) refuse_view();
    return values_.of->vector;
  }

  /// Field k of a function on a mixed space, or part k of a compound one, by reference: it follows
  /// w, and changing it changes w.
  FunctionView view(int k, std::string name = "");
  /// Field k of a function on a mixed space, to read. It follows w.
  // NOLINTNEXTLINE(readability-const-return-type)
  const FunctionView view(int k, std::string name = "") const;
  /// A copy of field k. Changing it on the spot, as in `w.field(0) = u` or
  /// `w.field(0).interpolate(1.0)`, changes w. Kept in a variable, it is a copy. Collective, except
  /// inside a form.
  Function field(int k, std::string name = "") const&;
  /// A part of a temporary, as in `w.field(0).field(1) = u`, which changes w. Collective.
  Function field(int k, std::string name = "") && {
    return std::as_const(as_temporary()).field(k, std::move(name));
  }

  /// Sets the value at each node; for Nedelec and RaviartThomas, the moments on each edge, face and
  /// cell. A mixed function takes another with as many fields. One on another mesh must reach to
  /// within half a cell. Collective.
  Function& interpolate(const Expression& expression) &;
  /// Interpolates into a temporary, as in `w.field(0).interpolate(1.0)`. Collective.
  Function& interpolate(const Expression& expression) && {
    return as_temporary().interpolate(expression);
  }

  /// The values at this rank's points; a scalar is the first component. A point just outside the
  /// mesh, within a tenth of a cell, takes the nearest point's value. Throws on one that is
  /// further. Each point takes about logarithmic time. Collective.
  std::vector<Vec3> probe(const std::vector<Vec3>& points) const;

  /// Inside a form, a scalar function's value.
  operator double() const;  // NOLINT(google-explicit-constructor)
  /// Inside a form, a component of a vector function.
  double operator[](int component) const;

 private:
  friend class At;
  friend class Expression;
  friend class FunctionView;
  friend struct detail::FunctionAccess;
  Function(detail::FieldValues shared, std::string name);
  Function(const Function& source, const detail::FieldValues& field, std::string name);
  Function& as_temporary();
  [[noreturn]] void refuse_view() const;

  Space space_;
  std::string name_;
  bool is_vector_;
  detail::FieldValues values_;
  detail::FunctionHabits habits_{values_};
};

/// A field of a Function on a mixed space, as `w.view(k)` gives it. It has no values of its own. It
/// stands in forms and Expressions as a Function does, and converts to one by a copy. Members are
/// local unless marked collective.
class FunctionView {
 public:
  /// Another view of the same field.
  FunctionView(const FunctionView& other);
  /// Copies the values of another field of the same space into this one.
  FunctionView& operator=(const FunctionView& other);
  /// Copies the values of a Function on the field's space.
  FunctionView& operator=(const Function& values);
  ~FunctionView() = default;

  /// The field's own space.
  const Space& space() const { return shared_.space(); }
  /// The name.
  const std::string& name() const { return shared_.name(); }
  /// Sets the field as `Function::interpolate` does. Collective.
  FunctionView& interpolate(const Expression& expression);
  /// The values at this rank's points, as `Function::probe` gives them. Collective.
  std::vector<Vec3> probe(const std::vector<Vec3>& points) const {
    return Function(*this).probe(points);
  }

  // NOLINTBEGIN(google-explicit-constructor)
  /// A copy of the present values, which all ranks must make together.
  operator Function() const;
  /// Inside a form, a scalar field's value.
  operator double() const { return shared_; }
  // NOLINTEND(google-explicit-constructor)
  /// Inside a form, a component of a vector field.
  double operator[](int component) const { return shared_[component]; }
  /// Not part of the API: what forms read.
  const Function& in_forms() const { return shared_; }

 private:
  friend class Function;
  FunctionView(const Function& whole, detail::FieldValues field, std::string name);

  Function shared_;
};

namespace detail {

/// What a form can read at a point.
template <class T>
concept FieldOfValues = std::is_same_v<T, Function> || std::is_same_v<T, FunctionView>;

inline const Function& readable(const Function& f) { return f; }
inline const Function& readable(const FunctionView& f) { return f.in_forms(); }

}  // namespace detail

/// The product with a function's values. Collective.
template <std::derived_from<DistributedOperator> Operator, std::same_as<Function> F>
DistributedVector operator*(const Operator& a, const F& u) {
  return a * u.vector();
}

}  // namespace milpa
