// Dirichlet conditions, by symmetric elimination. With the free entries f and the fixed ones c, whose values are g,
//     A_ff x_f = b_f - A_fc g,    D_c x_c = D_c g,
// where D_c is the diagonal that the fixed rows keep. This file finds c and g. `lift` makes the right-hand side.
#include <milpa/assembly/constraints/fixed_entries.hpp>
#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/mesh/group_index.hpp>
#include <milpa/assembly/mesh/node_sets.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa {
namespace detail {
namespace {

void sort_uniquely(std::vector<Local>& nodes) {
  std::ranges::sort(nodes);
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
}

// The owned nodes of a field that lie on the parts.
std::vector<Local> nodes_on(const SpaceData& field, const std::vector<CellPart>& parts) {
  std::vector<Local> nodes;
  std::vector<std::vector<LatticePoint>> lattices(field.part().cells.size());
  for (const CellPart& part : parts) {
    std::vector<LatticePoint>& lattice = lattices[part.block];
    if (const FiniteElement* element = field.elements[part.block]; element != nullptr && lattice.empty()) {
      for (const Vec3& node : element->nodes) lattice.emplace_back(element->shape, node);
    }
    for (int k = 0; k < count(lattice); ++k) {
      const Local i = field.dofs.of(part.block, part.cell)[k];
      if ((lattice[k].corners & ~part.corners) == 0 && i < field.map().owned()) nodes.push_back(i);
    }
  }
  return nodes;
}

// The owned nodes of a field that are in a node set.
void add_node_set(const SpaceData& field, int set, std::vector<Local>& nodes) {
  const MeshPart& mesh = field.part();
  const GroupIndex& index = GroupIndex::of(mesh);
  const auto is_in = [&](Local node) {
    return std::ranges::binary_search(mesh.node_labels[mesh.nodes[node].label], set);
  };
  std::map<int, std::vector<std::vector<int>>> deciding;  // in each block, for each of the field's nodes
  for (const Local member : index.nodes[set]) {
    for (const auto& [b, cell] : index.cells_at[member]) {
      if (field.elements[b] == nullptr) continue;
      if (!deciding.contains(b)) deciding[b] = deciding_nodes(element_of(mesh.cells[b]), field.elements[b]->nodes);
      const auto own = nodes_of(mesh.cells[b], cell);
      const auto dofs = field.dofs.of(b, cell);
      for (int k = 0; k < count(dofs); ++k) {
        const std::vector<int>& around = deciding[b][k];
        if (dofs[k] >= field.map().owned() || own[around[0]] != member) continue;
        if (std::ranges::all_of(around, [&](int j) { return is_in(own[j]); })) nodes.push_back(dofs[k]);
      }
    }
  }
}

// Collective.
std::vector<Local> named_nodes(const SpaceData& field, const Where& where) {
  std::vector<Local> nodes = nodes_on(field, select_parts(field.part(), where, field.regions));
  for (const int set : select_node_sets(field.part(), where)) {
    const std::size_t before = nodes.size();
    add_node_set(field, set, nodes);
    if (!field.mesh.comm().any(nodes.size() > before))
      fail("the node set '{}' has no node of a cell, or none that order {} uses", field.part().groups[set].label(),
           field.order);
  }
  sort_uniquely(nodes);
  return nodes;
}

const SpaceData& field_of(const SpaceData& space, const Dirichlet& condition) {
  if (condition.of_field < 0 || condition.of_field >= count(space.parts()))
    fail("a Dirichlet condition is on field {}, but the space has {}", condition.of_field, space.parts().size());
  const SpaceData& field = *space.parts()[condition.of_field];
  if (field.is_mapped() && condition.only_component >= 0)
    fail(
        "a Nedelec or Raviart-Thomas field has no unknowns for one component; a condition sets its whole tangential or "
        "normal part");
  if (field.family == Family::discontinuous && (field.order == 0 || !field.regions.empty()))
    fail("this discontinuous field takes no Dirichlet condition; impose its values by a boundary term");
  if (condition.only_component < -1 || condition.only_component >= field.components) {
    fail("a Dirichlet condition is on component {}, but the field has {}, counted from 0", condition.only_component,
         field.components);
  }
  return field;
}

// Collective. On a periodic mesh, a predicate may hold only at a copy of a node. The value is then the one there.
Expression value_where_it_holds(const SpaceData& field, const Dirichlet& condition) {
  const Expression& value = condition.value;
  if (!field.part().periodic || field.is_mapped() || FunctionAccess::values(value).of) return value;
  const auto holds = [&](const Vec3& x) {
    return std::ranges::any_of(Selector::predicates(condition.where), [&](const auto& one) { return one(x); });
  };
  std::map<std::array<double, 3>, Vec3> moves;
  at_own_points(field.mesh.comm(), [&] {
    for (const auto& [i, x] : field.periodic_copies()) {
      if (holds(x) && !holds(field.positions()[i])) moves.try_emplace(field.positions()[i].entries, x);
    }
  });
  const auto moved = [moves, value](const Vec3& x) {
    return value(moves.contains(x.entries) ? moves.at(x.entries) : x);
  };
  return value.is_vector() ? Expression(moved) : Expression([moved](const Vec3& x) { return moved(x)[0]; });
}

// A mixed space has one field after another.
void add_in_space(const SpaceData& space, const Dirichlet& condition, std::vector<Equation>& equations) {
  Index before = 0;
  for (int f = 0; f < condition.of_field; ++f) before += space.parts()[f]->map().global_size();
  std::vector<Equation> own;
  add_equations(*space.parts()[condition.of_field], condition, own);
  for (const auto& [weights, value] : own) {
    Equation& moved = equations.emplace_back(Equation{{}, value});
    for (const auto& [entry, weight] : weights) moved.weights[before + entry] = weight;
  }
}

}  // namespace

// Groups are looked up once. A predicate is asked each time, since it may depend on the time.
std::vector<Local> nodes_in(const SpaceData& field, const Where& where) {
  const std::vector<std::string>& names = Selector::names(where);
  if (!field.named_nodes.contains(names)) field.named_nodes.emplace(names, named_nodes(field, where));
  std::vector<Local> nodes = field.named_nodes.at(names);
  for_predicates(field.part(), where, "node for a Dirichlet condition", [&](const auto& holds) {
    const std::size_t before = nodes.size();
    for (Local i = 0; i < field.map().owned(); ++i) {
      if (holds(field.positions()[i])) nodes.push_back(i);
    }
    for (const auto& [i, x] : field.periodic_copies()) {
      if (holds(x)) nodes.push_back(i);
    }
    return nodes.size() > before;
  });
  if (Selector::has_predicate(where)) sort_uniquely(nodes);
  if (!field.mesh.comm().any(!nodes.empty()))
    fail("a Dirichlet condition applies to no node; check that the mesh has a boundary");
  return nodes;
}

FixedEntries::FixedEntries(const SpaceData& space, const Constraints& constraints, bool with_values)
    : any(!constraints.empty()) {
  std::vector<std::pair<Local, double>> all;
  std::vector<Equation> equations;
  for (const Dirichlet& condition : constraints) {
    const SpaceData& field = field_of(space, condition);
    if (condition.relation) {
      add_in_space(space, condition, equations);
      continue;
    }
    const std::vector<Local> nodes = nodes_in(field, condition.where);
    const std::vector<Vec3> at_nodes = with_values ? values_at_nodes(value_where_it_holds(field, condition), field,
                                                                     nodes, condition.of_field, "a Dirichlet value")
                                                   : std::vector<Vec3>(nodes.size());
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      for (int c = 0; c < field.components; ++c) {
        if (condition.only_component < 0 || c == condition.only_component)
          all.emplace_back(space.entry(condition.of_field, nodes[k] * field.components + c), at_nodes[k][c]);
      }
    }
  }

