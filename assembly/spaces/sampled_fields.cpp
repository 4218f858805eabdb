#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

int output_order(const MeshPart& mesh, const std::vector<const Function*>& functions) {
  int order = 1;
  for (const Function* f : functions) {
    const SpaceData& space = SpaceData::of(f->space());
    if (space.compound == Compound::none) single_field(f->space(), "a result file");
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

SampledFields::Field sample(const SampledFields& grid, const Function& f, int part) {
  const SpaceData& space = SpaceData::of(f.space());
  const int width = space.parts()[part]->is_vector ? 3 : 1;
  SampledFields::Field field{name_of_part(f, part), width,
                             std::vector<double>(grid.positions.size() * width, 0.0)};
  f.vector().update_externals();
  std::vector<char> done(grid.positions.size(), 0);
  for (int b = 0; b < count(grid.mesh.cells); ++b) {
    CellValues values(space, part, f.vector(), b, grid.reference_nodes[b]);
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

// From the last two fields. A vector has one magnitude, and a phase for each component.
void add_magnitude_and_phase(const std::string& name, std::vector<SampledFields::Field>& fields) {
  const SampledFields::Field& re = fields.end()[-2];
  const SampledFields::Field& im = fields.back();
  SampledFields::Field magnitude{name + "_magnitude", 1,
                                 std::vector<double>(re.values.size() / re.width, 0.0)};
  SampledFields::Field phase{name + "_phase", re.width, {}};
  for (std::size_t k = 0; k < re.values.size(); ++k) {
    double& length = magnitude.values[k / re.width];
    length = std::hypot(length, re.values[k], im.values[k]);
    phase.values.push_back(std::atan2(im.values[k], re.values[k]));
  }
  fields.push_back(std::move(magnitude));
  fields.push_back(std::move(phase));
}

// The last fields, which are the parts of a matrix, become one.
void join_matrix(const Function& f, std::vector<SampledFields::Field>& fields) {
  const SpaceData& space = SpaceData::of(f.space());
  const auto parts = std::span(fields).last(space.fields.size());
  const Index points = std::ssize(parts[0].values) / parts[0].width;
  SampledFields::Field matrix{f.name(), 9, std::vector<double>(9 * points, 0.0)};
  for (int k = 0; k < count(parts); ++k) {
    for (Index p = 0; p < points; ++p) {
      double* entries = &matrix.values[9 * p];
      if (space.compound == Compound::tensor) {
        std::copy_n(&parts[k].values[3 * p], 3, entries + 3L * k);
      } else {
        const auto [i, j] = space.place_of_part(k);
        entries[3 * i + j] = entries[3 * j + i] = parts[k].values[p];
      }
    }
  }
  fields.resize(fields.size() - parts.size());
  fields.push_back(std::move(matrix));
}

}  // namespace

std::string name_of_part(const Function& f, int k) {
  const SpaceData& space = SpaceData::of(f.space());
  switch (space.compound) {
    case Compound::none:
      return f.name();
    case Compound::complex:
      return f.name() + (k == 0 ? "_real" : "_imag");
    case Compound::symmetric:
      return fmt::format("{}_{}{}", f.name(), "xyz"[space.place_of_part(k).first],
                         "xyz"[space.place_of_part(k).second]);
    case Compound::tensor:
      return fmt::format("{}_{}", f.name(), "xyz"[k]);
    default:
      return fmt::format("{}_{}", f.name(), k);
  }
}

SampledFields::SampledFields(const Mesh& on, const std::vector<const Function*>& functions)
    : mesh(MeshPart::of(on)),
      order(output_order(mesh, functions)),
      is_broken(std::ranges::any_of(functions,
                                    [](const Function* f) {
                                      return !SpaceData::of(f->space()).parts()[0]->is_continuous();
                                    })),
      reference_nodes(nodes_of_order(mesh, order)),
      numbering(mesh, output_lattices(mesh, order, is_broken), false),
      positions(positions_of(mesh, numbering.table, reference_nodes, count(numbering.ids))) {
  for (const Function* f : functions) {
    const SpaceData& space = SpaceData::of(f->space());
    for (int k = 0; k < count(space.parts()); ++k) fields.push_back(sample(*this, *f, k));
    if (space.compound == Compound::complex) add_magnitude_and_phase(f->name(), fields);
    if (space.compound == Compound::symmetric || space.compound == Compound::tensor)
      join_matrix(*f, fields);
  }
  for (const Field& field : fields) {
    if (std::ranges::count(fields, field.name, &Field::name) > 1)
      fail("two functions are named '{}'; give each its own name", field.name);
  }
}

}  // namespace milpa::detail
