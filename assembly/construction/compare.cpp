// Meshes are compared by sums of hashes. A sum does not depend on the order of its terms, so no
// partition affects it.
#include <bit>

#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// A sum over the cells, or the sides, that neither their order nor that of their nodes affects.
Index fingerprint(const MeshPart& mesh, const std::vector<CellBlock>& blocks, bool with_groups) {
  std::uint64_t sum = 0;
  for (const CellBlock& block : blocks) {
    std::uint64_t groups = 0;
    for (const int g : block.groups) groups += with_groups ? scramble(~std::uint64_t{0} - g) : 0;
    for (const Local cell : owned_cells(mesh, block)) {
      std::uint64_t nodes = groups;
      for (const Local node : nodes_of(block, cell)) nodes += scramble(mesh.nodes[node].id + 1);
      sum += scramble(nodes);
    }
  }
  return total_of(mesh.comm, sum);
}

}  // namespace

Index mesh_fingerprint(const MeshPart& mesh) {
  std::uint64_t nodes = 0;
  for (const Node& node : node_slab(mesh)) {
    std::uint64_t own = scramble(scramble(node.id + 1) + node.vertex);
    for (const double x : node.x.entries) own = scramble(own + std::bit_cast<std::uint64_t>(x));
    for (const int set : mesh.node_labels[node.label]) own = scramble(own + set + 1);
    nodes += own;
  }
  std::uint64_t all = mesh.axisymmetric ? 1 : 0;
  for (const Index part : {total_of(mesh.comm, nodes), fingerprint(mesh, mesh.cells, true),
                           fingerprint(mesh, mesh.sides, true)})
    all = scramble(all + part);
  for (const Group& group : mesh.groups) {
    for (const char c : fmt::format("{} {} {}", group.dimension, group.number, group.name))
      all = scramble(all + static_cast<unsigned char>(c));
  }
  return static_cast<Index>(all >> 1U);
}

std::string mesh_difference(const MeshPart& saved, const MeshPart& present, bool with_groups) {
  if (saved.node_count != present.node_count || saved.cell_count != present.cell_count)
    return fmt::format("it had {} nodes and {} cells, and has {} and {}", saved.node_count,
                       saved.cell_count, present.node_count, present.cell_count);

  const std::vector<Node> before = node_slab(saved);
  const std::vector<Node> now = node_slab(present, true);
  const auto differ = [&](const auto& same) {
    return saved.comm.any(!std::ranges::equal(before, now, same));
  };
  const double rounding = 1e-12 * (norm(saved.low) + norm(saved.high));
  if (differ([&](const Node& a, const Node& b) { return norm(a.x - b.x) <= rounding; }))
    return "its nodes lie elsewhere, or are in another order";
  if (differ([](const Node& a, const Node& b) { return a.vertex == b.vertex; }))
    return "other nodes are glued together";
  if (fingerprint(saved, saved.cells, false) != fingerprint(present, present.cells, false))
    return "its cells join other nodes";

  if (!with_groups) return "";
  const bool same_groups =
      saved.groups == present.groups && saved.axisymmetric == present.axisymmetric &&
      fingerprint(saved, saved.cells, true) == fingerprint(present, present.cells, true) &&
      fingerprint(saved, saved.sides, true) == fingerprint(present, present.sides, true) &&
      !differ([&](const Node& a, const Node& b) {
        return saved.node_labels[a.label] == present.node_labels[b.label];
      });
  return same_groups ? "" : "its groups are other ones";
}

}  // namespace milpa::detail
