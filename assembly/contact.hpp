#pragma once

#include <milpa/assembly/at.hpp>
#include <milpa/assembly/dirichlet.hpp>

namespace milpa {

/// Contact without friction, as a linear constraint whose rows come and go. Solve with its
/// `condition`, and call `revise`, until that changes nothing. Vectors are those of its space, and
/// an imbalance is a residual before any condition is applied. Members are collective unless marked
/// local.
class Contact {
 public:
  /// Two groups of facets that may touch, part and slide, but not overlap. The displacements are a
  /// VectorLagrange field, and `supports` are its other conditions. Name the finer surface first.
  /// Unless it `follows` the displacements, each point keeps the partner that it has at rest.
  Contact(const Space& displacements, const Constraints& supports, const Where& surface,
          const Where& other, bool follows);
  /// A surface that stays where a function of its displaced position is not negative.
  static Contact with_obstacle(const Space& displacements, const Constraints& supports,
                               const Where& surface, Expression obstacle);

  /// It holds the gap at zero at the nodes that touch, whichever those are when it is used. Local.
  Dirichlet condition() const;

  /// Has those nodes touch whose gap is closed under these displacements.
  void start(const DistributedVector& u);
  /// After a solve: lets go of the nodes that are pulled, and takes those that have gone too far.
  /// Returns whether the condition has changed.
  bool revise(const DistributedVector& u, const DistributedVector& imbalance);
  /// Has the nearest other nodes touch, for a body that nothing else holds. Each call reaches
  /// further. Returns whether there were any.
  bool widen(const DistributedVector& u);

  /// The forces on the nodes of both surfaces, or of only the first.
  DistributedVector forces(const DistributedVector& imbalance, bool on_both = true) const;
  /// On the first surface, and 0 elsewhere: the force for each area at rest, where `weight` scales
  /// that. It is linear on each facet.
  Function pressure(const DistributedVector& imbalance,
                    const std::function<double(const At&)>& weight) const;
  /// On the first surface, where it faces the other; and 0 elsewhere.
  Function gap(const DistributedVector& u) const;

 private:
  class Data;
  explicit Contact(std::shared_ptr<Data> data) : data_(std::move(data)) {}
  std::shared_ptr<Data> data_;
};

}  // namespace milpa
