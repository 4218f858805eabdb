#include <bit>

#include <milpa/assembly/mesh/node_names.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/slabs.hpp>

namespace milpa::detail {

std::vector<NodeName> names_of_nodes(const MeshPart& mesh) {
  const Trees* trees = mesh.trees();
  if (trees == nullptr) {
    std::vector<NodeName> names;
    for (const Node& node : mesh.nodes) names.push_back({node.id, node.vertex, 0});
    return names;
  }
  std::vector<Index> ids(mesh.nodes.size());
  std::ranges::transform(mesh.nodes, ids.begin(), &Node::id);
  const Slabs slabs = Slabs::even(mesh.comm, mesh.node_count);
  return Inquiry<Index>(mesh.comm, ids, slabs).answers([&](Index id) {
    return trees->slab[id - slabs.first()];
  });
}

NodeName name_between(std::span<const NodeName> names, std::span<const Local> corners,
                      unsigned chosen) {
  if (std::has_single_bit(chosen)) return names[corners[std::countr_zero(chosen)]];
  std::uint64_t own = 0;
  std::uint64_t vertex = 0;
  Index level = 0;
  for (; chosen != 0; chosen &= chosen - 1) {
    const NodeName& corner = names[corners[std::countr_zero(chosen)]];
    own += share_in_hash(corner.own);
    vertex += share_in_hash(corner.vertex);
    level = std::max(level, corner.level);
  }
  return {as_key(own), as_key(vertex), level + 1};
}

}  // namespace milpa::detail
