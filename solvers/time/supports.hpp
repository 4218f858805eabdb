#pragma once

#include <milpa/framework/evolution.hpp>
#include <milpa/solvers/time/tableaux.hpp>

namespace milpa::detail {

/// The prescribed values g(t) during one step. An Evolution's `prepare` makes P x + g(t) of x,
/// where P keeps the free entries and gives the others what they take from those. Members are
/// collective unless marked local.
class Supports {
 public:
  Supports(Evolution& equations, const IndexMap& map, double start, double end);

  /// Whether g changes within the step. Local.
  bool move() const { return move_; }
  /// x - P x.
  DistributedVector prescribed_part(const DistributedVector& x) const;
  /// Whether g starts at quite another rate than this.
  bool have_kink(const DistributedVector& first_rate) const;
  /// What to add to g in the last stage but one, so that the step ends with the acceleration g''.
  DistributedVector shift_for(Tableau tableau, const DistributedVector& first_rate) const;

 private:
  DistributedVector values_at(double share) const;

  Evolution& equations_;
  const IndexMap& map_;
  double start_, end_;
  std::vector<DistributedVector> samples_;  // of g, at 0, 1/3, 2/3 and 1 of the step
  bool move_ = false;
};

}  // namespace milpa::detail
