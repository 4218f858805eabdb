// The constraints between values at nodes: that many are equal, and any linear one that a user
// gives.
#include <algorithm>
#include <cmath>
#include <utility>

#include <milpa/assembly/constraints.hpp>
#include <milpa/assembly/constraints/condition_nodes.hpp>
#include <milpa/assembly/constraints/relation.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

void require_values_at_nodes(const SpaceData& field, const char* user) {
  if (field.is_mapped())
    fail("{} needs values at nodes, but a Nedelec or Raviart-Thomas field has only parts of them",
         user);
}

// u_i = u_first.
class OneValue final : public Relation {
 public:
  Chosen choose(const SpaceData& field, const Dirichlet& condition) const override {
    require_values_at_nodes(field, "a tie to one value");
    return {nodes_in(field, condition.where)};
  }

  std::vector<Equation> equations(const SpaceData& field, const Dirichlet& condition,
                                  const Chosen& chosen) const override {
    const IndexMap& map = field.map();
    Index first = map.global_size();
    for (const Local node : chosen[0]) first = std::min(first, map.indices()[node]);
    first = map.comm().min(first);

    std::vector<Equation> equations;
    for (const Local entry : entries_at(field, condition, chosen[0])) {
      const Index shared = first * field.components + entry % field.components;
      if (map.global_entry(entry) != shared)
        equations.push_back({{{map.global_entry(entry), 1}, {shared, -1}}});
    }
    return equations;
  }
};

// Collective. The global index of the field's node at a point.
Index node_at(const SpaceData& field, const Vec3& x) {
  const IndexMap& map = field.map();
  const double reach = matching_distance(field.part());
  std::pair nearest(reach, Index{-1});
  int within_reach = 0;
  for (Local i = 0; i < map.owned(); ++i) {
    const double distance = norm(field.positions()[i] - x);
    nearest = std::min(nearest, std::pair(distance, map.indices()[i]));
    within_reach += distance < reach ? 1 : 0;
  }
  for (const auto& [i, copy] : field.periodic_copies())
    nearest = std::min(nearest, std::pair(norm(copy - x), map.indices()[i]));

  const bool is_nearest = map.comm().min(nearest.first) == nearest.first;
  const Index id = map.comm().max(is_nearest ? nearest.second : -1);
  if (id < 0)
    fail("a linear constraint needs a node at ({:g}, {:g}, {:g}), but the field has none there",
         x[0], x[1], x[2]);
  if (!field.shares_nodes() && map.comm().sum(within_reach) > 1) {
    fail(
        "a linear constraint needs one value at ({:g}, {:g}, {:g}), but the discontinuous field "
        "has several",
        x[0], x[1], x[2]);
  }
  return id;
}

// Rank 0 has its one equation.
class GivenSum final : public Relation {
 public:
  GivenSum(std::vector<NodeTerm> terms, double value) : terms_(std::move(terms)), value_(value) {}

  Chosen choose(const SpaceData& field, const Dirichlet& condition) const override {
    require_values_at_nodes(field, "a linear constraint");
    if (!field.is_nodal())
      fail("a linear constraint needs values at nodes, but the unknowns of {} are others",
           field.name);
    if (condition.only_component >= 0)
      fail("a linear constraint names its components in its terms");
    return {};
  }

  std::vector<Equation> equations(const SpaceData& field, const Dirichlet& /*condition*/,
                                  const Chosen& /*chosen*/) const override {
    Equation equation{{}, value_ != 0};
    for (const auto& [weight, x, c] : terms_) {
      if (c < 0 || c >= field.components)
        fail("a linear constraint is on component {}, but the field has {}, counted from 0", c,
             field.components);
      if (!std::isfinite(weight + value_)) fail("a linear constraint is not finite");
      equation.terms.push_back({node_at(field, x) * field.components + c, weight});
    }
    return std::vector(field.mesh.comm().rank() == 0 ? 1 : 0, equation);
  }

  std::vector<double> values(const SpaceData& field, const Dirichlet& condition,
                             const Chosen& /*chosen*/) const override {
    return std::vector(field.mesh.comm().rank() == 0 ? 1 : 0, condition.value(Vec3{})[0]);
  }

  bool holds_at_any_order() const override { return false; }

 private:
  std::vector<NodeTerm> terms_;
  double value_;
};

}  // namespace
}  // namespace detail

Dirichlet tied(Where nodes) {
  return {std::move(nodes), 0.0, -1, 0, std::make_shared<detail::OneValue>()};
}

Dirichlet linear_constraint(std::vector<NodeTerm> terms, double value) {
  return {"*", value, -1, 0, std::make_shared<detail::GivenSum>(std::move(terms), value)};
}

// Rodrigues's formula.
Mat3 rotation_about(const Vec3& axis, double angle) {
  if (!(norm(axis) > 0)) detail::fail("an axis of rotation has no length");
  const Vec3 k = axis / norm(axis);
  const Mat3 across{{0, -k[2], k[1]}, {k[2], 0, -k[0]}, {-k[1], k[0], 0}};
  return identity + std::sin(angle) * across + (1 - std::cos(angle)) * (across * across);
}

}  // namespace milpa
