#pragma once

#include <milpa/physics/models/equations.hpp>

namespace milpa::physics::detail {

/// What solids and fluids share: a vector with perhaps a pressure, its supports and loads, and its
/// inertia.
class Mechanics : public Equations {
 public:
  using MixedSpace = FunctionSpace<VectorLagrange, Lagrange>;
  using HeatedSpace = FunctionSpace<VectorLagrange, Lagrange, Lagrange>;

  /// `what` names the physics in messages.
  Mechanics(const Mesh& on, std::vector<Boundary> boundaries, const ModelOptions& how,
            int default_order, const char* what);

  /// The gradient of a form's argument. A ring that moves outwards stretches by u_x / x. That term
  /// is there with the factor 0 if there is no ring, since a form whose terms are known when it is
  /// compiled is several times faster.
  template <class T>
  auto gradient(const Vec<T>& u, const At& at) const {
    auto h = grad(u);
    h[2][2] = h[2][2] + (axisymmetric && at.x() > 0 ? 1 / at.x() : 0) * u[0];
    return h;
  }
  /// That of the primary field. On the axis, the limit of the ring's stretch is the radial strain.
  Mat3 gradient(const At& at) const {
    Mat3 h = at.vector_grad(primary());
    if (axisymmetric) h[2][2] = at.x() > 1e-6 * at.h() ? at.vector(primary())[0] / at.x() : h[0][0];
    return h;
  }

  const MixedSpace& mixed_space() const { return mixed_[0]; }
  const HeatedSpace& heated_space() const { return heated_[0]; }

 protected:
  /// Makes the solution, with a pressure on these regions if any are named, and perhaps a
  /// temperature.
  void make_spaces(const std::string& name, const std::optional<Where>& with_pressure,
                   bool with_temperature = false);
  /// Adds this factor times u' or u'' to the left-hand side.
  void add_inertia(TransientSystem& system, int derivative, const NumberAt& factor,
                   TimeDependence dependence);
  void add_body_force(TransientSystem& system, const Coefficient& given);
  void add_boundaries(TransientSystem& system);
  /// By default it acts on the mesh as it is.
  virtual void add_pressure(TransientSystem& system, const Where& on, const Field& pressure);
  /// Called for each boundary, while it is the last part.
  virtual void add_own_members(TransientSystem& system, const Boundary& given) = 0;
  /// Called for each boundary that slides, while it is the last part.
  virtual void add_on_slide(TransientSystem& /*system*/, const Where& /*on*/) {}
  /// Adds a force for each volume, or for each area of the last part.
  void add_load(TransientSystem& system, const Where* facets, const VectorAt& load,
                TimeDependence dependence, int degree = -1);

  /// Adds factor(at) u . v, where the factor is a diagonal matrix: as a term of a derivative in
  /// time, or on the facets of the last part.
  void add_diagonal_term(TransientSystem& system, const Where* facets, int derivative,
                         const VectorAt& factor, TimeDependence dependence);

  const std::vector<Boundary> boundaries_;

 private:
  void add_supports(TransientSystem& system, const Boundary& given);
  void add_total_force(TransientSystem& system, const Where& on, const Field& force);

  void add_moment(TransientSystem& system, const Where& on, const Field& moment);
  void add_total(TransientSystem& system, const DistributedVector& of_one, const Field& total,
                 int c);
  DistributedVector load_of(const Where& on, const VectorAt& traction);

  std::vector<MixedSpace> mixed_;  // one or none
  std::vector<HeatedSpace> heated_;
  const double no_motion_ = 0;
};

}  // namespace milpa::physics::detail
