#include <numeric>

#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/transform.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::SpaceData;

// Steps 3 and 4 of the transform, from the cells instead of a pattern. The numbering already knows the externals and
// their owners. Returns the final place of each index.
std::vector<Local> lay_out(SpaceData& space, const LocalPattern& indices, std::span<const int> owners) {
  const detail::MeshPart& mesh = space.part();
  const Local owned = count(indices.update);
  std::vector<char> border(owned + owners.size(), 0);
  for (int b = 0; b < count(mesh.cells) && !owners.empty(); ++b) {
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
      const auto dofs = space.dofs.of(b, cell);
      if (std::ranges::max(dofs) < owned) continue;
      for (const Local i : dofs) border[i] = 1;
    }
  }

  // One field's nodes follow the mesh's curve already. Several fields take turns as the cells meet them.
  Ordering ordering{std::vector<Local>(border.size(), -1), 0};
  ordering.internal = static_cast<Local>(std::count(border.begin(), border.begin() + owned, 0));
  std::array<Local, 2> next{0, ordering.internal};
  const auto place = [&](Local i) {
    if (i < owned && ordering.position[i] < 0) ordering.position[i] = next[border[i] != 0 ? 1 : 0]++;
  };
  if (!space.fields.empty()) std::ranges::for_each(space.dofs.entries, place);
  for (Local i = 0; i < owned; ++i) place(i);

  std::vector<Local> externals(owners.size());
  std::iota(externals.begin(), externals.end(), 0);
  std::ranges::sort(externals, {}, [&](Local e) { return std::pair(owners[e], indices.external[e]); });
  for (const Local e : externals) ordering.position[owned + e] = next[1]++;

  space.layout = plan_messages(mesh.comm, indices, owners, ordering);
  for (Local& i : space.dofs.entries) i = ordering.position[i];
  return std::move(ordering.position);
}

void check_order(const detail::MeshPart& mesh, int order) {
  for (const CellBlock& block : mesh.cells) {
    const int highest = detail::is_simplex(block.shape) ? 3 : 2;
    const char* name = detail::reference_cell(block.shape).name;
    if (order < 1 || order > highest) fail("the order is {}, but {} cells take orders 1 to {}", order, name, highest);
    if (order == 1 || detail::is_simplex(block.shape)) continue;
    bool collapsed = false;
    for (Local cell = 0; cell < block.size(); ++cell)
      collapsed |= detail::repeats_a_corner(detail::corners_of(block, cell));
    if (mesh.comm.any(collapsed))
      fail("the order is {}, but a {} with repeated nodes, which stands for no other shape, takes only order 1", order,
           name);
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
  lay_out(*space, pattern, numbering.owners);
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
  const std::vector<Local> position = lay_out(*space, pattern, owners);
  for (std::vector<Local>& list : space->entries) {
    for (Local& entry : list) entry = position[entry];
  }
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
