#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/framework/error.hpp>

namespace milpa::detail {

const GhostLayer& Topology::facets() {
  if (mesh_.parent)
    throw InputError(
        "a mesh of facets knows no neighbours of its cells, so it takes no interior term or the "
        "like; write the term on the mesh that it was taken from");
  return facets_ ? *facets_ : facets_.emplace(mesh_, hanging());
}

const Numbering& Topology::edges() {
  if (edges_) return *edges_;
  std::vector<std::vector<Vec3>> midpoints;
  for (const CellBlock& block : mesh_.cells)
    midpoints.push_back(reference_cell(block.shape).edge_midpoints());
  return edges_.emplace(mesh_, midpoints, true);
}

const Orientation* Topology::orientations(int block, Local cell) {
  const BlockOrientations& known = orientations_[block];
  if (cell >= known.cells) orient(block);
  return &known.values[cell * known.width];
}

// Goes on from the cells that have been done, to those that there are now.
void Topology::orient(int block) {
  const std::vector<std::vector<int>> rings = edges_and_faces(mesh_.cells[block].shape);
  BlockOrientations& known = orientations_[block];
  known.width = std::ssize(rings);
  const Local cells = facets_ ? facets_->cells(block) : mesh_.cells[block].size();
  known.values.reserve(cells * known.width);
  for (; known.cells < cells; ++known.cells) {
    const CellNodes corners = nodes(block, known.cells);
    for (const std::vector<int>& ring : rings)
      known.values.push_back(
          orientation_of(count(ring), [&](int place) { return corners[ring[place]].vertex; }));
  }
}

}  // namespace milpa::detail
