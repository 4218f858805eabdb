#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::SpaceData;

// Two indices are coupled when they share a cell.
void find_couplings(const SpaceData& space, LocalPattern& pattern) {
  const detail::MeshPart& mesh = space.part();
  const Local owned = count(pattern.update);
  std::vector<Local> firsts{0};  // of each block, among all cells
  for (const CellBlock& block : mesh.cells) firsts.push_back(firsts.back() + block.size());
  const auto cells_at = detail::group_by<Local>(owned, [&](const auto& emit) {
    for (int b = 0; b < count(mesh.cells); ++b) {
      for (Local cell = firsts[b]; cell < firsts[b + 1]; ++cell) {
        for (const Local i : space.dofs.of(b, cell - firsts[b])) {
          if (i < owned) emit(i, cell);
        }
      }
    }
  });
  std::vector<Local> last_row(owned + pattern.external.size(), -1);
  detail::Buffer<Local> row(last_row.size() + 1);
  pattern.starts.assign(1, 0);
  int b = 0;
  for (Local i = 0; i < owned; ++i) {
    Local length = 0;
    for (const Local cell : cells_at[i]) {
      if (cell < firsts[b] || cell >= firsts[b + 1])
        b = static_cast<int>(std::ranges::upper_bound(firsts, cell) - firsts.begin()) - 1;
      for (const Local j : space.dofs.of(b, cell - firsts[b])) {
        row[length] = j;
        length += static_cast<Local>(last_row[j] != i);
        last_row[j] = i;
      }
    }
    if (i == owned / 16) detail::reserve_large(pattern.columns, pattern.columns.size() * 20);
    pattern.columns.insert(pattern.columns.end(), row.begin(), row.begin() + length);
    pattern.starts.push_back(std::ssize(pattern.columns));
  }
}

// The transform, from step 3 on: the numbering already knows the externals and their owners.
std::vector<Local> transform_pattern(SpaceData& space, LocalPattern pattern, std::span<const int> owners) {
  const Communicator& comm = space.mesh.comm();
  Ordering ordering;
  comm.together([&] {
    find_couplings(space, pattern);
    ordering = order_indices(pattern, owners);
  });
  space.layout = plan_messages(comm, pattern, owners, ordering);
  comm.together([&] { space.pattern = detail::reordered_pattern(space.map(), pattern, ordering.position); });
  for (Local& i : space.dofs.entries) i = ordering.position[i];
  return std::move(ordering.position);
}

// The first-order functions at each owned node.
detail::BlockCsr interpolation_from_vertices(const SpaceData& space) {
  struct Source {
    int block = -1, node = 0;
    Local cell = 0;
  };
  const detail::MeshPart& mesh = space.part();
  std::vector<Source> sources(space.map().owned());
  std::vector<std::vector<std::vector<double>>> weights(mesh.cells.size());
  const auto nodes = space.reference_nodes();
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (const Vec3& node : nodes[b])
      weights[b].push_back(detail::lagrange_element(mesh.cells[b].shape, 1).values(node));
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
      const auto dofs = space.dofs.of(b, cell);
      for (int k = 0; k < count(dofs); ++k) {
        if (dofs[k] < count(sources) && sources[dofs[k]].block < 0) sources[dofs[k]] = {b, k, cell};
      }
    }
  }
  detail::BlockCsr rows;
  for (const auto& [block, node, cell] : sources) {
    const std::vector<double>& values = weights[block][node];
    for (int corner = 0; corner < count(values); ++corner) {
      if (values[corner] != 0) rows.push(space.dofs.of(block, cell)[corner], values[corner]);
    }
    rows.end_row();
  }
  return rows;
}

// The same for a mixed space, entry by entry. Null if all fields are of order 1.
std::shared_ptr<detail::BlockCsr> interpolation_of_fields(const SpaceData& space) {
  if (std::ranges::none_of(space.parts(), [](const SpaceData* field) { return field->order > 1; })) return nullptr;
  std::vector<std::pair<int, Local>> origin(space.map().owned());  // each entry's field, and its place there
  for (int f = 0; f < count(space.parts()); ++f) {
    for (Local e = 0; e < space.parts()[f]->map().size(); ++e) origin[space.entry(f, e)] = {f, e};
  }
  auto rows = std::make_shared<detail::BlockCsr>();
  for (const auto& [f, e] : origin) {
    const int n = space.parts()[f]->components;
    if (const detail::BlockCsr* nodes = space.parts()[f]->from_vertices.get()) {
      for (Index k = nodes->starts[e / n]; k < nodes->starts[e / n + 1]; ++k)
        rows->push(space.entry(f, nodes->columns[k] * n + e % n), nodes->values[k]);
    } else {
      rows->push(space.entry(f, e), 1);
    }
    rows->end_row();
  }
  return rows;
}

