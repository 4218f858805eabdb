// From a mesh as a file has it to one in which each cell counts once.
#include <limits>
#include <map>

#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

void check_data(const MeshData& data) {
  for (const CellBlock& block : data.blocks) {
    if (find_element(block.shape, block.nodes_per_cell) == nullptr) {
      fail("a {} with {} nodes is not supported", reference_cell(block.shape).name, block.nodes_per_cell);
    }
    if (block.nodes.size() % block.nodes_per_cell != 0)
      fail("a block's nodes are no multiple of {}", block.nodes_per_cell);
    if (block.nodes.empty()) continue;
    const auto [low, high] = std::ranges::minmax(block.nodes);
    if (low < 0 || high >= count(data.points))
      fail("a cell has node {}, but there are {} points", low < 0 ? low : high, data.points.size());
    for (const int group : block.groups) {
      if (group < 0 || group >= count(data.groups))
        fail("a block is in group {}, but there are {}", group, data.groups.size());
    }
  }
}

void sort_nodes(MeshPart& mesh, std::vector<Local>& renumbered) {
  std::vector<Index> keys(mesh.nodes.size());
  for (std::size_t i = 0; i < keys.size(); ++i) keys[i] = mesh.nodes[i].curve;
  std::vector<Local> order = ascending_order(keys);
  for (auto run = order.begin(); run != order.end();) {
    const auto end = std::find_if(run, order.end(), [&](Local i) { return keys[i] != keys[*run]; });
    std::sort(run, end, [&](Local a, Local b) { return mesh.nodes[a].id < mesh.nodes[b].id; });
    run = end;
  }
  Buffer<Node> sorted;
  sorted.reserve(order.size());
  for (const Local i : order) sorted.push_back(mesh.nodes[i]);
  mesh.nodes = std::move(sorted);
  renumbered = inverse(order);
}

// Sets of groups, numbered.
class Labels {
 public:
  int of(std::vector<int> groups) {
    std::ranges::sort(groups);
    groups.erase(std::unique(groups.begin(), groups.end()), groups.end());
    const auto [entry, fresh] = numbers_.try_emplace(groups, count(sets_));
    if (fresh) sets_.push_back(std::move(groups));
    return entry->second;
  }
  int joined(int a, int b) {
    if (const auto known = unions_.find({a, b}); known != unions_.end()) return known->second;
    std::vector<int> groups = sets_[a];
    groups.insert(groups.end(), sets_[b].begin(), sets_[b].end());
    return unions_[{a, b}] = of(std::move(groups));
  }
  int size() const { return count(sets_); }
  const std::vector<int>& groups(int label) const { return sets_[label]; }

 private:
  std::map<std::vector<int>, int> numbers_;
  std::map<std::pair<int, int>, int> unions_;
  std::vector<std::vector<int>> sets_;
};

// Node sets become labels of the nodes. In 1D their points are facets too, and so stay.
void label_nodes(MeshPart& mesh, std::vector<CellBlock>& blocks, const std::vector<Local>& renumbered) {
  Labels labels;
  labels.of({});
  const auto is_node_set = [&](int g) { return mesh.groups[g].kind == GroupKind::node_set; };
  for (CellBlock& block : blocks) {
    std::vector<int> sets;
    if (block.shape == Shape::point) std::ranges::copy_if(block.groups, std::back_inserter(sets), is_node_set);
    if (sets.empty()) continue;
    const int label = labels.of(sets);
    for (const Local point : block.nodes) {
      if (const Local i = renumbered[point]; i >= 0) mesh.nodes[i].label = labels.joined(mesh.nodes[i].label, label);
    }
    if (mesh.dimension > 1) std::erase_if(block.groups, is_node_set);
  }
  std::vector<int> kept(labels.size(), -1);
  kept[0] = 0;
  for (Node& node : mesh.nodes) {
    if (kept[node.label] < 0) {
      kept[node.label] = count(mesh.node_labels);
      mesh.node_labels.push_back(labels.groups(node.label));
    }
    node.label = kept[node.label];
  }
}

// The two sides of a facet must not be merged, so sided groups get a block for each way round. Returns the way of each
// block: 0 if it has none.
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
      const bool forward = k < 3 ? lowest == 0 : corners[(lowest + 1) % k] < corners[(lowest + k - 1) % k];
      std::ranges::copy(nodes_of(blocks[b], side), std::back_inserter(blocks.end()[forward ? -2 : -1].nodes));
    }
    std::erase_if(blocks[b].groups, is_sided);
  }
  return ways;
}

