#pragma once

#include <milpa/framework/evolution.hpp>

namespace milpa::physics::detail {

/// The way from an equilibrium u0 under an earlier load to the one under a steady model's whole
/// load, as s goes from 0 to 1. The earlier load is known only by what u0 now leaves over:
///     R(u) - (1 - s) R(u0) = 0,
///     with boundary values on the line from those of u0 to the model's.
class Reloading final : public Evolution {
 public:
  /// Collective.
  Reloading(Evolution& model, const DistributedVector& first)
      : model_(model), left_over_(model.residual(at_whole_load(TimeState(first)))), jump_(first) {
    model.prepare(1, jump_);
    jump_ -= first;
  }

  int time_order() const override { return 0; }
  DistributedVector residual(const TimeState& motion) override {
    return model_.residual(at_whole_load(motion)).add(motion.time - 1, left_over_);
  }
  const Matrix& jacobian(const TimeState& motion, double by_rate, double by_acceleration) override {
    return model_.jacobian(at_whole_load(motion), by_rate, by_acceleration);
  }
  std::optional<AnyOperator> matrix_free_jacobian(const TimeState& motion, double by_rate,
                                                  double by_acceleration,
                                                  bool with_offers) override {
    return model_.matrix_free_jacobian(at_whole_load(motion), by_rate, by_acceleration,
                                       with_offers);
  }
  double size_of_terms(const TimeState& motion) override {
    return model_.size_of_terms(at_whole_load(motion));
  }
  void prepare(double share, DistributedVector& u) override {
    model_.prepare(1, u);
    u.add(share - 1, jump_);
  }
  void accept(TimeState& motion) override {
    TimeState whole = at_whole_load(motion);
    model_.accept(whole);
    motion.u = whole.u;
  }
  std::string why_incompatible(double /*share*/, const Matrix& jacobian) override {
    return model_.why_incompatible(1, jacobian);
  }

 private:
  static TimeState at_whole_load(TimeState motion) {
    motion.time = 1;
    return motion;
  }

  Evolution& model_;
  DistributedVector left_over_, jump_;
};

}  // namespace milpa::physics::detail