void check_order(const detail::MeshPart& mesh, int order) {
  for (const CellBlock& block : mesh.cells) {
    const int highest = detail::is_simplex(block.shape) ? 3 : (block.shape == Shape::pyramid ? 1 : 2);
    if (order < 1 || order > highest) {
      fail("the order is {}, but {} cells take {}", order, detail::reference_cell(block.shape).name,
           highest == 1 ? "only order 1" : fmt::format("orders 1 to {}", highest));
    }
  }
}

// Lists all fields' owned entries, and then all their externals. Fills `entries` with those provisional places.
LocalPattern list_entries(SpaceData& space, std::vector<int>& owners) {
  LocalPattern pattern;
  space.entries.resize(space.fields.size());
  for (const bool owned : {true, false}) {
    Index base = 0;
    for (std::size_t f = 0; f < space.fields.size(); ++f) {
      const IndexMap& map = space.fields[f].map();
      for (Local i = owned ? 0 : map.size(); i < (owned ? map.size() : detail::stored_size(map)); ++i) {
        space.entries[f].push_back(count(pattern.update) + count(pattern.external));
        (owned ? pattern.update : pattern.external).push_back(base + map.global_entry(i));
        if (!owned) owners.push_back(map.owner(i / map.block_size()));
      }
      base += map.global_size();
    }
  }
  return pattern;
}

}  // namespace

std::vector<std::vector<Vec3>> SpaceData::reference_nodes() const {
  std::vector<std::vector<Vec3>> nodes;
  for (const CellBlock& block : part().cells) nodes.push_back(lagrange_element(block.shape, order).nodes());
  return nodes;
}

const detail::Buffer<Vec3>& SpaceData::positions() const {
  return positions_ ? *positions_
                    : positions_.emplace(positions_of(part(), dofs, reference_nodes(), count(map().indices())));
}

Space::Space(const Mesh& mesh, int order, bool is_vector) {
  auto space = std::make_shared<SpaceData>(mesh);
  check_order(space->part(), order);
  space->order = order;
  space->is_vector = is_vector;
  space->components = is_vector ? mesh.space_dimension() : 1;
  space->parts_ = {space.get()};

  detail::Numbering numbering(space->part(), space->reference_nodes(), true);
  space->dofs = std::move(numbering.table);
  LocalPattern pattern;
  pattern.update.assign(numbering.ids.begin(), numbering.ids.begin() + numbering.owned);
  pattern.external.assign(numbering.ids.begin() + numbering.owned, numbering.ids.end());
  pattern.block_size = space->components;
  transform_pattern(*space, std::move(pattern), numbering.owners);
  if (order > 1) space->from_vertices = std::make_shared<detail::BlockCsr>(interpolation_from_vertices(*space));
  data_ = std::move(space);
}

Space::Space(std::vector<Space> fields) {
  auto space = std::make_shared<SpaceData>(fields[0].mesh());
  const detail::MeshPart& mesh = space->part();
  space->fields = std::move(fields);
  std::vector<int> widths(mesh.cells.size(), 0);
  for (const Space& field : space->fields) {
    const SpaceData& data = *space->parts_.emplace_back(&SpaceData::of(field));
    if (&data.part() != &mesh) fail("the fields of a mixed space must be on one mesh");
    for (int b = 0; b < count(widths); ++b) widths[b] += data.dofs.width(b) * data.components;
  }
  std::vector<int> owners;
  LocalPattern pattern = list_entries(*space, owners);
  space->dofs = detail::CellTable(mesh, widths);
  Local* out = space->dofs.entries.data();
  for (int b = 0; b < count(widths); ++b) {
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      for (int f = 0; f < count(space->fields); ++f) {
        const SpaceData& field = *space->parts_[f];
        for (const Local node : field.dofs.of(b, cell))
          out = std::copy_n(&space->entries[f][Index{node} * field.components], field.components, out);
      }
    }
  }
  const std::vector<Local> position = transform_pattern(*space, std::move(pattern), owners);
  for (std::vector<Local>& list : space->entries) {
    for (Local& entry : list) entry = position[entry];
  }
  space->from_vertices = interpolation_of_fields(*space);
  data_ = std::move(space);
}

const Mesh& Space::mesh() const { return data_->mesh; }
const IndexMap& Space::map() const { return data_->map(); }

std::vector<Local> Space::entries_of_field(int k) const {
  if (k < 0 || k >= count(data_->fields))
    fail("there is no field {}: the space has {} fields", k, data_->fields.size());
  return {data_->entries[k].begin(), data_->entries[k].begin() + data_->fields[k].map().size()};
}

}  // namespace milpa
