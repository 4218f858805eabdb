#include <limits>

#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {

std::vector<Index> sorted_cells(const MeshPart& mesh, const CellBlock& block,
                                const std::function<void(Local, std::vector<Index>&)>& append) {
  const std::vector<Local> cells = owned_cells(mesh, block);
  const auto by_anchor = group_by<Local>(count(mesh.nodes), [&](const auto& emit) {
    for (const Local cell : cells) emit(mesh.anchor(corners_of(block, cell)), cell);
  });
  std::vector<Index> keys;
  std::vector<Index> sizes;
  std::vector<Index> indices;
  for (Local node = 0; node < count(mesh.nodes); ++node) {
    if (by_anchor[node].empty()) continue;
    const Index before = std::ssize(indices);
    for (const Local cell : by_anchor[node]) append(cell, indices);
    if (before == 0) reserve_large(indices, indices.size() / by_anchor[node].size() * cells.size());
    keys.push_back(mesh.nodes[node].id);
    sizes.push_back(std::ssize(indices) - before);
  }
  return SortedOrder(mesh.comm, keys, sizes).sorted(indices.data());
}

// Any rank that has a node may send it.
std::vector<Node> node_slab(const MeshPart& mesh, bool at_rest) {
  const Index width = mesh.node_count / mesh.comm.size() + 1;
  const Index first = std::min(mesh.node_count, width * mesh.comm.rank());
  Mail<Node> mail;
  for (Local i = 0; i < count(mesh.nodes); ++i) {
    Node& node = mail[static_cast<int>(mesh.nodes[i].id / width)].emplace_back(mesh.nodes[i]);
    if (at_rest) node.x = mesh.position_at_rest(i);
  }
  std::vector<Node> slab(std::min(width, mesh.node_count - first));
  for (const auto& [from, nodes] : mesh.comm.exchange(std::move(mail))) {
    for (const Node& node : nodes) slab[node.id - first] = node;
  }
  return slab;
}

std::vector<Index> block_slab(const MeshPart& mesh, const CellBlock& block) {
  return sorted_cells(mesh, block, [&](Local cell, std::vector<Index>& out) {
    for (const Local node : nodes_of(block, cell)) out.push_back(mesh.nodes[node].id);
  });
}

MeshData gather_mesh(const MeshPart& mesh) {
  if (mesh.node_count > std::numeric_limits<Local>::max())
    fail("the mesh is too large for one rank; write it as .xdmf");
  MeshData data{{}, {}, mesh.groups, mesh.axisymmetric, mesh.warnings};
  std::map<int, std::vector<Local>> labelled;
  for (const Node& node : mesh.comm.gather(node_slab(mesh))) {
    if (node.label != 0) labelled[node.label].push_back(count(data.points));
    data.points.push_back(node.x);
  }
  for (const std::vector<CellBlock>* blocks : {&mesh.cells, &mesh.sides}) {
    for (const CellBlock& block : *blocks) {
      CellBlock& whole =
          data.blocks.emplace_back(CellBlock{block.shape, block.nodes_per_cell, {}, block.groups});
      for (const Index id : mesh.comm.gather(block_slab(mesh, block)))
        whole.nodes.push_back(static_cast<Local>(id));
    }
  }
  for (auto& [label, nodes] : labelled)
    data.blocks.push_back({Shape::point, 1, std::move(nodes), mesh.node_labels[label]});
  return data;
}

}  // namespace milpa::detail
