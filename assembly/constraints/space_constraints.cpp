// From a list of conditions to the matrix T and the inhomogeneity g of `constraint_matrix.hpp`. A
// Dirichlet condition prescribes entries, and a Relation gives equations. So do hanging nodes.
#include <algorithm>
#include <map>
#include <string>
#include <utility>

#include <milpa/assembly/constraints/condition_nodes.hpp>
#include <milpa/assembly/constraints/space_constraints.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/lifting.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {

/// A matrix T, with all that it was built from.
struct BuiltConstraints {
  struct Source {
    std::weak_ptr<const Relation> relation;  // not kept alive, since it may hold the space
    int field, component;
    std::vector<std::string> groups;
    Chosen chosen;

    bool operator==(const Source& other) const {
      const bool same_relation =
          !relation.owner_before(other.relation) && !other.relation.owner_before(relation);
      return same_relation &&
             std::tie(field, component, groups, chosen) ==
                 std::tie(other.field, other.component, other.groups, other.chosen);
    }
  };

  std::vector<Source> sources;
  /// For each condition: the places of its entries among the prescribed ones, or its first
  /// equation.
  std::vector<std::vector<Local>> places;
  Local prescribed = 0, equations = 0;
  bool has_relations = false;  // whose weights come from positions
  std::shared_ptr<const ConstraintMatrix> matrix;
};

