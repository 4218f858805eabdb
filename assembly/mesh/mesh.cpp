#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa {
namespace detail {

MeshPart MeshPart::outline() const {
  MeshPart copy(comm);
  copy.dimension = dimension;
  copy.space_dimension = space_dimension;
  copy.low = low;
  copy.high = high;
  copy.node_count = node_count;
  copy.periodic = periodic;
  copy.groups = groups;
  copy.node_labels = node_labels;
  copy.axisymmetric = axisymmetric;
  copy.warnings = warnings;
  for (const CellBlock& block : cells) copy.cells.push_back({block.shape, block.nodes_per_cell, {}, block.groups});
  for (const CellBlock& block : sides) copy.sides.push_back({block.shape, block.nodes_per_cell, {}, block.groups});
  return copy;
}

CellBlock& block_like(std::vector<CellBlock>& blocks, Shape shape, int nodes_per_cell, const std::vector<int>& groups) {
  for (auto block = blocks.rbegin(); block != blocks.rend(); ++block) {
    if (block->shape == shape && block->nodes_per_cell == nodes_per_cell && block->groups == groups) return *block;
  }
  return blocks.emplace_back(CellBlock{shape, nodes_per_cell, {}, groups});
}

std::vector<Local> owned_cells(const MeshPart& mesh, const CellBlock& block) {
  std::vector<Local> owned;
  for (Local cell = 0; cell < block.size(); ++cell) {
    if (mesh.owns(corners_of(block, cell))) owned.push_back(cell);
  }
  return owned;
}

}  // namespace detail

const Communicator& Mesh::comm() const { return part_->comm; }
int Mesh::dimension() const { return part_->dimension; }
int Mesh::space_dimension() const { return part_->space_dimension; }
Index Mesh::node_count() const { return part_->node_count; }
Index Mesh::cell_count() const { return part_->cell_count; }
const std::vector<Group>& Mesh::groups() const { return part_->groups; }
bool Mesh::is_axisymmetric() const { return part_->axisymmetric; }
const std::vector<std::string>& Mesh::warnings() const { return part_->warnings; }

Index Mesh::cell_count(Shape shape) const {
  Index owned = 0;
  for (const CellBlock& block : part_->cells) {
    for (Local cell = 0; block.shape == shape && cell < block.size(); ++cell)
      owned += part_->owns(detail::corners_of(block, cell)) ? 1 : 0;
  }
  return comm().sum(owned);
}

int Mesh::order() const {
  int order = 1;
  for (const CellBlock& block : part_->cells) order = std::max(order, detail::element_of(block).order());
  return order;
}

}  // namespace milpa
