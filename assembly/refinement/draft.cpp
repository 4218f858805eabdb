#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/partition/curve.hpp>
#include <milpa/assembly/refinement/draft.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa::detail {

Simplex::Simplex(const CellBlock& block, Local cell) : size(corner_count(block.shape)) {
  std::ranges::copy(corners_of(block, cell), nodes.begin());
  for (int c = 1; c < size; ++c) places[c] = identity[c - 1];
}

History history_after(const MeshPart& old) {
  return {old.history ? old.history->origin : mesh_fingerprint(old),
          old.history ? old.history->refinements : 0,
          {}};
}

// Repartitioning moves most cells, so it waits until it saves a few per cent of each later step.
void rebalance(MeshPart& part, std::vector<Index> loads) {
  constexpr double tolerated_load = 1.08;
  part.comm.reduce(std::span(loads), MPI_SUM);
  const Index corners = std::reduce(loads.begin(), loads.end());
  const double share = static_cast<double>(corners) / part.comm.size();
  if (static_cast<double>(std::ranges::max(loads)) > tolerated_load * share ||
      tolerated_load * static_cast<double>(std::ranges::min(loads)) < share)
    choose_owners(part, corners);
}

Draft::Draft(const MeshPart& old, const std::vector<TrueSurface>& surfaces)
    : part(old.outline()), new_nodes(old, surfaces), history(history_after(old)), old_(old) {
  for (const CellBlock& block : old.cells) {
    std::vector<LatticePoint>& lattice = lattices_.emplace_back();
    for (const Vec3& node : element_of(block).nodes()) lattice.emplace_back(block.shape, node);
  }
  for (CellBlock& block : part.cells) block.nodes_per_cell = corner_count(block.shape);
  part.nodes = old.nodes;
  if (!old.history) return;
  Index id = Slabs::even(old.comm, old.node_count).first();
  for (const Lineage& lineage : old.history->slab) {
    if (lineage.parents[0] >= 0) lineages.emplace_back(id, lineage);
    ++id;
  }
}

Local Draft::curved_node(int block, std::span<const Local> corners, int k) {
  const Node* anchor = nullptr;
  std::uint64_t signature = 0;
  for (const auto& [corner, weight] : lattices_[block][k].weights) {
    const Node& node = part.nodes[corners[corner]];
    signature += scramble(static_cast<std::uint64_t>(node.id) * 2048 + weight);
    if (anchor == nullptr || node.id < anchor->id) anchor = &node;
  }
  return new_nodes.find({anchor->id, static_cast<Index>(signature), 0}, anchor->owner);
}

void Draft::curve(int block, Local old_cell, const Simplex& simplex) {
  const Element& geometry = element_of(old_.cells[block]);
  for (int k = simplex.size; k < geometry.size(); ++k) {
    Vec3 place = simplex.places[0];
    for (int c = 1; c < simplex.size; ++c)
      place += geometry.nodes()[k][c - 1] * (simplex.places[c] - simplex.places[0]);
    constexpr double rounding = 1e-9;
    const bool is_inside = std::ranges::min(place.entries) > -rounding &&
                           place[0] + place[1] + place[2] < 1 + rounding;
    if (is_inside)
      new_nodes.offer(curved_node(block, simplex.corners(), k), block, old_cell, place);
  }
}

void Draft::add_curved_nodes() {
  bool is_curved = false;
  for (int b = 0; b < count(part.cells); ++b) {
    CellBlock& block = part.cells[b];
    const int size = old_.cells[b].nodes_per_cell;
    if (size == block.nodes_per_cell) continue;
    is_curved = true;
    std::vector<Local> nodes;
    reserve_large(nodes, Index{block.size()} * size);
    for (Local cell = 0; cell < block.size(); ++cell) {
      const auto corners = corners_of(block, cell);
      nodes.insert(nodes.end(), corners.begin(), corners.end());
      for (int k = count(corners); k < size; ++k)
        nodes.push_back(count(part.nodes) + curved_node(b, corners, k));
    }
    block.nodes = std::move(nodes);
    block.nodes_per_cell = size;
  }
  if (is_curved) new_nodes.settle(part, false);
}

// Nodes that are still used keep their order, and take their lineages along. Returns the loads for
// `rebalance`.
std::vector<Index> Draft::close_gaps() {
  const Communicator& comm = part.comm;
  enum Use : char { unused, used, as_corner };
  std::vector<Use> uses(part.nodes.size(), unused);
  for (const std::vector<CellBlock>* blocks : {&part.cells, &part.sides}) {
    for (const CellBlock& block : *blocks) {
      for (Local cell = 0, n = block.size(); cell < n; ++cell) {
        for (const Local node : nodes_of(block, cell)) uses[node] = used;
        for (const Local node : corners_of(block, cell)) uses[node] = as_corner;
      }
    }
  }

  // The holder of each id learns whether any rank still uses it.
  const Slabs slabs = Slabs::even(comm, part.node_count);
  Mail<std::array<Index, 2>> mail;  // ids, and the owners of corners that are no copies
  std::vector<Node> kept;
  for (std::size_t i = 0; i < uses.size(); ++i) {
    if (uses[i] == unused) continue;
    const Node& node = kept.emplace_back(part.nodes[i]);
    mail[slabs.holder(node.id)].push_back(
        {node.id, uses[i] == as_corner && node.vertex == node.id ? node.owner : comm.size()});
  }
  find_bounds(part, kept);

  std::vector<Index> ids(slabs.size(), -1);
  std::vector<Index> loads(comm.size() + 1, 0);
  for (const auto& [from, list] : comm.exchange(std::move(mail))) {
    for (const auto& [id, owner] : list)
      loads[owner] += std::exchange(ids[id - slabs.first()], 0) < 0 ? 1 : 0;
  }
  Index next = comm.sum_before(std::ranges::count(ids, 0));
  for (Index& id : ids) id = id < 0 ? -1 : next++;
  const Index total = comm.max(next);

  if (total < part.node_count) {
    std::vector<Index> asked;
    const auto for_ids = [&](const auto& visit) {
      for (Node& node : part.nodes) {
        visit(node.id);
        visit(node.vertex);
      }
      for (auto& [id, lineage] : lineages) {
        visit(id);
        visit(lineage.parents[0]);
        visit(lineage.parents[1]);
      }
    };
    for_ids([&](Index id) { asked.push_back(id); });
    asked = Inquiry<Index>(comm, asked, slabs).answers([&](Index id) {
      return ids[id - slabs.first()];
    });
    auto answer = asked.begin();
    for_ids([&](Index& id) { id = *answer++; });
    part.node_count = total;
  }

  loads.pop_back();
  return loads;
}

Mesh Draft::finish() {
  add_curved_nodes();
  rebalance(part, close_gaps());

  const Slabs slabs = Slabs::even(part.comm, part.node_count);
  struct Entry {
    Index id;
    Lineage lineage;
  };
  Mail<Entry> mail;
  for (const auto& [id, lineage] : lineages) {
    if (id >= 0) mail[slabs.holder(id)].push_back({id, lineage});
  }
  discard(lineages);
  history.slab.assign(slabs.size(), Lineage{});
  for (const auto& [from, list] : part.comm.exchange(std::move(mail))) {
    for (const auto& [id, lineage] : list) history.slab[id - slabs.first()] = lineage;
  }

  part.history = std::move(history);
  return distribute(std::move(part));
}

}  // namespace milpa::detail
