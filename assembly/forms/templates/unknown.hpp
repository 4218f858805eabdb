#pragma once

#include <compare>
#include <numbers>

#include <milpa/assembly/forms/templates/jet.hpp>
#include <milpa/assembly/tensor.hpp>

// Not part of the API by name: the type of a form's unknown, and of all that is computed from it.

namespace milpa::detail {

/// A number with its derivatives by N slots of the unknown: all of them, or the run that `pass`
/// counts.
template <int N>
class Dual : public Jet<N> {
 public:
  using IsScalar = void;
  using Jet<N>::value;

  // NOLINTBEGIN(google-explicit-constructor)
  Dual(double constant = 0) : Dual(Jet<N>::seed(constant)) {}
  Dual(const Jet<N>& jet) { assign(*this, jet); }
  // NOLINTEND(google-explicit-constructor)
  /// A component of a field, whose value stands at `source`. It changes `weight` times as fast as
  /// that slot of the unknown.
  Dual(Points& points, const double* source, int slot, int pass, double weight)
      : Dual(seed(*source, slot, pass, weight)) {
    weight_ = weight;
    points_ = &points;
    source_ = source;
    slot_ = slot;
    pass_ = pass;
  }
  Dual(const Dual& other) noexcept { *this = other; }  // NOLINT(bugprone-copy-constructor-init)
  Dual& operator=(const Dual& other) {
    assign(*this, other.jet());
    points_ = other.points_;
    source_ = other.source_;
    slot_ = other.slot_;
    pass_ = other.pass_;
    weight_ = other.weight_;
    return *this;
  }
  ~Dual() = default;

  const Jet<N>& jet() const { return *this; }

  /// Only a component of the unknown has one.
  Vec<Dual> gradient() const {
    if (slot_ < 0)
      refuse_in_form(
          "grad takes the unknown or a component of it, not an expression; write out the chain "
          "rule");
    if ((points_->state_gradients & component_bit(slot_)) == 0) [[unlikely]]
      points_->supply_state_gradient(slot_ / component_slots);
    return make_vec([this](int d) {
      return Dual(seed(source_[(d + 1L) * batch_cells], slot_ + 1 + d, pass_, weight_));
    });
  }

  /// Only the unknown of a field with second derivatives has them.
  Mat<Dual> second_derivatives() const {
    require_hessian(slot_);
    return make_vec([this](int d) {
      const int shift = (d + 1) * component_slots;
      return Dual(*points_, source_ + long{shift} * batch_cells, slot_ + shift, pass_, weight_)
          .gradient();
    });
  }

  /// The value alone. The library then finds this point's derivatives by differences.
  explicit operator double() const {
    if constexpr (N > 0) here.lost_derivatives = true;
    return value;
  }

  friend Dual conj(const Dual& a) { return a; }
  friend Dual operator+(const Dual& a) { return a; }
  friend Dual operator-(const Dual& a) { return product_of(-1.0, a.jet()); }
  friend Dual operator+(const Dual& a, const Dual& b) { return sum_of(a.jet(), b.jet()); }
  friend Dual operator+(const Dual& a, double b) { return sum_of(a.jet(), b); }
  friend Dual operator+(double a, const Dual& b) { return sum_of(a, b.jet()); }
  friend Dual operator-(const Dual& a, const Dual& b) {
    return chained(a.value - b.value, 1, a.jet(), -1, b.jet());
  }
  friend Dual operator-(const Dual& a, double b) { return sum_of(a.jet(), -b); }
  friend Dual operator-(double a, const Dual& b) { return chained(a - b.value, -1, b.jet()); }
  friend Dual operator*(const Dual& a, const Dual& b) { return product_of(a.jet(), b.jet()); }
  friend Dual operator*(const Dual& a, double b) { return product_of(a.jet(), b); }
  friend Dual operator*(double a, const Dual& b) { return product_of(a, b.jet()); }
  friend Dual operator/(const Dual& a, const Dual& b) {
    return with(a.value / b.value, 1 / b.value, a, -(a.value / b.value) / b.value, b);
  }
  friend Dual operator/(const Dual& a, double b) { return chained(a.value / b, 1 / b, a.jet()); }
  friend Dual operator/(double a, const Dual& b) {
    return b.with(a / b.value, -(a / b.value) / b.value);
  }
  Dual& operator+=(const Dual& b) { return *this = *this + b; }
  Dual& operator-=(const Dual& b) { return *this = *this - b; }
  Dual& operator*=(const Dual& b) { return *this = *this * b; }
  Dual& operator*=(double b) { return *this = *this * b; }
  Dual& operator/=(const Dual& b) { return *this = *this / b; }
  Dual& operator/=(double b) { return *this = *this / b; }

  friend bool operator==(const Dual& a, const Dual& b) { return (a <=> b) == 0; }
  friend std::partial_ordering operator<=>(const Dual& a, const Dual& b) {
    note_nonlinear<N>();
    return a.value <=> b.value;
  }

