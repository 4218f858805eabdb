#pragma once

#include <milpa/physics/flow.hpp>
#include <milpa/physics/models/mechanics.hpp>

namespace milpa::physics::detail {

/// The third field of a flow: its temperature, and the buoyancy that comes of it. Members are
/// collective.
class CarriedHeat {
 public:
  /// It refers to the flow, and to its density.
  CarriedHeat(Mechanics& flow, const Flow::Parameters& given, const Field& density);

  void add_terms(TransientSystem& system);
  /// For each Boundary in turn.
  void add_boundary(TransientSystem& system, const Boundary& given);
  /// Throws if nothing determines a steady temperature.
  void require_level() const;
  /// The heat through each of those.
  std::vector<double> flows(const TimeState& motion, const DistributedVector& imbalance);

 private:
  struct Wall {
    std::optional<Where> held = {};
    std::unique_ptr<TransientSystem> loads = {};
  };

  Mechanics& flow_;
  const Field& density_;
  Field conductivity_, capacity_, source_, expansion_, gravity_, reference_, initial_;
  std::vector<Wall> walls_;
  bool has_level_ = false;
};

}  // namespace milpa::physics::detail
