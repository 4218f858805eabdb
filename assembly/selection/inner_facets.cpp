// From a Where to facets between two cells.
#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <string>

#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/assembly/selection/inner_facets.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

const std::vector<int>& facet_at(const MeshPart& mesh, const CellFacet& side) {
  return reference_cell(mesh.cells[side.block].shape).facets[side.facet];
}

// Calls visit(inside, outside) for each, in the order of the inside cells.
template <class Visit>
void for_inner_facets(const MeshPart& mesh, const GhostLayer& layer, const Visit& visit) {
  for (int b = 0; b < count(mesh.cells); ++b) {
    const int facets = count(reference_cell(mesh.cells[b].shape).facets);
    for (const Local cell : layer.in_order(b)) {
      const auto own_order = layer.order_of(b, cell);
      for (int f = 0; f < facets; ++f) {
        const CellFacet inside{cell, b, f};
        const CellFacet& outside = layer.beyond(inside);
        if (outside.block >= 0 && layer.order_of(outside.block, outside.cell) > own_order)
          visit(inside, outside);
      }
    }
  }
}

// Calls visit(pair, whether the small cell is the inside), in the order of the inside cells.
template <class Visit>
void for_unequal_pairs(const GhostLayer& layer, const Visit& visit) {
  const auto order = [&](const CellFacet& side) { return layer.order_of(side.block, side.cell); };
  std::vector<std::pair<std::array<Local, 3>, const GhostLayer::UnequalPair*>> pairs;
  for (const GhostLayer::UnequalPair& pair : layer.unequal())
    pairs.emplace_back(std::min(order(pair.small), order(pair.large)), &pair);
  std::ranges::sort(pairs);
  for (const auto& [first, pair] : pairs) visit(*pair, first == order(pair->small));
}

bool holds_on_facet(const MeshPart& mesh, const GhostLayer& layer, const Where& where,
                    const CellFacet& side) {
  const CellNodes nodes = layer.nodes(side.block, side.cell);
  return std::ranges::any_of(Selector::predicates(where), [&](const auto& holds) {
    return std::ranges::all_of(facet_at(mesh, side), [&](int c) { return holds(nodes[c].x); });
  });
}

// A group's facet is held with only one of its cells, so the holders of the other must
// be told.
template <class Note>
void tell_holders(const MeshPart& mesh, const GhostLayer& layer, const CellFacet& side,
                  const Note& note, Mail<Note>& mail) {
  std::set<int> ranks;
  for (const CellFacet& either : {side, layer.beyond(side)}) {
    if (either.block < 0) continue;
    const CellNodes nodes = layer.nodes(either.block, either.cell);
    for (int c = 0; c < corner_count(mesh.cells[either.block].shape); ++c)
      ranks.insert(nodes[c].owner);
  }
  for (const int rank : ranks) mail[rank].push_back(note);
}

// Collective.
IndexTable signatures_of_groups(const MeshPart& mesh, const std::vector<std::string>& names) {
  const GhostLayer& layer = Topology::of(mesh).facets();
  Mail<Index> mail;
  for (const Patch& patch :
       select_patches(mesh, std::vector<Where>(names.begin(), names.end()), true)) {
    for (const Local cell : patch.cells) {
      const CellFacet side{cell, patch.block, patch.facet};
      tell_holders(mesh, layer, side, layer.signature(side), mail);
    }
  }
  IndexTable signatures;
  for (const auto& [from, list] : mesh.comm.exchange(std::move(mail))) {
    for (const Index signature : list) signatures.insert(signature);
  }
  return signatures;
}

// The facets that are alike in their blocks, their numbers, and the way that one lies on the other.
class FacetPatches {
 public:
  FacetPatches(const MeshPart& mesh, const GhostLayer& layer) : mesh_(mesh), layer_(layer) {}

  void add(const CellFacet& inside, const CellFacet& outside) {
    const std::vector<int>& ring = facet_at(mesh_, inside);
    const CellNodes own = layer_.nodes(inside.block, inside.cell);
    const CellNodes other = layer_.nodes(outside.block, outside.cell);
    std::array<int, 4> corners{};
    for (int k = 0; k < count(ring); ++k) {
      for (const int c : facet_at(mesh_, outside)) {
        if (other[c].vertex == own[ring[k]].vertex) corners[k] = c;
      }
    }
    add(inside, outside, std::span(corners).first(ring.size()), {});
  }

  // As in a Patch.
  void add(const CellFacet& inside, const CellFacet& outside, std::span<const int> corners,
           std::span<const int> part) {
    Index code = 8 * inside.facet + outside.facet;
    for (const int point : corners) code = 32 * code + point;
    for (const int point : part) code = 32 * code + point;
    Patch& patch = patches_[{inside.block, outside.block, count(corners) + count(part), code}];
    if (!patch.outside) {
      patch = {inside.block, inside.facet, {}};
      patch.outside =
          Patch::Outside{outside.block, outside.facet, {corners.begin(), corners.end()}, {}};
      patch.part = {part.begin(), part.end()};
    }
    patch.cells.push_back(inside.cell);
    patch.outside->cells.push_back(outside.cell);
  }