namespace {

// Enough for the few systems that a program solves in turn on one space.
constexpr std::size_t kept_constraints = 4;

// The same conditions, each on one plain field. A value that is a whole mixed Function gives the
// field that the condition is on.
Constraints on_plain_fields(const SpaceData& space, const Constraints& conditions) {
  const bool is_mixed = !space.members.empty() && space.compound == Compound::none;
  Constraints plain;
  for (Dirichlet condition : conditions) {
    const int k = condition.of_field;
    if (k < 0 || k >= (is_mixed ? count(space.members) : 1)) {
      fail("a Dirichlet condition is on field {}, but the space has {}{}", k,
           is_mixed ? space.members.size() : 1,
           space.compound != Compound::none ? "; name a part of it with component" : "");
    }
    if (const FieldValues& values = FunctionAccess::values(condition.value); values.of) {
      const SpaceData& source = SpaceData::of(space_of(values));
      if (source.compound == Compound::none && k < count(source.members))
        condition.value = FunctionAccess::view(member_of(values, k));
    }

    const SpaceData& field = is_mixed ? SpaceData::of(space.members[k]) : space;
    const bool is_matrix =
        field.compound == Compound::symmetric || field.compound == Compound::tensor;
    if (is_matrix && condition.relation && condition.relation->turns_values())
      fail("a tie with a rotation takes no field of matrices, but this is {}", field.in_words());
    const int only_part = is_matrix || field.compound == Compound::list
                              ? std::exchange(condition.only_component, -1)
                              : -1;
    if (only_part < -1 || only_part >= count(field.parts())) {
      fail("a Dirichlet condition is on component {}, but the field has {}, counted from 0",
           only_part, field.parts().size());
    }
    const std::vector<Expression> values = parts_for(condition.value, field, "a condition");
    for (int part = 0; part < count(values); ++part) {
      condition.of_field = (is_mixed ? space.first_field[k] : 0) + part;
      condition.value = values[part];
      if (only_part < 0 || part == only_part) plain.push_back(condition);
    }
  }
  return plain;
}

const SpaceData& field_of(const SpaceData& space, const Dirichlet& condition) {
  const SpaceData& field = *space.parts()[condition.of_field];
  if (field.is_mapped() && condition.only_component >= 0)
    fail(
        "a Nedelec or Raviart-Thomas field has no unknowns for one component; a condition sets its "
        "whole tangential or normal part");
  const bool is_discontinuous = !field.shares_nodes() && !field.is_global();
  if (!condition.relation && is_discontinuous && !field.part().parent &&
      (field.degree == 0 || !field.regions.empty()))
    fail(
        "this discontinuous field takes no Dirichlet condition; impose its values by a boundary "
        "term");
  if (condition.relation && field.is_global())
    fail("a GlobalUnknown has no nodes, so it takes no sliding, tied or linear_constraint");
  if (condition.only_component < -1 || condition.only_component >= field.components) {
    fail("a Dirichlet condition is on component {}, but the field has {}, counted from 0",
         condition.only_component, field.components);
  }
  return field;
}

// Collective. On a periodic mesh, a predicate may hold only at a copy of a node. The value is then
// the one there.
Expression value_where_it_holds(const SpaceData& field, const Dirichlet& condition) {
  const Expression& value = condition.value;
  if (!field.part().periodic || !field.is_nodal() || FunctionAccess::values(value).of) return value;
  const auto holds = [&](const Vec3& x) {
    return std::ranges::any_of(Selector::predicates(condition.where),
                               [&](const auto& one) { return one(x); });
  };
  std::map<std::array<double, 3>, Vec3> moves;
  at_own_points(field.mesh.comm(), [&] {
    for (const auto& [i, x] : field.periodic_copies()) {
      if (holds(x) && !holds(field.positions()[i]))
        moves.try_emplace(field.positions()[i].entries, x);
    }
  });
  const auto moved = [moves, value](const Vec3& x) {
    return value(moves.contains(x.entries) ? moves.at(x.entries) : x);
  };
  return value.is_vector() ? Expression(moved)
                           : Expression([moved](const Vec3& x) { return moved(x)[0]; });
}

// Collective.
std::vector<BuiltConstraints::Source> sources_of(const SpaceData& space,
                                                 const Constraints& conditions) {
  std::vector<BuiltConstraints::Source> sources;
  for (const Dirichlet& condition : conditions) {
    const SpaceData& field = field_of(space, condition);
    Chosen chosen = condition.relation ? condition.relation->choose(field, condition)
                                       : Chosen{nodes_in(field, condition.where)};
    sources.push_back({condition.relation, condition.of_field, condition.only_component,
                       Selector::names(condition.where), std::move(chosen)});
  }
  return sources;
}

// A mixed space has one field after another.
Index first_entry_of(const SpaceData& space, int field) {
  Index before = 0;
  for (int f = 0; f < field; ++f) before += space.parts()[f]->map().global_size();
  return before;
}

// Collective.
void build(const SpaceData& space, const Constraints& conditions, BuiltConstraints& built) {
  std::vector<Local> prescribed;
  built.places.resize(conditions.size());
  for (int k = 0; k < count(conditions); ++k) {
    const Dirichlet& condition = conditions[k];
    if (condition.relation) continue;
    std::vector<Local>& entries = built.places[k] =
        entries_at(*space.parts()[condition.of_field], condition, built.sources[k].chosen[0]);
    for (Local& entry : entries) entry = space.entry(condition.of_field, entry);
    prescribed.insert(prescribed.end(), entries.begin(), entries.end());
  }
  std::ranges::sort(prescribed);

  std::vector<Equation> equations = hanging_equations(space);
  for (int k = 0; k < count(conditions); ++k) {
    const Dirichlet& condition = conditions[k];
    if (!condition.relation) continue;
    const SpaceData& field = *space.parts()[condition.of_field];
    DistributedVector marks(field.map());
    for (Local i = 0; i < marks.size(); ++i)
      marks[i] = std::ranges::binary_search(prescribed, space.entry(condition.of_field, i)) ? 1 : 0;
    marks.update_externals();
    built.has_relations = true;
    built.places[k] = {count(equations)};
    const Index first = first_entry_of(space, condition.of_field);
    for (Equation& equation :
         condition.relation->equations_beside(field, condition, built.sources[k].chosen, marks)) {
      for (WeightedEntry& term : equation.terms) term.entry += first;
      equation.precedence = k;
      equations.push_back(std::move(equation));
    }
  }
  prescribed.erase(std::unique(prescribed.begin(), prescribed.end()), prescribed.end());
  for (int k = 0; k < count(conditions); ++k) {
    if (conditions[k].relation) continue;
    for (Local& entry : built.places[k])
      entry = static_cast<Local>(std::ranges::lower_bound(prescribed, entry) - prescribed.begin());
  }
  built.prescribed = count(prescribed);
  built.equations = count(equations);
  built.matrix =
      std::make_shared<const ConstraintMatrix>(space.map(), std::move(prescribed), equations);
}

}  // namespace

