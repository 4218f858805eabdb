#include <milpa/assembly/mesh/node_sets.hpp>
#include <milpa/assembly/refinement/new_nodes.hpp>
#include <milpa/assembly/selection/side_placement.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {
namespace {

// Collective. Facets; or where the mesh is itself a surface or a curve, its cells too. If that is
// closed, "*" and a predicate can only mean cells.
std::vector<Patch> patches_on_surface(const MeshPart& mesh, const Where& where) {
  if (mesh.dimension == mesh.space_dimension) return select_patches(mesh, where, true);
  const auto has_cells = [](const CellBlock& block) { return block.size() > 0; };
  const bool is_closed = !mesh.comm.any(std::ranges::any_of(outer_facets(mesh), has_cells));
  const auto [side_names, region_names] = sides_and_regions(mesh, where, is_closed);
  std::vector<Where> sides(side_names.begin(), side_names.end());
  std::vector<Where> regions(region_names.begin(), region_names.end());
  for (const auto& predicate : Selector::predicates(where))
    (is_closed ? regions : sides).emplace_back(predicate);
  std::vector<Patch> patches = select_patches(mesh, sides, true);
  std::ranges::move(select_patches(mesh, regions, false), std::back_inserter(patches));
  return patches;
}

}  // namespace

NewNodes::NewNodes(const MeshPart& mesh, const std::vector<TrueSurface>& surfaces)
    : mesh_(mesh), surfaces_(surfaces), labels_(mesh.node_labels) {
  for (int s = 0; s < count(surfaces); ++s) {
    if (!surfaces[s].nearest) fail("a TrueSurface needs a function that gives its nearest point");
    for (const Patch& patch : patches_on_surface(mesh, surfaces[s].facets)) {
      const ReferenceCell& shape = reference_cell(mesh.cells[patch.block].shape);
      const unsigned corners = patch.facet < 0 ? ~0U : bits_of(shape.facets[patch.facet]);
      for (const Local cell : patch.cells) on_surfaces_.insert({{patch.block, cell}, {corners, s}});
    }
  }
}

Local NewNodes::find(const Key& key, int owner) {
  const Local node =
      hashes_.insert(static_cast<Index>(scramble(scramble(scramble(key[0]) + key[1]) + key[2])));
  if (node == count(offers_)) offers_.push_back({.key = key, .owner = owner});
  return node;
}

int NewNodes::surface_at(int block, Local cell, const Vec3& reference) const {
  int surface = off_surfaces;
  for (auto [facet, end] = on_surfaces_.equal_range({block, cell}); facet != end; ++facet) {
    const auto [corners, number] = facet->second;
    if ((LatticePoint(mesh_.cells[block].shape, reference).corners & ~corners) == 0)
      surface = std::min(surface, number);
  }
  return surface;
}

void NewNodes::keep(Local node, const Node& old) {
  const Offer made{offers_[node].key, kept, old.x, old.label, old.owner};
  if (made.order() < offers_[node].order()) offers_[node] = made;
}

void NewNodes::offer(Local node, int block, Local cell, const Vec3& reference,
                     std::span<const double> weights) {
  Offer made = offers_[node];
  made.surface = surface_at(block, cell, reference);
  const Element& geometry = element_of(mesh_.cells[block]);
  // Every cell finds the same midpoint.
  if (geometry.is_affine() && made.surface >= offers_[node].surface) return;

  const auto nodes = nodes_of(mesh_.cells[block], cell);
  std::vector<double> values;
  if (weights.empty()) weights = values = geometry.values(reference);
  made.x = {};
  for (std::size_t i = 0; i < nodes.size(); ++i) made.x += weights[i] * mesh_.nodes[nodes[i]].x;
  for (int d = mesh_.space_dimension; d < 3; ++d) made.x[d] = mesh_.low[d];
  if (made.surface != off_surfaces) {
    const Vec3 x = std::exchange(made.x, surfaces_[made.surface].nearest(made.x));
    if (!std::isfinite(norm(made.x)))
      fail("a TrueSurface gives no finite point for ({:g}, {:g}, {:g})", x[0], x[1], x[2]);
  }
  if (mesh_.node_labels.size() > 1)
    made.label = labels_.of(common_sets(mesh_, nodes, deciding_nodes(geometry, {reference})[0]));
  if (made.order() < offers_[node].order()) offers_[node] = made;
}

void NewNodes::settle(MeshPart& part, bool glues_copies) {
  const Communicator& comm = part.comm;
  std::vector<Precedence> precedences;  // known labels keep their numbers
  for (int k = 0; k < count(labels_.sets()); ++k)
    precedences.push_back({std::min(k, count(part.node_labels)), 0, 0});
  part.node_labels = labels_.sets();
  const std::vector<int> labels = unite(comm, part.node_labels, precedences);
  labels_ = Labels(part.node_labels);
  std::vector<Index> keys;
  for (Offer& offer : offers_) {
    offer.label = labels[offer.label];
    keys.push_back(offer.key[0]);
  }

  // All offers for a node meet on one rank.
  const RangeSplit split(comm, keys);
  const Inquiry<Offer> inquiry(comm, offers_,
                               [&](const Offer& offer) { return split.rank_of(offer.key[0]); });
  discard(offers_);
  hashes_ = IndexTable();
  std::vector<const Offer*> arrived;
  keys.clear();
  inquiry.for_each(
      [&](const Offer& offer) { arrived.push_back(&offer), keys.push_back(offer.key[0]); });
  std::vector<Local> order = ascending_order(keys);

  // The first offer under each key is the best.
  std::vector<Node> nodes;
  std::vector<Local> node_of(arrived.size());
  for (auto run = order.begin(); run != order.end();) {
    const auto end = std::find_if(run, order.end(), [&](Local i) { return keys[i] != keys[*run]; });
    std::ranges::sort(run, end, {}, [&](Local i) { return arrived[i]->order(); });
    const Index first_copy = std::ssize(nodes);
    for (const Offer* best = nullptr; run != end; ++run) {
      if (best == nullptr || arrived[*run]->key != best->key) {
        best = arrived[*run];
        const Index vertex = glues_copies ? first_copy : std::ssize(nodes);
        const int owner = vertex < std::ssize(nodes) ? nodes[vertex].owner : best->owner;
        nodes.push_back({best->x, std::ssize(nodes), vertex, 0, owner, best->label});
      }
      node_of[*run] = count(nodes) - 1;
    }
  }

  const Index first = part.node_count + comm.sum_before(std::ssize(nodes));
  part.node_count += comm.sum<Index>(std::ssize(nodes));
  for (Node& node : nodes) {
    node.id += first;
    node.vertex += first;
  }
  auto next = node_of.begin();
  nodes = inquiry.answers([&](const Offer& /*offer*/) { return nodes[*next++]; });
  part.nodes.insert(part.nodes.end(), nodes.begin(), nodes.end());
}

}  // namespace milpa::detail
