#pragma once

#include <array>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include <milpa/assembly/at.hpp>
#include <milpa/assembly/dual.hpp>

namespace milpa::physics {

/// What a material remembers at each point, by name. All starts as zero. The numbers are fields of
/// the result too.
struct Memory {
  std::vector<std::string> numbers = {};  ///< such as a sum of plastic strains
  std::vector<std::string> tensors = {};  ///< such as the plastic strain
};

/// What a stress update knows beside the strain. Members are local.
class MaterialPoint {
 public:
  /// Not part of the API. Each list has the old values, and then the new ones.
  MaterialPoint(const At& at, double time_step, std::span<double> numbers, std::span<Mat3> tensors)
      : at_(at), time_step_(time_step), numbers_(numbers), tensors_(tensors) {}

  /// The place, for coefficients.
  const At& at() const { return at_; }
  /// The time since the last step that was kept; 0 in a steady problem.
  double time_step() const { return time_step_; }
  /// Number k of the Memory, as that step has left it.
  double number(int k) const { return numbers_[checked(k, numbers_.size())]; }
  /// Tensor k of it.
  const Mat3& tensor(int k) const { return tensors_[checked(k, tensors_.size())]; }
  /// What number k, or tensor k, is to be if this step is kept.
  template <class T>
  void keep(int k, const T& value) {
    if constexpr (milpa::detail::rank_of<T> == 0) {
      numbers_[numbers_.size() / 2 + checked(k, numbers_.size())] = value_of(value);
    } else {
      tensors_[tensors_.size() / 2 + checked(k, tensors_.size())] = value_of(value);
    }
  }

  /// A number or a tensor without its derivatives.
  template <class T>
  static auto value_of(const T& x) {
    if constexpr (milpa::detail::rank_of<T> > 0) {
      return milpa::detail::make_vec([&](int i) { return value_of(x[i]); });
    } else if constexpr (std::is_arithmetic_v<T>) {
      return static_cast<double>(x);
    } else {
      return x.value;
    }
  }

 private:
  static std::size_t checked(int k, std::size_t twice) {
    if (k < 0 || 2 * static_cast<std::size_t>(k) >= twice)
      throw InputError("a material asks for a number or a tensor that its Memory does not name");
    return k;
  }

  const At& at_;
  double time_step_;
  std::span<double> numbers_;
  std::span<Mat3> tensors_;
};

/// How a solid's stress follows from its strain. The lambdas are generic, and compute as those of
/// forms do, so their derivatives need not be written. Their tensors are 3 x 3 on any mesh, and
/// without the thermal strain. Members are local.
class Material {
 public:
  /// Hyperelastic: the lambda takes the deformation gradient F, and perhaps an At. It gives the
  /// energy for each volume at rest.
  template <class Energy>
  static Material from_energy(const Energy& energy) {
    const auto stress = [energy](const Mat3& f, const At& at) {
      if constexpr (requires { energy(seeded(f), at); }) {
        return gradient_of(energy(seeded(f), at));
      } else {
        return gradient_of(energy(seeded(f)));
      }
    };
    return from_gradient(stress);
  }
  /// In small strain: the lambda takes the strain and a MaterialPoint, and gives the stress. For
  /// the same strain and no time, it must give the same again once its step is kept.
  template <class Update>
  static Material from_stress(const Update& update, Memory memory = {}) {
    return {differentiated(
                [update](const auto& h, MaterialPoint& point) { return update(sym(h), point); }),
            std::move(memory), false};
  }
  /// In finite strain: the lambda takes F and a MaterialPoint, and gives the first Piola stress.
  template <class Update>
  static Material from_finite_stress(const Update& update, Memory memory = {}) {
    return {differentiated(update), std::move(memory), true};
  }

  /// Not part of the API. The derivative of each entry of the stress, row after row.
  using Tangent = std::array<Mat3, 9>;
  /// Not part of the API. The stress for F, or in small strain for the displacement's gradient. It
  /// fills the tangent, unless that is null.
  using Rule = std::function<Mat3(const Mat3&, MaterialPoint&, Tangent*)>;
  /// Not part of the API.
  const Rule& rule() const { return rule_; }
  /// What it remembers.
  const Memory& memory() const { return memory_; }
  /// Whether it is for finite strain.
  bool is_finite() const { return is_finite_; }

 private:
  using Number = milpa::detail::Dual<12>;  // nine derivatives, in whole registers

  Material(Rule rule, Memory memory, bool is_finite)
      : rule_(std::move(rule)), memory_(std::move(memory)), is_finite_(is_finite) {}
  static Material from_gradient(std::function<Mat3(const Mat3&, const At&)> stress);

  static Mat<Number> seeded(const Mat3& x) {
    Mat<Number> made;
    for (int k = 0; k < 9; ++k) made[k / 3][k % 3] = Number::Jet::seed(x[k / 3][k % 3], k);
    return made;
  }
  static Mat3 gradient_of(const Number& y) {
    constexpr int width = milpa::detail::DerivativePack::width;
    Mat3 gradient;
    for (int k = 0; k < 9; ++k) gradient[k / 3][k % 3] = y.derivatives[k / width].pack[k % width];
    return gradient;
  }
  template <class Update>
  static Rule differentiated(const Update& update) {
    return [update](const Mat3& x, MaterialPoint& point, Tangent* tangent) {
      if (tangent == nullptr)
        return MaterialPoint::value_of(update(Mat<milpa::detail::Dual<0>>(x), point));
      const Mat<Number> stress = update(seeded(x), point);
      for (int k = 0; k < 9; ++k) (*tangent)[k] = gradient_of(stress[k / 3][k % 3]);
      return MaterialPoint::value_of(stress);
    };
  }

  Rule rule_;
  Memory memory_;
  bool is_finite_;
};

}  // namespace milpa::physics