std::vector<double> values_at_entries(const Expression& value, const SpaceData& field,
                                      const Dirichlet& condition, std::span<const Local> nodes,
                                      const char* what) {
  std::vector<double> values;
  for (const Vec3& at_node : values_at_nodes(value, field, nodes, what)) {
    for (int c = 0; c < field.components; ++c) {
      if (condition.only_component < 0 || c == condition.only_component)
        values.push_back(at_node[c]);
    }
  }
  return values;
}

SpaceConstraints::SpaceConstraints(const SpaceData& space, const Constraints& conditions)
    : space_(space), conditions_(on_plain_fields(space, conditions)) {
  if (conditions.empty() && !has_hanging_nodes(space)) return;
  auto wanted = std::make_shared<BuiltConstraints>();
  wanted->sources = sources_of(space, conditions_);

  auto& kept = space.built_constraints;  // the latest first
  if (std::exchange(space.moves_of_constraints, space.part().moves) != space.part().moves)
    std::erase_if(kept, [](const auto& known) { return known->has_relations; });
  std::vector<int> differs;
  for (const auto& known : kept) differs.push_back(known->sources == wanted->sources ? 0 : 1);
  space.mesh.comm().reduce(std::span(differs), MPI_MAX);
  const auto found = kept.begin() + (std::ranges::find(differs, 0) - differs.begin());
  if (found != kept.end()) {
    std::rotate(kept.begin(), found, found + 1);
  } else {
    build(space, conditions_, *wanted);
    kept.insert(kept.begin(), std::move(wanted));
    kept.resize(std::min(kept.size(), kept_constraints));
  }
  built_ = kept.front();
}

std::shared_ptr<const ConstraintMatrix> SpaceConstraints::matrix() const {
  return built_ ? built_->matrix : nullptr;
}

Buffer<RowKind> SpaceConstraints::kinds(const IndexMap& map) const {
  return built_ ? built_->matrix->kinds(map) : Buffer<RowKind>(stored_size(map), RowKind::free);
}

// Where two Dirichlet values meet, the later one counts.
std::vector<double> SpaceConstraints::inhomogeneity() const {
  std::vector<double> prescribed(built_->prescribed);
  std::vector<double> of_equations(built_->equations, 0.0);
  for (int k = 0; k < count(conditions_); ++k) {
    const Dirichlet& condition = conditions_[k];
    const SpaceData& field = *space_.parts()[condition.of_field];
    const Chosen& chosen = built_->sources[k].chosen;
    const std::vector<Local>& places = built_->places[k];
    if (condition.relation) {
      std::ranges::copy(condition.relation->values(field, condition, chosen),
                        of_equations.begin() + places[0]);
      continue;
    }
    const std::vector<double> values = values_at_entries(
        value_where_it_holds(field, condition), field, condition, chosen[0], "a Dirichlet value");
    for (std::size_t i = 0; i < values.size(); ++i) prescribed[places[i]] = values[i];
  }
  return built_->matrix->inhomogeneity(std::move(prescribed), of_equations);
}

void SpaceConstraints::impose(DistributedVector& x) const {
  if (built_) detail::impose(*built_->matrix, inhomogeneity(), x);
}

void SpaceConstraints::impose_zero(DistributedVector& r) const {
  if (built_) detail::impose_zero(*built_->matrix, r);
}

void SpaceConstraints::lift(const DistributedOperator& a, DistributedVector& b) const {
  if (!built_) return;
  impose(b);
  lift_marked(a, b);
}

bool SpaceConstraints::fits(const DistributedOperator& a) const {
  const std::shared_ptr<const Elimination> elimination = a.offers().elimination;
  if (!elimination || !built_) return !elimination && !built_;
  return elimination->constraints->is_like(*built_->matrix);
}

}  // namespace milpa::detail
