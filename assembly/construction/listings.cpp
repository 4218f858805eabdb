// A file may list a cell several times, as Gmsh 2.2 does once for each of its groups.
// Sorting the cells by their corners brings the listings together. They become one cell, in the
// union of their groups.
#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/mesh/common_lists.hpp>
#include <milpa/assembly/mesh/mesh_order.hpp>

namespace milpa::detail {
namespace {

// The two sides of a facet must not be merged, so sided groups get a block for each way round.
// Returns the way of each block: 0 if it has none.
std::vector<int> part_sides(const MeshPart& mesh, std::vector<CellBlock>& blocks) {
  std::vector<int> ways(blocks.size(), 0);
  for (std::size_t b = 0, n = blocks.size(); b < n; ++b) {
    const auto is_sided = [&](int g) { return mesh.groups[g].kind == GroupKind::sided; };
    CellBlock sided{blocks[b].shape, blocks[b].nodes_per_cell};
    std::ranges::copy_if(blocks[b].groups, std::back_inserter(sided.groups), is_sided);
    if (sided.groups.empty() || dimension_of(sided.shape) != mesh.dimension - 1) continue;
    blocks.insert(blocks.end(), 2, sided);
    ways.insert(ways.end(), {1, 2});
    for (Local side = 0; side < blocks[b].size(); ++side) {
      const auto corners = corners_of(blocks[b], side);
      const std::size_t k = corners.size();
      const std::size_t lowest = std::ranges::min_element(corners) - corners.begin();
      const bool forward =
          k < 3 ? lowest == 0 : corners[(lowest + 1) % k] < corners[(lowest + k - 1) % k];
      std::ranges::copy(nodes_of(blocks[b], side),
                        std::back_inserter(blocks.end()[forward ? -2 : -1].nodes));
    }
    std::erase_if(blocks[b].groups, is_sided);
  }
  return ways;
}

// Sorts all blocks of one kind together, so that a cell's listings meet, and splits them again by
// their groups. Unions of groups come after those that the file has.
void merge_kind(const std::vector<CellBlock*>& blocks, Local nodes, int kind,
                std::vector<CellBlock>& out, std::vector<Precedence>& precedences) {
  Labels labels;
  CellBlock all{blocks[0]->shape, blocks[0]->nodes_per_cell};
  std::vector<Local> ends;
  std::vector<int> label_of_block;
  for (CellBlock* block : blocks) {
    if (all.nodes.empty()) all.nodes.swap(block->nodes);
    all.nodes.insert(all.nodes.end(), block->nodes.begin(), block->nodes.end());
    discard(block->nodes);
    ends.push_back(all.size());
    label_of_block.push_back(labels.of(block->groups));
  }
  const int given = count(labels.sets());
  const auto label_of = [&](Local cell) {
    return label_of_block[std::ranges::upper_bound(ends, cell) - ends.begin()];
  };

  const std::vector<Local> order = cell_order(all, nodes);
  std::map<int, std::vector<Local>> by_label;
  for (std::size_t b = 0; b < blocks.size(); ++b)
    reserve_large(by_label[label_of_block[b]],
                  Index{ends[b] - (b > 0 ? ends[b - 1] : 0)} * all.nodes_per_cell);
  for (std::size_t k = 0; k < order.size();) {
    if (k + 16 < order.size()) __builtin_prefetch(nodes_of(all, order[k + 16]).data());
    const Local cell = order[k];
    const auto corners = sorted_corners(all, cell);
    int label = label_of(cell);
    for (++k; k < order.size() && sorted_corners(all, order[k]) == corners; ++k)
      label = labels.joined(label, label_of(order[k]));
    std::vector<Local>& target = by_label[label];
    for (const Local node : nodes_of(all, cell)) target.push_back(node);
  }

  for (auto& [label, list] : by_label) {
    out.push_back({all.shape, all.nodes_per_cell, std::move(list), labels.sets()[label]});
    precedences.push_back({kind, std::min(label, given), 0});
  }
}

}  // namespace

void merge_listings(const MeshPart& mesh, std::vector<CellBlock>& blocks) {
  std::vector<CellBlock> merged;
  std::vector<Precedence> precedences;
  mesh.comm.together([&] {
    const std::vector<int> ways = part_sides(mesh, blocks);
    std::map<std::tuple<Shape, int, int>, std::vector<CellBlock*>> kinds;
    for (std::size_t b = 0; b < ways.size(); ++b) {
      if (dimension_of(blocks[b].shape) == mesh.dimension || !blocks[b].groups.empty())
        kinds[{blocks[b].shape, blocks[b].nodes_per_cell, ways[b]}].push_back(&blocks[b]);
    }
    int kind = 0;
    for (const auto& [key, alike] : kinds)
      merge_kind(alike, count(mesh.nodes), kind++, merged, precedences);
  });
  unite(mesh.comm, merged, precedences);
  blocks = std::move(merged);
}

}  // namespace milpa::detail
