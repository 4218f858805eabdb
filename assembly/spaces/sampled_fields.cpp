#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

int output_order(const MeshPart& mesh, const std::vector<const Function*>& functions) {
  int order = 1;
  for (const Function* f : functions) {
    const SpaceData& space = single_field(f->space(), "a result file");
    if (&space.part() != &mesh) fail("the function '{}' lives on another mesh than the first", f->name());
    order = std::max(order, space.order);
  }
  for (const CellBlock& block : mesh.cells) {
    if (block.shape == Shape::pyramid) return 1;
    order = std::max(order, element_of(block).order());
  }
  return std::min(order, 2);
}

std::vector<std::vector<Vec3>> nodes_of_order(const MeshPart& mesh, int order) {
  std::vector<std::vector<Vec3>> nodes;
  for (const CellBlock& block : mesh.cells) nodes.push_back(lagrange_element(block.shape, order).nodes());
  return nodes;
}

SampledFields::Field sample(const SampledFields& grid, const Function& f) {
  const SpaceData& space = SpaceData::of(f.space());
  const int width = space.is_vector ? 3 : 1;
  SampledFields::Field field{f.name(), width, std::vector<double>(grid.positions.size() * width, 0.0)};
  f.vector().update_externals();
  std::vector<char> done(grid.positions.size(), 0);
  for (int b = 0; b < count(grid.mesh.cells); ++b) {
    std::vector<std::vector<double>> weights;
    for (const Vec3& node : grid.reference_nodes[b])
      weights.push_back(lagrange_element(grid.mesh.cells[b].shape, space.order).values(node));
    for (Local cell = 0, n = grid.mesh.cells[b].size(); cell < n; ++cell) {
      const auto points = grid.numbering.table.of(b, cell);
      for (std::size_t p = 0; p < points.size(); ++p) {
        if (done[points[p]] != 0) continue;
        done[points[p]] = 1;
        const auto dofs = space.dofs.of(b, cell);
        for (std::size_t i = 0; i < dofs.size(); ++i) {
          for (int c = 0; c < space.components && weights[p][i] != 0; ++c) {
            field.values[Index{points[p]} * width + c] += weights[p][i] * f.vector()[dofs[i] * space.components + c];
          }
        }
      }
    }
  }
  return field;
}

}  // namespace

SampledFields::SampledFields(const Mesh& on, const std::vector<const Function*>& functions, bool linear)
    : mesh(MeshPart::of(on)),
      order(std::min(output_order(mesh, functions), linear ? 1 : 2)),
      reference_nodes(nodes_of_order(mesh, order)),
      numbering(mesh, reference_nodes, false),
      positions(positions_of(mesh, numbering.table, reference_nodes, count(numbering.ids))) {
  for (const Function* f : functions) fields.push_back(sample(*this, *f));
}

}  // namespace milpa::detail
