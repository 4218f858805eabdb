#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

int output_order(const MeshPart& mesh, const std::vector<const Function*>& functions) {
  int order = 1;
  for (const Function* f : functions) {
    const SpaceData& space = single_field(f->space(), "a result file");
    if (&space.part() != &mesh)
      fail("the function '{}' lives on another mesh than the first", f->name());
    order = std::max(order, space.degree);
  }
  for (const CellBlock& block : mesh.cells) {
    if (block.shape == Shape::pyramid) return 1;
    order = std::max(order, element_of(block).order());
  }
  return std::min(order, 2);
}

std::vector<std::vector<Vec3>> nodes_of_order(const MeshPart& mesh, int order) {
  std::vector<std::vector<Vec3>> nodes;
  for (const CellBlock& block : mesh.cells)
    nodes.push_back(lagrange_element(block.shape, order).nodes());
  return nodes;
}

Numbering::Lattices output_lattices(const MeshPart& mesh, int order, bool is_broken) {
  Numbering::Lattices lattices;
  const FieldKind kind = is_broken ? kind_of(Discontinuous{order}) : kind_of(Lagrange{order});
  for (const CellBlock& block : mesh.cells)
    lattices.push_back(lattice_of(finite_element(kind, block.shape)));
  return lattices;
}

SampledFields::Field sample(const SampledFields& grid, const Function& f) {
  const SpaceData& space = SpaceData::of(f.space());
  const int width = space.is_vector ? 3 : 1;
  SampledFields::Field field{f.name(), width,
                             std::vector<double>(grid.positions.size() * width, 0.0)};
  f.vector().update_externals();
  std::vector<char> done(grid.positions.size(), 0);
  for (int b = 0; b < count(grid.mesh.cells); ++b) {
    CellValues values(space, 0, f.vector(), b, grid.reference_nodes[b]);
    for (Local cell = 0, n = grid.mesh.cells[b].size(); cell < n; ++cell) {
      const auto points = grid.numbering.table.of(b, cell);
      for (int p = 0; p < count(points); ++p) {
        if (std::exchange(done[points[p]], 1) == 0)
          std::copy_n(values.at(cell, p).entries.begin(), width,
                      &field.values[Index{points[p]} * width]);
      }
    }
  }
  return field;
}

}  // namespace

SampledFields::SampledFields(const Mesh& on, const std::vector<const Function*>& functions)
    : mesh(MeshPart::of(on)),
      order(output_order(mesh, functions)),
      is_broken(std::ranges::any_of(
          functions, [](const Function* f) { return !SpaceData::of(f->space()).is_continuous(); })),
      reference_nodes(nodes_of_order(mesh, order)),
      numbering(mesh, output_lattices(mesh, order, is_broken), false),
      positions(positions_of(mesh, numbering.table, reference_nodes, count(numbering.ids))) {
  for (const Function* f : functions) fields.push_back(sample(*this, *f));
}

}  // namespace milpa::detail
