#include <algorithm>
#include <map>

#include <milpa/assembly/constraints/condition_nodes.hpp>
#include <milpa/assembly/mesh/group_index.hpp>
#include <milpa/assembly/mesh/node_sets.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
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
    if (const FiniteElement* element = field.elements[part.block];
        element != nullptr && lattice.empty()) {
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
  // In each block, for each of the field's nodes.
  std::map<int, std::vector<std::vector<int>>> deciding;
  for (const Local member : index.nodes[set]) {
    for (const auto& [b, cell] : index.cells_at[member]) {
      if (field.elements[b] == nullptr) continue;
      if (!deciding.contains(b))
        deciding[b] = deciding_nodes(element_of(mesh.cells[b]), field.elements[b]->nodes);
      const auto own = nodes_of(mesh.cells[b], cell);
      const auto dofs = field.dofs.of(b, cell);
      for (int k = 0; k < count(dofs); ++k) {
        const std::vector<int>& around = deciding[b][k];
        if (dofs[k] >= field.map().owned() || own[around[0]] != member) continue;
        if (std::ranges::all_of(around, [&](int j) { return is_in(own[j]); }))
          nodes.push_back(dofs[k]);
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
      fail("the node set '{}' has no node of a cell, or none that order {} uses",
           field.part().groups[set].label(), field.order);
  }
  sort_uniquely(nodes);
  return nodes;
}

// Collective. A hanging node must follow its masters, so they take its condition.
void replace_hanging(const SpaceData& field, std::vector<Local>& nodes) {
  std::vector<std::pair<Local, char>> list;
  for (const Local node : std::exchange(nodes, {})) list.emplace_back(node, 0);
  for (const auto& [master, nothing] : pass_to_masters(field, list)) nodes.push_back(master);
  for (const auto& [node, nothing] : list) nodes.push_back(node);
  sort_uniquely(nodes);
}

}  // namespace

// Groups are looked up once. A predicate is asked each time, since it may depend on the time.
std::vector<Local> nodes_in(const SpaceData& field, const Where& where) {
  const std::vector<std::string>& names = Selector::names(where);
  if (!field.named_nodes.contains(names))
    field.named_nodes.emplace(names, named_nodes(field, where));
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
  if (HangingNodes::of(field).exist) replace_hanging(field, nodes);
  if (!field.mesh.comm().any(!nodes.empty()))
    fail("a Dirichlet condition applies to no node; check that the mesh has a boundary");
  return nodes;
}

}  // namespace milpa::detail
