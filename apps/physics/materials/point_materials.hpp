#pragma once

#include <milpa/assembly/point_state.hpp>
#include <milpa/physics/solids/solid_equations.hpp>

namespace milpa::physics::detail {

/// The material of each region with its memory, under the solid's heat and plane stress. Members
/// are local unless marked collective.
class PointMaterials {
 public:
  struct Response {
    Mat3 stress;    // for each area at rest
    Mat3 gradient;  // of the displacement, with the strain across a plate
  };

  /// Collective. It refers to the solid.
  explicit PointMaterials(SolidEquations& solid);

  /// It fills the tangent, unless that is null.
  Response respond(const Mat3& gradient, const At& at, Material::Tangent* tangent = nullptr) const;
  bool is_finite(const At& at) const { return of(at).material.is_finite(); }
  bool has_finite() const;
  /// Those that the pressure's share goes by.
  Moduli moduli(const At& at) const;

  /// The degree of the rule whose points have the memory, if there is any.
  std::optional<int> degree() const { return stress_ ? std::optional(degree_) : std::nullopt; }
  /// Collective. Remembers the solid's present solution, and its stress as this gives it.
  void keep(const TensorAt& stress);
  /// That stress, if this point remembers anything.
  std::optional<Mat3> kept_stress(const At& at) const;
  std::vector<Function*> functions();
  const std::map<std::string, PointState<double>>& numbers() const { return numbers_; }

 private:
  struct Region {
    Material material;
    bool is_mooney_rivlin;
    std::vector<const PointState<double>*> numbers = {};
    std::vector<const PointState<Mat3>*> tensors = {};
  };

  void add(const std::variant<Solid::Law, Material>& choice);
  const Region& of(const At& at) const {
    return regions_[place_ ? static_cast<std::size_t>(at.value(*place_)) : 0];
  }
  Mat3 stress_for(const Region& region, const Mat3& gradient, const At& at,
                  Material::Tangent* tangent) const;

  SolidEquations& solid_;
  int degree_;
  std::vector<Region> regions_;
  std::optional<RegionValues> place_;
  std::map<std::string, PointState<double>> numbers_;
  std::map<std::string, PointState<Mat3>> tensors_;
  std::optional<PointState<Mat3>> stress_;
  // The old and the new memory, of the point that has responded last.
  mutable std::vector<double> own_numbers_;
  mutable std::vector<Mat3> own_tensors_;
};

}  // namespace milpa::physics::detail
