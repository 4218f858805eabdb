#include <bit>

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/framework/error.hpp>

namespace milpa {
namespace detail {

// A box can be halved as long as all its divisions are even.
int Nesting::depth(Index id) const {
  const auto refinements =
      static_cast<int>(std::ranges::count_if(vertices, [id](Index coarse) { return id < coarse; }));
  if (refinements < count(vertices) || divisions.empty()) return refinements;
  std::uint64_t places = 0;
  for (const Index n : divisions) {
    places |= static_cast<std::uint64_t>(n) | static_cast<std::uint64_t>(id % (n + 1));
    id /= n + 1;
  }
  return refinements + std::countr_zero(places);
}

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
  for (const CellBlock& block : cells)
    copy.cells.push_back({block.shape, block.nodes_per_cell, {}, block.groups});
  for (const CellBlock& block : sides)
    copy.sides.push_back({block.shape, block.nodes_per_cell, {}, block.groups});
  return copy;
}

bool MeshPart::owns(int block, Local cell) const {
  return holds(block, cell) && owns(corners_of(cells[block], cell));
}

MarkedCells MeshPart::marked(const Mesh& mesh, Flags flags) {
  const MeshPart& part = of(mesh);
  Index owned = 0;
  for (std::size_t b = 0; b < flags.size(); ++b) {
    for (Local cell = 0; cell < count(flags[b]); ++cell)
      owned += flags[b][cell] != 0 && part.owns(corners_of(part.cells[b], cell)) ? 1 : 0;
  }
  return {mesh, std::move(flags), part.comm.sum(owned)};
}

const MeshPart::Flags& MeshPart::flags_of(const MarkedCells& marked) const {
  if (&of(marked.mesh_) != this)
    throw InputError("the marked cells are those of another mesh; mark again on this one");
  return marked.flags_;
}

CellBlock& block_like(std::vector<CellBlock>& blocks, Shape shape, int nodes_per_cell,
                      const std::vector<int>& groups) {
  for (auto block = blocks.rbegin(); block != blocks.rend(); ++block) {
    if (block->shape == shape && block->nodes_per_cell == nodes_per_cell && block->groups == groups)
      return *block;
  }
  return blocks.emplace_back(CellBlock{shape, nodes_per_cell, {}, groups});
}

std::vector<Local> owned_cells(const MeshPart& mesh, const CellBlock& block) {
  std::vector<Local> owned;
  reserve_large(owned, block.size());
  // In a large block, a byte for each node settles most cells without a look at the nodes.
  std::vector<char> is_mine(block.size() > count(mesh.nodes) ? mesh.nodes.size() : 0);
  for (std::size_t i = 0; i < is_mine.size(); ++i)
    is_mine[i] = mesh.nodes[i].owner == mesh.comm.rank() ? 1 : 0;
  for (Local cell = 0, n = block.size(); cell < n; ++cell) {
    const auto corners = corners_of(block, cell);
    const bool is_inner = !is_mine.empty() && std::ranges::all_of(corners, [&](Local node) {
      return is_mine[node] != 0;
    });
    if (is_inner || mesh.owns(corners)) owned.push_back(cell);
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
  for (const CellBlock& block : part_->cells)
    order = std::max(order, detail::element_of(block).order());
  return order;
}

}  // namespace milpa
