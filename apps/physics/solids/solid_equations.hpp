#pragma once

#include <milpa/physics/models/mechanics.hpp>
#include <milpa/physics/solid.hpp>

namespace milpa::physics::detail {

/// An isotropic material at a point.
struct Moduli {
  double mu, lambda;
  double thermal;  // strain
};

/// A solid but for its law, which `SolidOf` adds.
class SolidEquations : public Mechanics {
 public:
  SolidEquations(const Mesh& on, const Solid::Parameters& parameters,
                 const std::vector<Boundary>& boundaries, const ModelOptions& how);

  void add_terms(TransientSystem& system) final;
  void add_derived(std::vector<Function>& fields, bool for_file) override;
  Vec3 inflow(const At& at) const final { return nominal_stress(at) * at.normal(); }

  /// `heat` is 1, or 0 to leave the thermal strain out.
  Moduli moduli(const At& at, double heat) const {
    const double nu = poisson(at);
    const double mu = young(at) / (2 * (1 + nu));
    return {mu, 2 * mu * nu / (1 - 2 * nu),
            is_heated && heat != 0 ? expansion(at) * temperature_rise(at) : 0};
  }
  double temperature_rise(const At& at) const {
    return context.has_heat ? context.share * (temperature(at) - reference(at)) : 0;
  }
  /// The part of lambda that the pressure stands for. It is positive wherever there is one.
  double penalty(const Moduli& m, const At& at) const {
    return !has_pressure_ || at.value(*has_pressure_) != 0 ? std::max(m.lambda, m.mu) : 0;
  }

  const Solid::Parameters given;
  const bool is_plane_stress, is_heated;
  Field young, poisson, expansion, temperature, reference;

 protected:
  virtual void add_stress(TransientSystem& system) = 0;
  /// Of the solution: the force for each area of the mesh, that for each area of the deformed body,
  /// and the strain.
  virtual Mat3 nominal_stress(const At& at) const = 0;
  virtual Mat3 true_stress(const At& at) const { return nominal_stress(at); }
  virtual Mat3 strain(const At& at) const = 0;

  bool has_materials_ = false;  // so that the stress may jump

 private:
  std::vector<Where> nearly_incompressible_regions();
  std::optional<Where> regions_with_pressure();

  std::optional<RegionValues> has_pressure_;  // if only some regions have one
};

/// Whether these parameters are those of an orthotropic solid.
bool is_orthotropic(const Solid::Parameters& given);

using MakeSolid = std::unique_ptr<SolidEquations>(const Mesh&, const Solid::Parameters&,
                                                  const std::vector<Boundary>&,
                                                  const ModelOptions&);
MakeSolid make_hooke, make_orthotropic, make_neo_hooke, make_plastic;

/// The strain across a plate at which this stress across it vanishes. That rises with the strain,
/// at first by about `stiffness`. The strain stays above -1.
double stress_free_strain(const std::function<double(double)>& stress, double stiffness);

}  // namespace milpa::physics::detail
