// A mesh of facets. Its nodes keep their owners, so each rank takes the facets of the cells that it
// holds, and none of those travels. Only the nodes' new numbers are agreed on.
#include <fmt/ranges.h>

#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/selection/inner_facets.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/slabs.hpp>

namespace milpa {
namespace detail {
namespace {

// A block of facets is known by its shape, its nodes and then its groups.
using FacetKind = std::vector<int>;

// Collective. Those of all ranks, in ascending order.
std::vector<FacetKind> kinds_of_all(const Communicator& comm, const std::set<FacetKind>& own) {
  std::vector<int> words;
  for (const FacetKind& kind : own) {
    words.push_back(count(kind));
    words.insert(words.end(), kind.begin(), kind.end());
  }
  words = comm.gather(std::move(words));
  comm.broadcast(words);
  std::set<FacetKind> all;
  for (auto word = words.begin(); word != words.end(); word += 1 + *word)
    all.emplace(word + 1, word + 1 + *word);
  return {all.begin(), all.end()};
}

// Collective. The nodes get the numbers from 0, in the order of their old ones.
void renumber_nodes(MeshPart& mesh, Index old_count) {
  const Slabs old = Slabs::even(mesh.comm, old_count);
  std::vector<Index> ids(mesh.nodes.size());
  std::ranges::transform(mesh.nodes, ids.begin(), &Node::id);
  const Inquiry<Index> for_ids(mesh.comm, ids, old);
  std::vector<Index> places(old.size() + 1, 0);
  for_ids.for_each([&](Index id) { places[id - old.first() + 1] = 1; });
  std::partial_sum(places.begin(), places.end(), places.begin());
  const Slabs kept(mesh.comm, places.back());
  mesh.node_count = kept.total();
  const auto new_ids =
      for_ids.answers([&](Index id) { return kept.first() + places[id - old.first()]; });

  using Copy = std::array<Index, 2>;  // an old vertex, and the new id of one of its copies
  std::vector<Copy> copies;
  for (std::size_t i = 0; i < ids.size(); ++i) copies.push_back({mesh.nodes[i].vertex, new_ids[i]});
  const Inquiry<Copy> for_vertices(mesh.comm, copies,
                                   [&](const Copy& copy) { return old(copy[0]); });
  std::ranges::fill(places, mesh.node_count);
  for_vertices.for_each([&](const Copy& copy) {
    places[copy[0] - old.first()] = std::min(places[copy[0] - old.first()], copy[1]);
  });
  const auto vertices =
      for_vertices.answers([&](const Copy& copy) { return places[copy[0] - old.first()]; });
  for (std::size_t i = 0; i < ids.size(); ++i)
    std::tie(mesh.nodes[i].id, mesh.nodes[i].vertex) = std::pair(new_ids[i], vertices[i]);
}

class FacetMeshMaker {
 public:
  FacetMeshMaker(const Mesh& from, const Where* where)
      : old_(MeshPart::of(from)),
        layer_(Topology::of(old_).facets()),
        facets_(select_facets(old_, where)),
        mesh_(old_.outline()) {
    const std::string words =
        where == nullptr ? "all facets"
        : Selector::has_predicate(*where)
            ? "some facets"
            : fmt::format("the facets {}", fmt::join(Selector::names(*where), " and "));
    mesh_.parent = Parent{from, words, {}, {}};
    --mesh_.dimension;
    mesh_.cells.clear();
    mesh_.sides.clear();
    mesh_.node_labels = {{}};
    mesh_.warnings.clear();
    take_facets();
    sort_mesh(mesh_);
    link();
    if (where == nullptr) mark_outer_ones();
    renumber_nodes(mesh_, old_.node_count);
    mesh_.cell_count = count_cells(mesh_);
  }

  Mesh finish() && { return MeshPart::wrap(std::move(mesh_)); }

 private:
  const FacetOfElement& facet_of(const CellFacet& side) {
    const auto known = elements_.find({side.block, side.facet});
    if (known != elements_.end()) return known->second;
    return elements_[{side.block, side.facet}] =
               facet_of_element(element_of(old_.cells[side.block]), side.facet);
  }

