// Where facets, edges and points are held. A boundary term can involve all of its cell's unknowns,
// so a side goes to every rank that holds that cell.
// It gets there in two hops: first to the owner of its lowest corner, who is sure to hold the cell,
// and then to the owners of that cell's corners.
#include <numeric>
#include <set>

#include <milpa/assembly/mesh/equal_facets.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/selection/side_placement.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

// Sides travel as their block and their nodes' ids. One whose nodes the receiver lacks touches no
// cell, and is dropped.
template <class Destinations>
std::vector<CellBlock> send_sides(const MeshPart& sender, const std::vector<CellBlock>& sides,
                                  const Destinations& destinations,
                                  const IndexTable& receivers_nodes) {
  Mail<Index> outgoing;
  std::vector<CellBlock> arrived;
  for (const CellBlock& block : sides) {
    for (Local side = 0; side < block.size(); ++side) {
      for (const int rank : destinations(nodes_of(block, side))) {
        std::vector<Index>& message = outgoing[rank];
        message.push_back(std::ssize(arrived));
        for (const Local node : nodes_of(block, side)) message.push_back(sender.nodes[node].id);
      }
    }
    arrived.push_back({block.shape, block.nodes_per_cell, {}, block.groups});
  }
  for (const auto& [from, message] : sender.comm.exchange(std::move(outgoing))) {
    for (auto word = message.begin(); word != message.end();) {
      CellBlock& block = arrived[*word++];
      for (int k = 0; k < block.nodes_per_cell; ++k)
        block.nodes.push_back(receivers_nodes.find(*word++));
      const auto first = block.nodes.end() - block.nodes_per_cell;
      if (*std::min_element(first, block.nodes.end()) < 0)
        block.nodes.erase(first, block.nodes.end());
    }
  }
  return arrived;
}

// The owner of a facet's anchor holds both of its cells, if it has two.
std::vector<CellBlock> unshared_facets(const MeshPart& mesh) {
  std::vector<CellBlock> outer;
  for (int corners = 1; corners <= 4; ++corners) outer.push_back({facet_shape(corners), corners});
  std::vector<char> is_owned;
  for (const Node& node : mesh.nodes) is_owned.push_back(node.owner == mesh.comm.rank() ? 1 : 0);
  for_equal_facets(mesh, is_owned, [&](std::span<const CellFacet> sides) {
    if (sides.size() > 1) return;
    const CellBlock& block = mesh.cells[sides[0].block];
    const std::vector<int>& facet = reference_cell(block.shape).facets[sides[0].facet];
    for (const int c : facet)
      outer[facet.size() - 1].nodes.push_back(corners_of(block, sides[0].cell)[c]);
  });
  return outer;
}

}  // namespace

std::vector<CellBlock> place_sides(const MeshPart& mesh, const MeshPart& source,
                                   const std::vector<CellBlock>& sides) {
  if (sides.empty()) return {};
  IndexTable nodes(mesh.nodes.size());
  for (const Node& node : mesh.nodes) nodes.insert(node.id);
  const std::vector<CellBlock> at_anchors = send_sides(
      source, sides,
      [&](std::span<const Local> side) {
        return std::array{source.nodes[source.anchor(side)].owner};
      },
      nodes);

  std::vector<const CellBlock*> blocks;
  for (const CellBlock& block : at_anchors) blocks.push_back(&block);
  const std::vector<CellPart> parents = locate_sides(mesh, blocks);
  auto parent = parents.begin();
  const auto holders = [&](std::span<const Local> /*side*/) {
    std::set<int> ranks;
    if (const CellPart part = *parent++; part.block >= 0) {
      for (const Local corner : corners_of(mesh.cells[part.block], part.cell))
        ranks.insert(mesh.nodes[corner].owner);
    }
    return ranks;
  };
  return send_sides(mesh, at_anchors, holders, nodes);
}

const std::vector<CellBlock>& outer_facets(const MeshPart& mesh) {
  if (mesh.outer_facets) return *mesh.outer_facets;
  std::vector<CellBlock> facets;
  mesh.comm.together([&] { facets = unshared_facets(mesh); });
  return mesh.outer_facets.emplace(place_sides(mesh, mesh, facets));
}

}  // namespace milpa::detail
