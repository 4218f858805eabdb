// Where facets, edges and points are held. A boundary term can involve all of its cell's unknowns,
// so a side goes to every rank that holds that cell.
// It gets there in two hops: first to the owner of its lowest corner, who is sure to hold the cell,
// and then to the owners of that cell's corners.
#include <numeric>
#include <set>

#include <milpa/assembly/mesh/topology.hpp>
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
                                  const Destinations& destinations, const MeshPart& receiver) {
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
  const Mail<Index> incoming = sender.comm.exchange(std::move(outgoing));

  // Sides have few of the nodes, so it is their ids that go into a table.
  IndexTable words;
  for (const auto& [from, message] : incoming) {
    for (const Index word : message) words.insert(word);
  }
  std::vector<Local> nodes(words.size(), -1);
  for (Local i = 0; i < count(receiver.nodes); ++i) {
    if (const Local word = words.find(receiver.nodes[i].id); word >= 0) nodes[word] = i;
  }

  for (const auto& [from, message] : incoming) {
    for (auto word = message.begin(); word != message.end();) {
      CellBlock& block = arrived[*word++];
      for (int k = 0; k < block.nodes_per_cell; ++k)
        block.nodes.push_back(nodes[words.find(*word++)]);
      const auto first = block.nodes.end() - block.nodes_per_cell;
      if (*std::min_element(first, block.nodes.end()) < 0)
        block.nodes.erase(first, block.nodes.end());
    }
  }
  return arrived;
}

// The owned corners that may lie on an outer facet. Each facet flips the bits of a hash at its
// lowest corner, which its other cell undoes.
std::vector<char> corners_of_single_facets(const MeshPart& mesh) {
  Buffer<std::uint64_t> signatures(mesh.nodes.size());
  std::ranges::transform(mesh.nodes, signatures.begin(), signature_of);
  Buffer<std::uint64_t> flips(mesh.nodes.size(), 0);
  for (const CellBlock& block : mesh.cells) {
    const auto& facets = reference_cell(block.shape).facets;
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      const Local* corners = nodes_of(block, cell).data();
      for (const std::vector<int>& facet : facets) {
        std::uint64_t hash = 0;
        Local lowest = corners[facet[0]];
        for (const int c : facet) {
          hash += signatures[corners[c]];
          lowest = std::min(lowest, corners[c]);
        }
        flips[lowest] ^= hash;
      }
    }
  }

  // The anchor is some corner of a cell at that lowest one.
  std::vector<char> found(mesh.nodes.size(), 0);
  for (const CellBlock& block : mesh.cells) {
    const int size = corner_count(block.shape);
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      const auto corners = nodes_of(block, cell).first(size);
      std::uint64_t any = 0;
      for (const Local corner : corners) any |= flips[corner];
      for (const Local corner : corners.first(any != 0 ? size : 0))
        found[corner] = static_cast<char>(mesh.nodes[corner].owner == mesh.comm.rank());
    }
  }
  return found;
}

// The owner of a facet's anchor holds both of its cells, if it has two.
std::vector<CellBlock> unshared_facets(const MeshPart& mesh, const Hanging& hanging) {
  std::vector<CellBlock> outer;
  for (int corners = 1; corners <= 4; ++corners) outer.push_back({facet_shape(corners), corners});
  // On a periodic mesh, the two cells of a facet may have different copies of its anchor.
  std::vector<char> wanted = corners_of_single_facets(mesh);
  for (std::size_t i = 0; i < wanted.size() && mesh.periodic; ++i)
    wanted[i] = static_cast<char>(mesh.nodes[i].owner == mesh.comm.rank());
  for_equal_facets(mesh, wanted, [&](std::span<const CellFacet> sides) {
    if (sides.size() > 1 || hanging.hangs(sides[0])) return;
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
  const std::vector<CellBlock> at_anchors = send_sides(
      source, sides,
      [&](std::span<const Local> side) {
        return std::array{source.nodes[source.anchor(side)].owner};
      },
      mesh);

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
  return send_sides(mesh, at_anchors, holders, mesh);
}

const std::vector<CellBlock>& outer_facets(const MeshPart& mesh) {
  if (mesh.outer_facets) return *mesh.outer_facets;
  std::vector<CellBlock> facets;
  const Hanging& hanging = Topology::of(mesh).hanging();
  mesh.comm.together([&] { facets = unshared_facets(mesh, hanging); });
  return mesh.outer_facets.emplace(place_sides(mesh, mesh, facets));
}

}  // namespace milpa::detail
