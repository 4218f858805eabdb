#pragma once

#include <variant>

#include <milpa/physics/material.hpp>
#include <milpa/physics/model.hpp>

namespace milpa::physics {

/// A solid: density (u'' + damping u') - div(stress) = body_force.
class Solid final : public Model {
 public:
  /// How the stress follows from the displacement.
  enum class Law {
    elastic,        ///< Hooke's, in small strain
    hyperelastic,   ///< neo-Hookean: the first Piola stress is mu (F - F^-T) + lambda ln(J) F^-T
    plastic,        ///< von Mises's, in small strain, with isotropic and kinematic hardening
    mooney_rivlin,  ///< hyperelastic, from `c10`, `c01` and `poisson`
    viscoelastic,   ///< Hooke's at first, in small strain; the shear stress then has its
                    ///< `relaxation`
  };
  /// What vanishes across a flat mesh.
  enum class Plane {
    strain,  ///< as in a long body
    stress,  ///< as in a thin plate
  };

  /// Its material and its loads.
  struct Parameters {
    Law law = Law::elastic;         ///< the law
    Coefficient young = {};         ///< required; three along the axes make it orthotropic
    Coefficient poisson = {};       ///< required; if orthotropic, nu_12, nu_13 and nu_23
    Coefficient shear = {};         ///< if orthotropic, G_12, G_13 and G_23
    Coefficient axes = {};          ///< if orthotropic, its first two directions; else x and y
    Coefficient yield_stress = {};  ///< required if plastic; it may depend on plastic_strain
    Coefficient hardening = {};     ///< its slope against the plastic strain
    Coefficient density = {};       ///< without it, a transient run has no inertia
    Coefficient damping = {};       ///< a rate
    Coefficient body_force = {};    ///< for each volume
    Coefficient expansion = {};     ///< the strain for each degree; if orthotropic, it may be three
    Coefficient temperature = {};   ///< it causes that strain
    Coefficient reference_temperature = {};     ///< the one without strain
    Coefficient initial = {};                   ///< the displacement at the start
    Coefficient initial_velocity = {};          ///< its rate
    std::optional<Plane> plane = std::nullopt;  ///< of a flat mesh; else strain
    /// Whether a pressure is solved for too, so that a nearly incompressible solid does not lock.
    /// By default, where `poisson` is above 0.48 and the order is at least 2.
    std::optional<bool> mixed = std::nullopt;
    Coefficient kinematic_hardening = {};  ///< the slope with which the yield surface moves
    Coefficient c10 = {};                  ///< the factor of the first invariant
    Coefficient c01 = {};                  ///< the factor of the second
    /// Pairs of a share of the shear modulus, and the time in which that falls by e.
    Coefficient relaxation = {};
    /// For some regions, or "*": another law, or a material of your own. Where they overlap, the
    /// later one counts. Your own needs no `young` and `poisson`, but for a pressure.
    std::vector<std::pair<Where, std::variant<Law, Material>>> materials = {};
  };

  /// Collective.
  Solid(const Mesh& mesh, const Parameters& parameters, const std::vector<Boundary>& boundaries,
        const ModelOptions& options = {});

  /// Whether it has such a pressure. Local.
  bool is_mixed() const;

  /// Adds terms of your own in the displacement to the left-hand side. They may be nonlinear.
  /// Local.
  template <class... Integrands>
  void add(const Form<Integrands...>& terms) {
    is_mixed() ? add_mixed(milpa::detail::on_first_field(terms)) : add_plain(terms);
  }

 private:
  void add_plain(const BilinearForm<VectorLagrange>& terms);
  void add_mixed(const BilinearForm<VectorLagrange, Lagrange>& terms);
};

}  // namespace milpa::physics
