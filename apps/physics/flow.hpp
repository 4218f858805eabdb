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
    Coefficient viscosity = {};   ///< the dynamic one; required
    Coefficient density = {};     ///< else 1; with 0, the flow is Stokes's
    Coefficient body_force = {};  ///< for each volume
    Coefficient initial = {};     ///< the velocity at the start
  };

  /// Collective.
  Flow(const Mesh& mesh, const Parameters& parameters, const std::vector<Boundary>& boundaries,
       const ModelOptions& options = {});

  /// Adds terms of your own to the left-hand side. Their lambdas take u, p, v and q. Local.
  void add(const BilinearForm<VectorLagrange, Lagrange>& terms);
};

}  // namespace milpa::physics
