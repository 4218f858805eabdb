#pragma once

#include <milpa/physics/models/mechanics.hpp>
#include <milpa/physics/solid.hpp>

namespace milpa::physics::detail {

/// An isotropic material at a point.
struct Moduli {
  double mu, lambda;
  double thermal;  // strain
};

/// A solid but for its law, which `SolidOf` or its materials add.
class SolidEquations : public Mechanics {
 public:
  SolidEquations(const Mesh& on, const Solid::Parameters& parameters,
                 const std::vector<Boundary>& boundaries, const ModelOptions& how);

  void add_terms(TransientSystem& system) final;
  void add_derived(std::vector<Function>& fields, bool for_file) override;
  VectorAt inflow() override;

  /// `heat` is 1, or 0 to leave the thermal strain out.
  Moduli moduli(const At& at, double heat) const {
    const double nu = poisson(at);
    const double mu = young(at) / (2 * (1 + nu));
    return {mu, 2 * mu * nu / (1 - 2 * nu), heat != 0 ? thermal_strain(at) : 0};
  }
  /// Those that c10 and c01 give, without heat.
  Moduli moduli_of_rubber(const At& at) const {
    const double mu = 2 * (c10(at) + c01(at));
    if (!(mu > 0)) refuse("{}: the sum of c10 and c01 must be positive", c10.name());
    return {mu, 2 * mu * poisson(at) / (1 - 2 * poisson(at)), 0};
  }
  double thermal_strain(const At& at) const {
    return is_heated ? expansion(at) * temperature_rise(at) : 0;
  }
  double temperature_rise(const At& at) const {
    return context.has_heat ? context.share * (temperature(at) - reference(at)) : 0;
  }
  /// The part of lambda that the pressure stands for. It is positive wherever there is one.
  double penalty(const Moduli& m, const At& at) const {
    return has_pressure(at) ? std::max(m.lambda, m.mu) : 0;
  }
  bool has_pressure(const At& at) const { return !has_pressure_ || at.value(*has_pressure_) != 0; }
  virtual bool has_finite_strain() const { return false; }
  /// Of the solution, for each area of the mesh.
  virtual Mat3 nominal_stress(const At& at) const = 0;

  /// What is asked of one number of a law.
  Wanted of_material(const Range& range) const {
    return {.range = range, .is_material = true, .may_have_gaps = !given.materials.empty()};
  }
  /// A coefficient of a law. Where it jumps, so may the stress.
  Field material_field(const Coefficient& value, const std::string& key, const Wanted& wanted) {
    Field field(context, value, key, wanted);
    has_materials_ = has_materials_ || field.may_jump();
    return field;
  }

  const Solid::Parameters given;
  const bool is_plane_stress, is_heated;
  Field young, poisson, expansion, temperature, reference, c10, c01;

 protected:
  virtual void add_stress(TransientSystem& system) = 0;
  /// Of the solution: the force for each area of the deformed body, and the strain.
  virtual Mat3 true_stress(const At& at) const { return nominal_stress(at); }
  virtual Mat3 strain(const At& at) const = 0;
  /// For a stress that reads what some facets lack: a memory, or a pressure.
  VectorAt recovered_traction(const TensorAt& stress);

  bool has_materials_ = false;  // so that the stress may jump

 private:
  void add_own_members(TransientSystem& system, const Boundary& boundary) override;
  bool leaves_free(const Constraints& supports);
  void add_contacts(TransientSystem& system);
  std::vector<Where> nearly_incompressible_regions();
  std::optional<Where> regions_with_pressure();

  std::optional<RegionValues> has_pressure_;  // if only some regions have one
};

/// Whether these parameters are those of an orthotropic solid.
bool is_orthotropic(const Solid::Parameters& given);

using MakeSolid = std::unique_ptr<SolidEquations>(const Mesh&, const Solid::Parameters&,
                                                  const std::vector<Boundary>&,
                                                  const ModelOptions&);
MakeSolid make_hooke, make_orthotropic, make_of_materials;

/// A plus a multiple of the identity.
template <class T, class S>
Mat<T> shifted(Mat<T> a, const S& by) {
  for (int d = 0; d < 3; ++d) a[d][d] = a[d][d] + by;
  return a;
}

}  // namespace milpa::physics::detail
