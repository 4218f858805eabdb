#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <milpa/assembly/mesh/ghost_layer.hpp>
#include <milpa/assembly/mesh/numbering.hpp>

namespace milpa::detail {

/// A mesh's edges and faces, with their cells, owners and orientations. Each part is built once,
/// when it is first asked for.
class Topology {
 public:
  /// Local.
  static Topology& of(const MeshPart& mesh) {
    if (!mesh.topology) mesh.topology = std::make_shared<Topology>(mesh);
    return *mesh.topology;
  }
  explicit Topology(const MeshPart& mesh) : mesh_(mesh), orientations_(mesh.cells.size()) {}

  /// The cell beyond each facet. Collective when first called.
  const GhostLayer& facets();
  /// Where cells meet smaller ones. Collective when first called.
  const Hanging& hanging() { return hanging_ ? *hanging_ : hanging_.emplace(mesh_); }
  /// The edges of each held cell, with their global numbers and owners. Periodic copies of an edge
  /// are one. Collective when first called.
  const Numbering& edges();
  /// Collective. To be called once the mesh's nodes have moved.
  void follow_mesh() {
    if (facets_) facets_->follow_mesh();
  }

  /// The nodes of a held cell, or of a ghost cell that `facets` has found. Local.
  CellNodes nodes(int block, Local cell) const {
    return facets_ ? facets_->nodes(block, cell)
                   : CellNodes{mesh_.nodes.data(), nodes_of(mesh_.cells[block], cell)};
  }
  /// The orientation of each of such a cell's `edges_and_faces`. Local.
  const Orientation* orientations(int block, Local cell);

 private:
  struct BlockOrientations {
    Index width = 0;
    Local cells = 0;
    Buffer<Orientation> values;
  };
  void orient(int block);

  const MeshPart& mesh_;
  std::optional<Hanging> hanging_;
  std::optional<GhostLayer> facets_;
  std::optional<Numbering> edges_;
  std::vector<BlockOrientations> orientations_;
};

}  // namespace milpa::detail
