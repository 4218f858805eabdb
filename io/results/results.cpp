#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/results.hpp>
#include <milpa/io/results/result_formats.hpp>
#include <milpa/io/results/series_index.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/vtk/vtk_cells.hpp>

namespace milpa {
namespace detail {

ResultSlabs::ResultSlabs(const SampledFields& fields)
    : grid(fields),
      order_(grid.mesh.comm, std::span(grid.numbering.ids).first(grid.numbering.owned)) {}

std::vector<double> ResultSlabs::points() const {
  std::vector<double> flat;
  for (Local i = 0; i < grid.numbering.owned; ++i)
    flat.insert(flat.end(), grid.positions[i].entries.begin(), grid.positions[i].entries.end());
  return order_.sorted(flat.data(), 3);
}

std::vector<Index> ResultSlabs::cells(int block, const VtkCell& type) const {
  const VtkOrientation orientation(type);
  std::vector<Vec3> corners;
  return sorted_cells(grid.mesh, grid.mesh.cells[block], [&](Local cell, std::vector<Index>& out) {
    corners.clear();
    for (const Local node : corners_of(grid.mesh.cells[block], cell))
      corners.push_back(grid.mesh.nodes[node].x);
    for (const int place : orientation.order(corners))
      out.push_back(grid.numbering.ids[grid.numbering.table.of(block, cell)[place]]);
  });
}

std::vector<int> marked_groups(const MeshPart& mesh) {
  std::vector<int> groups;
  for (int g = 0; g < count(mesh.groups) && groups.size() < 32; ++g) {
    if (mesh.groups[g].dimension == mesh.dimension) groups.push_back(g);
  }
  return groups;
}

std::vector<Index> regions_of_blocks(const SampledFields& grid) {
  const MeshPart& mesh = grid.mesh;
  const bool name_is_taken =
      std::ranges::count(mesh.groups, "region", &Group::name) > 0 ||
      std::ranges::count(grid.fields, "region", &SampledFields::Field::name) > 0;
  if (grid.fields.empty() || marked_groups(mesh).empty() || name_is_taken) return {};
  std::vector<Index> numbers;
  for (const CellBlock& block : mesh.cells)
    numbers.push_back(block.groups.empty() ? 0 : mesh.groups[block.groups.back()].number);
  return numbers;
}

}  // namespace detail

namespace {

// NAME_xx, NAME_yy, NAME_zz and NAME_xy also make a tensor NAME. A component that is missing is its
// mirror image, or 0.
void add_tensors(std::vector<detail::SampledFields::Field>& fields) {
  using Field = detail::SampledFields::Field;
  const auto scalar = [&](const std::string& name) {
    const auto found = std::ranges::find(fields, name, &Field::name);
    return found != fields.end() && found->width == 1 ? &*found : nullptr;
  };
  for (std::size_t k = 0, given = fields.size(); k < given; ++k) {
    if (!fields[k].name.ends_with("_xx")) continue;
    const std::string name = fields[k].name.substr(0, fields[k].name.size() - 3);
    const auto part = [&](int i, int j) {
      return scalar(fmt::format("{}_{}{}", name, "xyz"[i], "xyz"[j]));
    };
    const bool is_whole = part(0, 0) != nullptr && part(1, 1) != nullptr && part(2, 2) != nullptr &&
                          part(0, 1) != nullptr;
    if (!is_whole || std::ranges::count(fields, name, &Field::name) > 0) continue;
    Field tensor{name, 9, std::vector<double>(9 * fields[k].values.size(), 0.0)};
    for (int c = 0; c < 9; ++c) {
      const Field* source = part(c / 3, c % 3) != nullptr ? part(c / 3, c % 3) : part(c % 3, c / 3);
      for (std::size_t i = 0; source != nullptr && i < source->values.size(); ++i)
        tensor.values[9 * i + c] = source->values[i];
    }
    fields.push_back(std::move(tensor));
  }
}

detail::SampledFields sample(const Functions& functions) {
  if (functions.empty())
    detail::fail("a result file needs at least one function; for a mesh alone, use write_mesh");
  std::vector<const Function*> pointers;
  for (const Function& function : functions) pointers.push_back(&function);
  detail::SampledFields grid(pointers[0]->space().mesh(), pointers);
  add_tensors(grid.fields);
  return grid;
}

}  // namespace

void write(const Path& path, const Functions& functions) {
  const std::string extension = detail::lower(path.extension().string());
  if (extension == ".xdmf") return detail::write_xdmf(path, sample(functions));
  if (extension == ".vtu") return detail::write_vtu(path, sample(functions));
  detail::fail("cannot write functions to '{}': use .xdmf or .vtu", path.string());
}

TimeSeries::TimeSeries(Communicator comm, Path path, Mode mode, std::string run)
    : comm_(std::move(comm)), path_(std::move(path)) {
  const std::string extension = detail::lower(path_.extension().string());
  if (extension == ".vtu") path_.replace_extension(".pvd");
  if (extension != ".vtu" && extension != ".pvd" && extension != ".xdmf") {
    detail::fail("cannot write a time series to '{}': use .xdmf, .vtu or .pvd", path_.string());
  }
  check_writable(comm_, path_);
  comm_.together([&] {
    if (comm_.rank() == 0)
      index_ = std::make_shared<detail::SeriesIndex>(path_, std::move(run), mode == Mode::resume);
  });
}

// The index is cut back before a file that it names is overwritten, and grows only once that file
// is complete.
void TimeSeries::write(double time, const Functions& functions) {
  const bool xdmf = extension_of(path_) == ".xdmf";
  const auto on_index = [&](const auto& change) {
    comm_.together([&] {
      if (index_) change(*index_);
    });
  };

  const detail::SampledFields grid = sample(functions);
  on_index([&](detail::SeriesIndex& index) { index.cut_back_to(time); });
  std::size_t number = index_ ? index_->size() : 0;
  comm_.broadcast(number);
  const std::string stem = fmt::format("{}_{:06}", path_.stem().string(), number);
  const std::string name = xdmf ? xdmf_data_path(stem + ".xdmf").string() : stem + ".vtu";
  if (!xdmf) {
    detail::write_vtu(path_.parent_path() / name, grid);
    const std::string entry =
        fmt::format("<DataSet timestep=\"{}\" file=\"{}\"/>\n", time, detail::escape_markup(name));
    return on_index([&](detail::SeriesIndex& index) { index.add(time, entry); });
  }

  const detail::ResultSlabs slabs(grid);
  detail::Hdf5Writer file(comm_);
  const bool reuse = written_ && &detail::MeshPart::of(written_->mesh) == &grid.mesh &&
                     written_->moves == grid.mesh.moves && written_->order == grid.order &&
                     written_->is_broken == grid.is_broken && written_->number < number;
  const WrittenMesh mesh =
      reuse ? *written_ : WrittenMesh{functions[0].get().space().mesh(),
                                      grid.mesh.moves,
                                      grid.order,
                                      grid.is_broken,
                                      number,
                                      detail::add_xdmf_mesh(file, name, slabs)};
  const std::string fields = detail::add_xdmf_fields(file, name, slabs);
  file.commit(path_.parent_path() / name);
  written_ = mesh;
  const std::string entry = fmt::format(
      "<Grid Name=\"step {}\" GridType=\"Uniform\">\n<Time Value=\"{}\"/>\n{}{}</Grid>\n", number,
      time, mesh.xml, fields);
  on_index([&](detail::SeriesIndex& index) { index.add(time, entry); });
}

}  // namespace milpa