  std::vector<Patch> take() {
    std::vector<Patch> list;
    for (auto& [key, patch] : patches_) list.push_back(std::move(patch));
    return list;
  }

 private:
  const MeshPart& mesh_;
  const GhostLayer& layer_;
  std::map<std::array<Index, 4>, Patch> patches_;
};

}  // namespace

std::map<Index, std::set<int>> groups_of_facets(const MeshPart& mesh) {
  const GhostLayer& layer = Topology::of(mesh).facets();
  std::vector<const CellBlock*> blocks;
  for (const CellBlock& block : mesh.sides) {
    if (dimension_of(block.shape) == mesh.dimension - 1) blocks.push_back(&block);
  }
  const std::vector<CellPart> parts = locate_sides(mesh, blocks);
  auto part = parts.begin();
  Mail<std::array<Index, 2>> mail;
  for (const CellBlock* block : blocks) {
    for (const auto end = part + block->size(); part != end; ++part) {
      if (part->block < 0) continue;
      const auto& facets = reference_cell(mesh.cells[part->block].shape).facets;
      const auto f =
          static_cast<int>(std::ranges::find(facets, part->corners, bits_of) - facets.begin());
      if (f == count(facets)) continue;
      const CellFacet side{part->cell, part->block, f};
      for (const int g : block->groups)
        tell_holders(mesh, layer, side, std::array<Index, 2>{layer.signature(side), g}, mail);
    }
  }
  std::map<Index, std::set<int>> groups;
  for (const auto& [from, list] : mesh.comm.exchange(std::move(mail))) {
    for (const auto& [signature, g] : list) groups[signature].insert(static_cast<int>(g));
  }
  return groups;
}

std::vector<CellFacet> select_facets(const MeshPart& mesh, const Where* where) {
  const GhostLayer& layer = Topology::of(mesh).facets();
  const Where nowhere = std::vector<Where>{};
  const Where& given = where != nullptr ? *where : nowhere;
  const IndexTable named = signatures_of_groups(mesh, Selector::names(given));
  const Hanging& hanging = Topology::of(mesh).hanging();
  std::vector<CellFacet> chosen;
  at_own_points(mesh.comm, [&] {
    for (int b = 0; b < count(mesh.cells); ++b) {
      const int facets = count(reference_cell(mesh.cells[b].shape).facets);
      for (Index k = 0; k < Index{facets} * mesh.cells[b].size(); ++k) {
        CellFacet side{static_cast<Local>(k / facets), b, static_cast<int>(k % facets)};
        const CellFacet other = layer.beyond(side);
        if (other.block >= 0 &&
            layer.order_of(other.block, other.cell) < layer.order_of(side.block, side.cell)) {
          if (mesh.holds(other.block, other.cell)) continue;
          side = other;
        }
        if (where == nullptr || named.find(layer.signature(side)) >= 0 ||
            holds_on_facet(mesh, layer, given, side))
          chosen.push_back(side);
      }
    }
    if (std::ranges::any_of(chosen, [&](const CellFacet& side) { return hanging.hangs(side); }))
      fail(
          "facets with hanging nodes make no group and no mesh; name them before the mesh is "
          "refined, and they will have none");
  });
  if (!mesh.comm.any(!chosen.empty()))
    fail("no facet is selected: a predicate must hold at all its corners, with a tolerance");
  return chosen;
}

std::vector<Patch> select_inner_patches(const MeshPart& mesh, const Where& where,
                                        bool may_be_empty) {
  const GhostLayer& layer = Topology::of(mesh).facets();
  const auto [groups, regions] = sides_and_regions(mesh, where, true);
  const IndexTable signatures = signatures_of_groups(mesh, groups);
  std::vector<char> is_in_region(mesh.cells.size(), 0);
  for (const int b : select_blocks(mesh, std::vector<Where>(regions.begin(), regions.end())))
    is_in_region[b] = 1;

  FacetPatches patches(mesh, layer);
  mesh.comm.together([&] {
    const auto is_chosen = [&](const CellFacet& side, const CellFacet& other) {
      return (is_in_region[side.block] != 0 && is_in_region[other.block] != 0) ||
             signatures.find(layer.signature(side)) >= 0 ||
             holds_on_facet(mesh, layer, where, side);
    };
    for_inner_facets(mesh, layer, [&](const CellFacet& inside, const CellFacet& outside) {
      if (is_chosen(inside, outside)) patches.add(inside, outside);
    });
    for_unequal_pairs(layer, [&](const GhostLayer::UnequalPair& pair, bool small_is_inside) {
      if (!is_chosen(pair.small, pair.large)) return;
      if (small_is_inside) return patches.add(pair.small, pair.large, pair.points, {});
      patches.add(pair.large, pair.small, facet_at(mesh, pair.small), pair.points);
    });
  });
  std::vector<Patch> list = patches.take();
  if (!may_be_empty && regions.empty() && !mesh.comm.any(!list.empty()))
    fail("an interior term's group or predicate has no inner facet; for outer ones, use boundary");
  return list;
}

}  // namespace milpa::detail
