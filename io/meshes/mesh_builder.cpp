#include <limits>

#include <milpa/assembly/elements/reference_cell.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {
namespace {

// Each block costs messages and a kernel of its own, so a file cannot be allowed one for every
// cell.
constexpr std::size_t most_blocks = 20000;

}  // namespace

void MeshBuilder::add_point(Scanner& in, Index tag, const Vec3& x) {
  const Local n = count(data.points);
  if (tag < 0) in.fail("the node number {} is negative", tag);
  if (n == 0) first_tag_ = tag;
  if (consecutive_ && tag - first_tag_ != n) {
    consecutive_ = false;
    for (Local i = 0; i < n; ++i) tags_.insert(first_tag_ + i);
  }
  if (!consecutive_ && tags_.insert(tag) != n) in.fail("node {} is defined twice", tag);
  data.points.push_back(x);
}

int MeshBuilder::group(int dimension, Index number) {
  const auto [entry, fresh] = groups_.try_emplace({dimension, number}, count(data.groups));
  if (!fresh) return entry->second;
  if (number > std::numeric_limits<int>::max() || number < std::numeric_limits<int>::min()) {
    fail("the group number {} does not fit 32 bits", number);
  }
  data.groups.push_back({dimension, static_cast<int>(number)});
  return entry->second;
}

std::vector<Local>& MeshBuilder::cells(CellType type, const std::vector<int>& groups) {
  if (!data.blocks.empty()) {
    CellBlock& last = data.blocks[last_block_];
    if (last.shape == type.shape && last.nodes_per_cell == type.nodes && last.groups == groups)
      return last.nodes;
  }
  last_block_ =
      blocks_.try_emplace({type.shape, type.nodes, groups}, data.blocks.size()).first->second;
  if (last_block_ == most_blocks)
    fail("the mesh has more than {} different combinations of groups", most_blocks);
  if (last_block_ == data.blocks.size())
    data.blocks.push_back({type.shape, type.nodes, {}, groups});
  return data.blocks[last_block_].nodes;
}

std::vector<Local>& MeshBuilder::cells(CellType type, Index number) {
  return cells(type, number == 0 ? std::vector<int>{}
                                 : std::vector{group(dimension_of(type.shape), number)});
}

}  // namespace milpa::detail
