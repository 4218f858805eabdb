#pragma once

#include <memory>
#include <utility>
#include <vector>

#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/constraints/equations.hpp>

namespace milpa::detail {

/// The nodes or facets that a condition has chosen on this rank, as lists of any meaning.
using Chosen = std::vector<std::vector<Local>>;

/// A kind of linear constraint. A new kind is one file, with a subclass and the public function
/// that makes it. Members are collective.
class Relation {
 public:
  Relation() = default;
  Relation(const Relation&) = delete;
  Relation& operator=(const Relation&) = delete;
  virtual ~Relation() = default;

  /// What it applies to now, since a predicate may depend on the time. The equations are made again
  /// only when this has changed.
  virtual Chosen choose(const SpaceData& field, const Dirichlet& condition) const = 0;
  /// This rank's share of the equations, by the global entries of the field.
  virtual std::vector<Equation> equations(const SpaceData& field, const Dirichlet& condition,
                                          const Chosen& chosen) const = 0;
  /// As that, for a relation that minds which entries of the field have Dirichlet values. Those are
  /// not zero in `prescribed`, which has its externals.
  virtual std::vector<Equation> equations_beside(const SpaceData& field, const Dirichlet& condition,
                                                 const Chosen& chosen,
                                                 const DistributedVector& /*prescribed*/) const {
    return equations(field, condition, chosen);
  }
  /// Their present values, in the same order. None stands for zeros.
  virtual std::vector<double> values(const SpaceData& /*field*/, const Dirichlet& /*condition*/,
                                     const Chosen& /*chosen*/) const {
    return {};
  }
  /// Whether it rotates a vector, which it cannot do for the parts of a matrix. Local.
  virtual bool turns_values() const { return false; }
  /// Whether it makes sense on the field at a lower order too, as a coarser level has it. Local.
  virtual bool holds_at_any_order() const { return true; }
};

/// The owned entries of these nodes that a condition takes: all, or one component.
inline std::vector<Local> entries_at(const SpaceData& field, const Dirichlet& condition,
                                     std::span<const Local> nodes) {
  std::vector<Local> entries;
  for (const Local node : nodes) {
    for (int c = 0; c < field.components; ++c) {
      if (condition.only_component < 0 || c == condition.only_component)
        entries.push_back(node * field.components + c);
    }
  }
  return entries;
}

/// Collective. What an expression gives those entries. `what` names it in errors.
std::vector<double> values_at_entries(const Expression& value, const SpaceData& field,
                                      const Dirichlet& condition, std::span<const Local> nodes,
                                      const char* what);

/// How far two nodes may lie apart and still match. Files often have only six or seven digits.
inline double matching_distance(const MeshPart& mesh) { return 1e-5 * norm(mesh.high - mesh.low); }

}  // namespace milpa::detail
