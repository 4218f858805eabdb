#include <milpa/assembly/mesh/group_index.hpp>

namespace milpa::detail {

const GroupIndex& GroupIndex::of(const MeshPart& mesh) {
  if (mesh.group_index) return *mesh.group_index;
  auto index = std::make_shared<GroupIndex>();
  for (int g = 0; g < count(mesh.groups); ++g) {
    if (!mesh.groups[g].name.empty()) index->by_name.emplace(mesh.groups[g].name, g);
    index->by_number.emplace(std::to_string(mesh.groups[g].number), g);
  }
  index->side_blocks = group_by<int>(count(mesh.groups), [&](const auto& emit) {
    for (int b = 0; b < count(mesh.sides); ++b) {
      for (const int g : mesh.sides[b].groups) emit(g, b);
    }
  });
  index->nodes = group_by<Local>(count(mesh.groups), [&](const auto& emit) {
    for (Local node = 0; node < count(mesh.nodes) && mesh.node_labels.size() > 1; ++node) {
      for (const int set : mesh.node_labels[mesh.nodes[node].label]) emit(set, node);
    }
  });

  std::vector<char> is_wanted(mesh.nodes.size(), 0);
  for (const Local node : index->nodes.items) is_wanted[node] = 1;
  for (const CellBlock& block : mesh.sides) {
    for (Local side = 0; side < block.size(); ++side) is_wanted[nodes_of(block, side)[0]] = 1;
  }
  index->cells_at = cells_at_nodes(mesh, is_wanted);
  mesh.group_index = std::move(index);
  return *mesh.group_index;
}

Groups<GroupIndex::Cell> cells_at_nodes(const MeshPart& mesh, std::span<const char> is_wanted) {
  std::vector<std::pair<Local, GroupIndex::Cell>> touching;
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
      for (const Local node : nodes_of(mesh.cells[b], cell)) {
        if (is_wanted[node] != 0) touching.push_back({node, {b, cell}});
      }
    }
  }
  return group_by<GroupIndex::Cell>(count(mesh.nodes), [&](const auto& emit) {
    for (const auto& [node, cell] : touching) emit(node, cell);
  });
}

}  // namespace milpa::detail
