#pragma once

#include <milpa/physics/model.hpp>

namespace milpa::physics {

/// Heat flow, or the spread of anything else:
/// capacity du/dt - div(conductivity grad u) + velocity . grad u + reaction u = source.
class Diffusion final : public Model {
 public:
  /// Its coefficients. All but the velocity and `initial` may depend on u.
  struct Parameters {
    /// One value, one along each axis, or a symmetric matrix; else 1.
    Coefficient conductivity = {};
    Coefficient capacity = {};  ///< for each volume; else 1
    Coefficient source = {};    ///< for each volume
    Coefficient velocity = {};  ///< that carries u along
    Coefficient reaction = {};  ///< the rate of loss
    Coefficient initial = {};   ///< u at the start
    bool supg = true;           ///< whether a fast flow is stabilized
    /// On the scale of u, for radiation; else 0.
    std::optional<double> absolute_zero = std::nullopt;
    /// Sigma, in your units; else in W / (m^2 K^4).
    std::optional<double> stefan_boltzmann = std::nullopt;
  };

  /// Collective.
  Diffusion(const Mesh& mesh, const Parameters& parameters, const std::vector<Boundary>& boundaries,
            const ModelOptions& options = {});

  /// Adds terms of your own to the left-hand side. They may be nonlinear. Local.
  void add(const BilinearForm<Lagrange>& terms);
};

}  // namespace milpa::physics
