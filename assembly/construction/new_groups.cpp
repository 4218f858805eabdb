// A mesh with one more group. A cell's groups decide its block, so the mesh is distributed anew,
// but its nodes keep their numbers and their owners.
#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/selection/inner_facets.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::MeshPart;

// The new group is the last.
MeshPart with_empty_group(const MeshPart& mesh, const std::string& name, int dimension) {
  if (mesh.parent) detail::fail("a mesh of facets takes no new group; add it before taking them");
  if (name.empty() || name == "*") detail::fail("a new group needs a name, and it cannot be '*'");
  if (std::ranges::count(mesh.groups, name, &Group::label) > 0)
    detail::fail("the mesh already has a group '{}'", name);
  MeshPart part = owned_part(mesh);
  part.history = mesh.history;
  part.nesting = mesh.nesting;
  int number = 1;
  for (const Group& group : mesh.groups) number = std::max(number, group.number + 1);
  part.groups.push_back({dimension, number, name});
  return part;
}

// Collective.
void drop_empty_blocks(const Communicator& comm, std::vector<CellBlock>& blocks, std::size_t from) {
  std::vector<int> sizes;
  for (const CellBlock& block : blocks) sizes.push_back(block.size());
  comm.reduce(std::span(sizes), MPI_MAX);
  for (std::size_t b = blocks.size(); b-- > from;) {
    if (sizes[b] == 0) blocks.erase(blocks.begin() + static_cast<long>(b));
  }
}

}  // namespace

Mesh Mesh::with_region(const std::string& name, const Where& cells) const {
  const MeshPart& mesh = *part_;
  MeshPart part = with_empty_group(mesh, name, mesh.dimension);
  MeshPart::Flags chosen;
  for (const CellBlock& block : mesh.cells) chosen.emplace_back(block.size(), 0);
  for (const detail::Patch& patch : select_patches(mesh, cells, false)) {
    for (const Local cell : patch.cells) chosen[patch.block][cell] = 1;
  }

  part.cells.clear();
  for (int b = 0; b < count(mesh.cells); ++b) {
    const CellBlock& block = mesh.cells[b];
    part.cells.insert(part.cells.end(), 2, {block.shape, block.nodes_per_cell, {}, block.groups});
    part.cells.back().groups.push_back(count(part.groups) - 1);
    for (const Local cell : owned_cells(mesh, block)) {
      std::vector<Local>& nodes = part.cells[2L * b + chosen[b][cell]].nodes;
      std::ranges::copy(detail::nodes_of(block, cell), std::back_inserter(nodes));
    }
  }
  drop_empty_blocks(mesh.comm, part.cells, 0);
  return distribute(std::move(part));
}

Mesh Mesh::with_facets(const std::string& name, const Where& facets) const {
  const MeshPart& mesh = *part_;
  MeshPart part = with_empty_group(mesh, name, mesh.dimension - 1);
  const std::size_t first = part.sides.size();
  for (int corners = 1; corners <= 4; ++corners)
    part.sides.push_back({detail::facet_shape(corners), corners, {}, {count(part.groups) - 1}});
  for (const detail::CellFacet& side : select_facets(mesh, &facets)) {
    if (!mesh.owns(side.block, side.cell)) continue;
    const CellBlock& block = mesh.cells[side.block];
    const std::vector<int>& ring = detail::reference_cell(block.shape).facets[side.facet];
    for (const int c : ring)
      part.sides[first + ring.size() - 1].nodes.push_back(detail::nodes_of(block, side.cell)[c]);
  }
  drop_empty_blocks(mesh.comm, part.sides, first);
  return distribute(std::move(part));
}

}  // namespace milpa