  void take_facets() {
    std::map<Index, std::set<int>> groups = groups_of_facets(old_);
    std::vector<FacetKind> kinds;
    for (const CellFacet& side : facets_) {
      const Element& element = *facet_of(side).element;
      FacetKind& kind =
          kinds.emplace_back(FacetKind{static_cast<int>(element.shape()), element.size()});
      if (const auto found = groups.find(layer_.signature(side)); found != groups.end())
        kind.insert(kind.end(), found->second.begin(), found->second.end());
    }
    const std::vector<FacetKind> all = kinds_of_all(old_.comm, {kinds.begin(), kinds.end()});
    for (const FacetKind& kind : all)
      mesh_.cells.push_back(
          {static_cast<Shape>(kind[0]), kind[1], {}, {kind.begin() + 2, kind.end()}});

    for (std::size_t k = 0; k < facets_.size(); ++k) {
      const CellFacet& side = facets_[k];
      const CellNodes nodes = layer_.nodes(side.block, side.cell);
      CellBlock& block = mesh_.cells[std::ranges::lower_bound(all, kinds[k]) - all.begin()];
      for (const int node : facet_of(side).nodes) {
        block.nodes.push_back(known_.insert(nodes[node].id));
        if (block.nodes.back() < count(mesh_.nodes)) continue;
        mesh_.nodes.push_back(nodes[node]);
        mesh_.nodes.back().label = 0;
        origins_.push_back({side.block, side.cell, node});
      }
    }
    for (Node& node : mesh_.nodes) node.curve = curve_position(mesh_, node.x);
  }

  // While the nodes still have their old ids.
  void link() {
    Parent& parent = mesh_.parent.value();
    for (const Node& node : mesh_.nodes) parent.origins.push_back(origins_[known_.find(node.id)]);
    const auto hash = [](Index sum, const Node& node) {
      return static_cast<Index>((sum + scramble(node.vertex)) % (std::uint64_t{1} << 63U));
    };
    IndexTable signatures;
    std::vector<Parent::Cell> cells;
    for (int b = 0; b < count(mesh_.cells); ++b) {
      for (Local cell = 0; cell < mesh_.cells[b].size(); ++cell) {
        Index sum = 0;
        for (const Local node : corners_of(mesh_.cells[b], cell))
          sum = hash(sum, mesh_.nodes[node]);
        if (signatures.insert(sum) == count(cells)) cells.push_back({b, cell});
      }
    }
    for (const CellBlock& block : old_.cells) {
      std::vector<Parent::Cell>& list = parent.of_facet.emplace_back();
      for (Local cell = 0; cell < block.size(); ++cell) {
        for (const std::vector<int>& ring : reference_cell(block.shape).facets) {
          Index sum = 0;
          for (const int c : ring) sum = hash(sum, old_.nodes[nodes_of(block, cell)[c]]);
          const Local found = signatures.find(sum);
          list.push_back(found >= 0 ? cells[found] : Parent::Cell{});
        }
      }
    }
  }

  void mark_outer_ones() {
    std::vector<CellBlock>& outer = mesh_.outer_facets.emplace();
    for (const CellFacet& side : facets_) {
      if (!old_.holds(side.block, side.cell) || layer_.beyond(side).block >= 0) continue;
      const Index facets = count(reference_cell(old_.cells[side.block].shape).facets);
      const auto [b, cell] =
          mesh_.parent.value().of_facet[side.block][side.cell * facets + side.facet];
      const auto corners = corners_of(mesh_.cells[b], cell);
      std::vector<Local>& nodes = block_like(outer, mesh_.cells[b].shape, count(corners), {}).nodes;
      nodes.insert(nodes.end(), corners.begin(), corners.end());
    }
  }

  const MeshPart& old_;
  const GhostLayer& layer_;
  std::vector<CellFacet> facets_;
  MeshPart mesh_;
  std::map<std::pair<int, int>, FacetOfElement> elements_;
  IndexTable known_;  // the nodes' old ids, as they were met
  std::vector<Parent::Origin> origins_;
};

Mesh mesh_of_facets(const Mesh& from, const Where* where) {
  const MeshPart& old = MeshPart::of(from);
  if (old.dimension < 2) fail("the facets of a line are points, and make no mesh");
  if (old.dimension == 3) refuse_hanging_nodes(old, "gives no mesh of facets in three dimensions");
  Mesh mesh = FacetMeshMaker(from, where).finish();
  std::erase_if(old.children, [](const auto& child) { return child.expired(); });
  old.children.push_back(MeshPart::weak(mesh));
  old.named_patches.clear();
  return mesh;
}

}  // namespace
}  // namespace detail

Mesh Mesh::facets(const Where& some) const { return detail::mesh_of_facets(*this, &some); }
Mesh Mesh::facets() const { return detail::mesh_of_facets(*this, nullptr); }

}  // namespace milpa
