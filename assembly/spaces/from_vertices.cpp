// How a space of a higher order contains that of order 1, which is multigrid's first coarse level.
//     P_ij = N_j(x_i),
// where N_j is the function of order 1 at vertex j, and x_i is node i. Any cell that has the node
// gives the same row.
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {
namespace {

// The first-order functions at each owned node.
Subspace interpolation_from_vertices(const SpaceData& space) {
  struct Source {
    int block = -1, node = 0;
    Local cell = 0;
  };
  const MeshPart& mesh = space.part();
  std::vector<Source> sources(space.map().owned());
  std::vector<std::vector<std::vector<double>>> weights(mesh.cells.size());
  const auto nodes = space.reference_nodes();
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (const Vec3& node : nodes[b])
      weights[b].push_back(lagrange_element(mesh.cells[b].shape, 1).values(node));
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
      const auto dofs = space.dofs.of(b, cell);
      for (int k = 0; k < count(dofs); ++k) {
        if (dofs[k] < count(sources) && sources[dofs[k]].block < 0) sources[dofs[k]] = {b, k, cell};
      }
    }
  }

  Subspace rows;
  const std::span<const Index> indices = space.map().indices();
  for (const auto& [block, node, cell] : sources) {
    const std::vector<double>& values = weights[block][node];
    for (int corner = 0; corner < count(values); ++corner) {
      if (values[corner] == 0) continue;
      rows.columns.push_back(indices[space.dofs.of(block, cell)[corner]]);
      rows.weights.push_back(values[corner]);
    }
    rows.starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

std::vector<std::uint8_t> depths_of_vertices(const SpaceData& space) {
  const MeshPart& mesh = space.part();
  std::vector<std::uint8_t> of_nodes;
  of_nodes.reserve(mesh.nodes.size());
  for (const Node& node : mesh.nodes)
    of_nodes.push_back(static_cast<std::uint8_t>(mesh.nesting.depth(node.id)));

  std::vector<std::uint8_t> depths(space.map().indices().size(), 0);
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n && space.dofs.width(b) > 0; ++cell) {
      const Local* index = space.dofs.of(b, cell).data();
      for (const Local node : corners_of(mesh.cells[b], cell)) depths[*index++] = of_nodes[node];
    }
  }
  depths.resize(space.map().owned());
  return depths;
}

CoarseSpaces nested_spaces(const SpaceData& space) {
  CoarseSpaces spaces;
  if (!space.is_lagrange()) return spaces;
  if (space.order > 1)
    spaces.from_vertices = std::make_shared<Subspace>(interpolation_from_vertices(space));
  if (space.part().nesting.depth(0) > 0)
    spaces.vertex_depths = std::make_shared<std::vector<std::uint8_t>>(depths_of_vertices(space));
  return spaces;
}

}  // namespace

CoarseSpaces SpaceData::coarse_spaces() const {
  if (!fields.empty()) return {};
  CoarseSpaces spaces =
      nested_spaces_ ? *nested_spaces_ : nested_spaces_.emplace(nested_spaces(*this));
  const bool is_edge_field = mapping() == Mapping::covariant && shares_nodes();
  const bool is_facet_field = define == &RaviartThomas::element;
  if (is_edge_field || is_facet_field || (has_lagrange_basis() && !shares_nodes() && order > 0))
    spaces.auxiliary = [kept = shared_from_this()]() -> const auto& { return kept->auxiliary(); };
  return spaces;
}

}  // namespace milpa::detail