  std::ranges::stable_sort(all, {}, &std::pair<Local, double>::first);
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (k + 1 < all.size() && all[k + 1].first == all[k].first) continue;  // the later condition counts
    entries.push_back(all[k].first);
    values.push_back(all[k].second);
  }

  if (std::ranges::any_of(constraints, [](const Dirichlet& condition) { return condition.relation != nullptr; }))
    ties = std::make_shared<const Ties>(space.map(), equations, entries);
}

Buffer<char> FixedEntries::mask(const IndexMap& map) const {
  Buffer<char> fixed(stored_size(map), 0);
  for (const Local entry : entries) fixed[entry] = 1;
  if (any) Layout::of(map).entry_halo->update(fixed.data());
  return fixed;
}

void lift(const Matrix& a, const FixedEntries& fixed, DistributedVector& b) {
  if (!fixed.any) return;
  if (fixed.ties) fixed.ties->lift(MatrixData::of(a).elimination->tied_columns, b);
  set_entries(b, fixed.entries, fixed.values);
  lift_marked(a, b);
}

}  // namespace detail

void impose(const Space& space, const Constraints& constraints, DistributedVector& x) {
  detail::require_same_layout(space.map(), x.map(), "the space and the vector");
  const detail::FixedEntries fixed(detail::SpaceData::of(space), constraints, true);
  detail::set_entries(x, fixed.entries, fixed.values);
  if (fixed.ties) fixed.ties->set_followers(x, 1);
}

void impose_zero(const Space& space, const Constraints& constraints, DistributedVector& x) {
  detail::require_same_layout(space.map(), x.map(), "the space and the vector");
  const detail::FixedEntries fixed(detail::SpaceData::of(space), constraints, false);
  if (fixed.ties) fixed.ties->fold(x);
  detail::set_entries(x, fixed.entries, std::nullopt);
}

void lift(const Matrix& a, const Space& space, const Constraints& constraints, DistributedVector& b) {
  detail::require_same_layout(space.map(), a.map(), "the space and the matrix");
  detail::require_same_layout(space.map(), b.map(), "the space and the vector");
  const detail::FixedEntries fixed(detail::SpaceData::of(space), constraints, true);
  const auto& elimination = detail::MatrixData::of(a).elimination;
  if (!elimination && !fixed.any) return;
  const bool same = elimination && !fixed.ties == !elimination->ties &&
                    (!fixed.ties || fixed.ties->has_weights_of(*elimination->ties)) &&
                    std::ranges::equal(fixed.entries, elimination->diagonal, {}, {}, &detail::Elimination::Entry::row);
  if (space.map().comm().any(!same))
    detail::fail("lift needs a matrix that was assembled with Dirichlet conditions on the same unknowns");
  detail::lift(a, fixed, b);
}

}  // namespace milpa
