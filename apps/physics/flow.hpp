#pragma once

#include <milpa/physics/model.hpp>

namespace milpa::physics {

/// Incompressible flow: density (du/dt + (grad u) u) - div(2 viscosity sym(grad u)) + grad p =
/// body_force, div u = 0.
/// A boundary with no condition is an outflow. Without one, the pressure has the mean zero.
class Flow final : public Model {
 public:
  /// Its fluid and its loads.
  struct Parameters {
    Coefficient viscosity = {};   ///< the dynamic one, which may depend on shear_rate; required
    Coefficient density = {};     ///< else 1; with 0, the flow is Stokes's
    Coefficient body_force = {};  ///< for each volume
    Coefficient initial = {};     ///< the velocity at the start
    /// With it, the fluid carries heat: capacity (dT/dt + u . grad T) - div(conductivity grad T) =
    /// source.
    Coefficient conductivity = {};
    Coefficient capacity = {};  ///< for each volume; else 1
    Coefficient source = {};    ///< of heat, for each volume
    /// With `gravity`, it adds the force -density expansion (T - reference_temperature) gravity.
    Coefficient expansion = {};
    Coefficient gravity = {};  ///< an acceleration; the fluid's own weight is left out
    Coefficient reference_temperature = {};  ///< the one without buoyancy
    Coefficient initial_temperature = {};    ///< else that one
  };

  /// Collective.
  Flow(const Mesh& mesh, const Parameters& parameters, const std::vector<Boundary>& boundaries,
       const ModelOptions& options = {});

  /// Adds terms of your own to the left-hand side. Their lambdas take u, p, v and q. A flow with
  /// heat takes none. Local.
  void add(const BilinearForm<VectorLagrange, Lagrange>& terms);

  /// Of a flow with heat: for each Boundary, the heat that is conducted into the fluid through it.
  /// Without heat, it is empty.
  /// Collective.
  std::vector<double> heat_flows();
};

}  // namespace milpa::physics