  // At zero a root takes the derivative 0, so that the length of a vanishing gradient can be
  // differentiated.
  friend Dual sqrt(const Dual& a) {
    return a.apply(std::sqrt(a.value), [](double, double f) { return f == 0 ? 0 : 0.5 / f; });
  }
  friend Dual cbrt(const Dual& a) {
    return a.apply(std::cbrt(a.value), [](double x, double f) { return f == 0 ? 0 : f / (3 * x); });
  }
  friend Dual abs(const Dual& a) { return a.with(std::abs(a.value), a.value < 0 ? -1 : 1); }
  friend Dual fabs(const Dual& a) { return abs(a); }
  friend Dual exp(const Dual& a) {
    return a.apply(std::exp(a.value), [](double, double f) { return f; });
  }
  friend Dual expm1(const Dual& a) {
    return a.apply(std::expm1(a.value), [](double, double f) { return f + 1; });
  }
  friend Dual log(const Dual& a) { return a.with(std::log(a.value), 1 / a.value); }
  friend Dual log1p(const Dual& a) { return a.with(std::log1p(a.value), 1 / (1 + a.value)); }
  friend Dual log10(const Dual& a) {
    return a.with(std::log10(a.value), std::numbers::log10e / a.value);
  }
  friend Dual sin(const Dual& a) {
    return a.apply(std::sin(a.value), [](double x, double) { return std::cos(x); });
  }
  friend Dual cos(const Dual& a) {
    return a.apply(std::cos(a.value), [](double x, double) { return -std::sin(x); });
  }
  friend Dual tan(const Dual& a) {
    return a.apply(std::tan(a.value), [](double, double f) { return 1 + f * f; });
  }
  friend Dual asin(const Dual& a) {
    return a.apply(std::asin(a.value), [](double x, double) { return 1 / std::sqrt(1 - x * x); });
  }
  friend Dual acos(const Dual& a) {
    return a.apply(std::acos(a.value), [](double x, double) { return -1 / std::sqrt(1 - x * x); });
  }
  friend Dual atan(const Dual& a) {
    return a.with(std::atan(a.value), 1 / (1 + a.value * a.value));
  }
  friend Dual sinh(const Dual& a) {
    return a.apply(std::sinh(a.value), [](double x, double) { return std::cosh(x); });
  }
  friend Dual cosh(const Dual& a) {
    return a.apply(std::cosh(a.value), [](double x, double) { return std::sinh(x); });
  }
  friend Dual tanh(const Dual& a) {
    return a.apply(std::tanh(a.value), [](double x, double) { return std::pow(std::cosh(x), -2); });
  }
  friend Dual erf(const Dual& a) {
    return a.apply(std::erf(a.value), [](double x, double) {
      return 2 * std::numbers::inv_sqrtpi * std::exp(-x * x);
    });
  }
  friend Dual pow(const Dual& a, double p) {
    if (p == 2) return a * a;
    return a.apply(std::pow(a.value, p),
                   [p](double x, double f) { return x != 0 ? p * f / x : (p == 1 ? 1 : 0); });
  }
  friend Dual pow(double base, const Dual& p) {
    return p.apply(std::pow(base, p.value),
                   [base](double, double f) { return f == 0 ? 0 : f * std::log(base); });
  }
  friend Dual pow(const Dual& a, const Dual& p) {
    const Dual by_base = pow(a, p.value);
    return N == 0 || a.value <= 0
               ? by_base
               : with(by_base.value, 1, by_base, by_base.value * std::log(a.value), p);
  }
  friend Dual atan2(const Dual& y, const Dual& x) {
    const double square = x.value * x.value + y.value * y.value;
    return with(std::atan2(y.value, x.value), x.value / square, y, -y.value / square, x);
  }
  friend Dual hypot(const Dual& x, const Dual& y) { return sqrt(x * x + y * y); }

 private:
  static Jet<N> seed(double value, int slot, int pass, double weight) {
    constexpr int run = N > 0 ? N : 1;
    return Jet<N>::seed(value, slot % run, slot / run == pass ? weight : 0);
  }
  Dual with(double f, double derivative) const {
    note_nonlinear<N>();
    return chained(f, derivative, jet());
  }
  static Dual with(double f, double da, const Dual& a, double db, const Dual& b) {
    note_nonlinear<N>();
    return chained(f, da, a.jet(), db, b.jet());
  }
  // A residual must not pay for a derivative that calls a function.
  template <class Derivative>
  Dual apply(double f, const Derivative& derivative) const {
    return with(f, N > 0 ? derivative(value, f) : 0);
  }

  Points* points_ = nullptr;
  const double* source_ = nullptr;
  int slot_ = -1, pass_ = 0;
  double weight_ = 0;
};

}  // namespace milpa::detail