// Sorts all blocks of one kind together, so that a cell's listings meet, and splits them again by their groups.
void merge_listings(const std::vector<CellBlock*>& blocks, Local nodes, std::vector<CellBlock>& out) {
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
  const auto label_of = [&](Local cell) { return label_of_block[std::ranges::upper_bound(ends, cell) - ends.begin()]; };
  const std::vector<Local> order = cell_order(all, nodes);
  std::map<int, std::vector<Local>> by_label;
  if (blocks.size() == 1) reserve_large(by_label[0], all.nodes.size());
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
  for (auto& [label, list] : by_label)
    out.push_back({all.shape, all.nodes_per_cell, std::move(list), labels.groups(label)});
}

// Returns how many have a node that no cell has.
Index keep_corners_only(CellBlock& block, const std::vector<Local>& renumbered) {
  const Index listed = block.groups.empty() ? 0 : block.size();
  std::vector<Local> kept;
  for (Local side = 0; side < block.size() && !block.groups.empty(); ++side) {
    const auto corners = corners_of(block, side);
    if (std::ranges::any_of(corners, [&](Local node) { return renumbered[node] < 0; })) continue;
    for (const Local node : corners) kept.push_back(renumbered[node]);
  }
  block.nodes = std::move(kept);
  block.nodes_per_cell = corner_count(block.shape);
  return listed - block.size();
}

// Returns the local index of each point, or -1.
std::vector<Local> take_used_points(MeshPart& mesh, const MeshData& data) {
  std::vector<Local> renumbered(data.points.size(), -1);
  for (const CellBlock& block : data.blocks) {
    if (dimension_of(block.shape) != mesh.dimension) continue;
    for (const Local node : block.nodes) renumbered[node] = 0;
  }
  constexpr double far = std::numeric_limits<double>::max();
  Vec3 low{far, far, far};
  Vec3 high = -low;
  mesh.nodes.reserve(data.points.size());
  for (Local i = 0; i < count(data.points); ++i) {
    if (renumbered[i] < 0) continue;
    const Vec3& x = data.points[i];
    if (!(norm(x) < 1e100)) fail("node {} has a coordinate that is not finite, or beyond 1e100", i + 1);
    renumbered[i] = count(mesh.nodes);
    mesh.nodes.push_back({x, renumbered[i], renumbered[i], 0, 0});
    for (int d = 0; d < 3; ++d) {
      low[d] = std::min(low[d], x[d]);
      high[d] = std::max(high[d], x[d]);
    }
  }
  mesh.node_count = count(mesh.nodes);
  set_bounds(mesh, low, high);
  for (Node& node : mesh.nodes) node.curve = curve_position(mesh, node.x);
  std::vector<Local> sorted;
  sort_nodes(mesh, sorted);
  for (Local& node : renumbered) node = node < 0 ? -1 : sorted[node];
  return renumbered;
}

}  // namespace

MeshPart clean_mesh(const Communicator& comm, MeshData data, std::vector<Index>& lost_sides) {
  lost_sides.assign(data.groups.size(), 0);
  check_data(data);
  MeshPart mesh(comm);
  mesh.groups = std::move(data.groups);
  mesh.axisymmetric = data.axisymmetric;
  mesh.warnings = std::move(data.warnings);
  take_true_shapes(data.blocks);
  for (const CellBlock& block : data.blocks) {
    if (block.size() > 0) mesh.dimension = std::max(mesh.dimension, dimension_of(block.shape));
  }
  if (mesh.dimension == 0) fail("the mesh has no cells");
  const std::vector<Local> renumbered = take_used_points(mesh, data);
  discard(data.points);

  label_nodes(mesh, data.blocks, renumbered);
  const std::vector<int> ways = part_sides(mesh, data.blocks);

  std::map<std::tuple<Shape, int, int>, std::vector<CellBlock*>> kinds;
  for (std::size_t b = 0; b < ways.size(); ++b) {
    CellBlock& block = data.blocks[b];
    if (dimension_of(block.shape) == mesh.dimension) {
      for (Local& node : block.nodes) node = renumbered[node];
    } else if (const Index lost = keep_corners_only(block, renumbered); lost > 0) {
      for (const int g : block.groups) lost_sides[g] += lost;
    }
    if (block.size() > 0) kinds[{block.shape, block.nodes_per_cell, ways[b]}].push_back(&block);
  }
  for (const auto& [kind, blocks] : kinds)
    merge_listings(blocks, count(mesh.nodes),
                   dimension_of(blocks[0]->shape) == mesh.dimension ? mesh.cells : mesh.sides);
  return mesh;
}

void sort_mesh(MeshPart& mesh) {
  std::vector<Local> renumbered;
  sort_nodes(mesh, renumbered);
  for (CellBlock& block : mesh.cells) {
    for (Local& node : block.nodes) node = renumbered[node];
    std::vector<Local> sorted;
    const std::vector<Local> order = cell_order(block, count(mesh.nodes));
    reserve_large(sorted, block.nodes.size());
    for (const Local cell : order) {
      for (const Local node : nodes_of(block, cell)) sorted.push_back(node);
    }
    block.nodes = std::move(sorted);
  }
}

}  // namespace milpa::detail
