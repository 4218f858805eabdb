#include <numeric>
#include <set>

#include <fmt/ranges.h>

#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/forms/templates/points.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/transform.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::SpaceData;

// Steps 3 and 4 of the transform, from the cells instead of a pattern. The numbering already knows
// the externals and their owners. Returns the final place of each index.
std::vector<Local> lay_out(SpaceData& space, const LocalPattern& indices,
                           std::span<const int> owners) {
  const detail::MeshPart& mesh = space.part();
  const Local owned = count(indices.update);
  std::vector<char> border(owned + owners.size(), 0);
  for (int b = 0; b < count(mesh.cells) && !owners.empty(); ++b) {
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
      const auto dofs = space.dofs.of(b, cell);
      if (dofs.empty() || std::ranges::max(dofs) < owned) continue;
      for (const Local i : dofs) border[i] = 1;
    }
  }

  // One field's nodes follow the mesh's curve already. Several fields take turns as the cells meet
  // them.
  Ordering ordering{std::vector<Local>(border.size(), -1), 0};
  ordering.internal = static_cast<Local>(std::count(border.begin(), border.begin() + owned, 0));
  std::array<Local, 2> next{0, ordering.internal};
  const auto place = [&](Local i) {
    if (i < owned && ordering.position[i] < 0)
      ordering.position[i] = next[border[i] != 0 ? 1 : 0]++;
  };
  if (!space.fields.empty()) std::ranges::for_each(space.dofs.entries, place);
  for (Local i = 0; i < owned; ++i) place(i);

  std::vector<Local> externals(owners.size());
  std::iota(externals.begin(), externals.end(), 0);
  std::ranges::sort(externals, {},
                    [&](Local e) { return std::pair(owners[e], indices.external[e]); });
  for (const Local e : externals) ordering.position[owned + e] = next[1]++;

  space.layout = plan_messages(mesh.comm, indices, owners, ordering);
  for (Local& i : space.dofs.entries) i = ordering.position[i];
  for (SpaceData::OnFacets& table : space.on_facets) {
    for (Local& i : table.dofs.entries) i = ordering.position[i];
  }
  return std::move(ordering.position);
}

// Collective. A cell with repeated corners has edges of no length.
void refuse_collapsed_cells(const SpaceData& space, const CellBlock& block) {
  bool collapsed = false;
  for (Local cell = 0; cell < block.size(); ++cell)
    collapsed = collapsed || detail::repeats_a_corner(detail::corners_of(block, cell));
  if (space.mesh.comm().any(collapsed)) {
    fail(
        "the order is {}, but a {} with repeated nodes, which stands for no other shape, takes "
        "only order 1 of Lagrange",
        space.order, detail::reference_cell(block.shape).name);
  }
}

// Collective.
void choose_elements(SpaceData& space) {
  const detail::MeshPart& mesh = space.part();
  for (const CellBlock& block : mesh.cells) {
    const bool lives = space.regions.empty() || space.regions[space.elements.size()] != 0;
    const detail::FiniteElement* element = lives ? &finite_element(space, block.shape) : nullptr;
    space.elements.push_back(element);
    if (element == nullptr) continue;
    if (space.any_element == nullptr) space.any_element = element;
    if (element->mapping != space.mapping() || element->is_shared != space.shares_nodes())
      fail("the elements of {} differ in their mapping or their continuity from shape to shape",
           space.name);
    space.degree = std::max(space.degree, element->degree);

    const bool is_multilinear = element->is_lagrange && space.order == 1;
    if (element->is_shared && !detail::is_simplex(block.shape) && !is_multilinear)
      refuse_collapsed_cells(space, block);
  }
  if (space.is_mapped() && !space.is_vector)
    fail("the elements of {} have a mapping, so is_vector must be true", space.name);
  if (space.mapping() == detail::Mapping::contravariant && mesh.dimension < mesh.space_dimension)
    fail("Raviart-Thomas elements need a flat mesh, but this is a surface in space");
}

// Fills the table with provisional places. Rank 0 owns a global unknown.
LocalPattern number_nodes(SpaceData& space, std::vector<int>& owners) {
  const detail::MeshPart& mesh = space.part();
  LocalPattern pattern;
  pattern.block_size = space.components;
  if (space.is_global()) {
    std::vector<int> widths;
    for (const auto* element : space.elements) widths.push_back(element != nullptr ? 1 : 0);
    space.dofs = detail::CellTable(mesh, widths);
    std::ranges::fill(space.dofs.entries, 0);
    (mesh.comm.rank() == 0 ? pattern.update : pattern.external) = {0};
    owners.assign(pattern.external.size(), 0);
    return pattern;
  }
  detail::Numbering::Lattices lattices;
  for (const auto* element : space.elements)
    lattices.push_back(element != nullptr ? lattice_of(*element)
                                          : std::vector<detail::LatticePoint>{});
  detail::Numbering numbering(mesh, lattices, true);
  space.dofs = std::move(numbering.table);
  pattern.update.assign(numbering.ids.begin(), numbering.ids.begin() + numbering.owned);
  pattern.external.assign(numbering.ids.begin() + numbering.owned, numbering.ids.end());
  owners = std::move(numbering.owners);
  return pattern;
}

std::vector<char> marked_blocks(const detail::MeshPart& mesh, const Where& regions) {
  const std::vector<int> blocks = select_blocks(mesh, regions);
  if (blocks.empty() && !mesh.cells.empty()) fail("a space's regions have no cell");
  std::vector<char> marks(blocks.size() < mesh.cells.size() ? mesh.cells.size() : 0, 0);
  for (const int b : marks.empty() ? std::vector<int>{} : blocks) marks[b] = 1;
  return marks;
}

// Lists all fields' owned entries, and then all their externals. Fills `entries` with those
// provisional places.
LocalPattern list_entries(SpaceData& space, std::vector<int>& owners) {
  LocalPattern pattern;
  space.entries.resize(space.fields.size());
  for (const bool owned : {true, false}) {
    Index base = 0;
    for (std::size_t f = 0; f < space.fields.size(); ++f) {
      const IndexMap& map = space.fields[f].map();
      for (Local i = owned ? 0 : map.size(); i < (owned ? map.size() : detail::stored_size(map));
           ++i) {
        space.entries[f].push_back(count(pattern.update) + count(pattern.external));
        (owned ? pattern.update : pattern.external).push_back(base + map.global_entry(i));
        if (!owned) owners.push_back(map.owner(i / map.block_size()));
      }
      base += map.global_size();
    }
  }
  return pattern;
}

// Those of the fields of a mixed space that are on this mesh.
detail::CellTable entries_in_cells(const SpaceData& space, const detail::MeshPart& mesh) {
  std::vector<int> here;
  std::vector<int> widths(mesh.cells.size(), 0);
  for (int f = 0; f < count(space.fields); ++f) {
    const SpaceData& field = *space.parts()[f];
    if (&field.part() != &mesh) continue;
    here.push_back(f);
    for (int b = 0; b < count(widths); ++b) widths[b] += field.dofs.width(b) * field.components;
  }
  detail::CellTable table(mesh, widths);
  Local* out = table.entries.data();
  for (int b = 0; b < count(widths); ++b) {
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      for (const int f : here) {
        const SpaceData& field = *space.parts()[f];
        for (const Local node : field.dofs.of(b, cell))
          out =
              std::copy_n(&space.entries[f][Index{node} * field.components], field.components, out);
      }
    }
  }
  return table;
}

// The owned nodes of a field that no two cells can share.
std::vector<Local> nodes_within_cells(const SpaceData& field) {
  std::vector<Local> nodes;
  for (int b = 0; b < count(field.elements); ++b) {
    const detail::FiniteElement* element = field.elements[b];
    for (int k = 0; k < field.dofs.width(b); ++k) {
      if (element->is_shared &&
          detail::reference_cell(element->shape).distance_outside(element->nodes[k]) > -1e-9)
        continue;
      for (Local cell = 0; cell < field.part().cells[b].size(); ++cell) {
        if (const Local i = field.dofs.of(b, cell)[k]; i < field.map().owned()) nodes.push_back(i);
      }
    }
  }
  return nodes;
}

int parts_in(const detail::FieldKind& kind, int dimension) {
  using enum detail::Compound;
  if (kind.compound == list && kind.listed < 1)
    fail("Components needs a count of at least 1, but it is {}", kind.listed);
  if (kind.compound == symmetric) return dimension * (dimension + 1) / 2;
  return kind.compound == complex ? 2 : (kind.compound == tensor ? dimension : kind.listed);
}

// A matrix has slots for all three dimensions, as a vector has.
void place_slots(SpaceData& space) {
  using namespace detail;
  int end = 0;
  const auto add_argument = [&](const SpaceData& field) {
    const int each =
        field.has_hessian ? hessian_slots : (field.is_vector ? vector_slots : component_slots);
    const SpaceData& part = *field.parts()[0];
    const int step = field.fields.empty() ? each : part.field_slots.back();
    space.argument_slots.push_back(end);
    for (int k = 0; k < count(field.parts()); ++k) {
      const auto [i, j] =
          field.compound == Compound::symmetric ? field.place_of_part(k) : std::pair(k, k);
      space.field_slots.push_back(end + step * voigt_place(i, j));
    }
    end += step * (field.fields.empty() ? 1 : parts_in(field, 3));
  };
  if (space.members.empty() || space.compound != Compound::none) {
    add_argument(space);
  } else {
    for (const Space& member : space.members) add_argument(SpaceData::of(member));
  }
  space.field_slots.push_back(end);
  space.argument_slots.push_back(end);
}

}  // namespace

std::pair<int, int> SpaceData::place_of_part(int k) const {
  const int n = part().space_dimension;
  if (k < n) return {k, k};
  return {n == 3 && k == 3 ? 1 : 0, k + 1 == count(fields) ? 1 : 2};
}

std::vector<std::vector<Vec3>> SpaceData::reference_nodes() const {
  std::vector<std::vector<Vec3>> nodes;
  for (const FiniteElement* element : elements)
    nodes.push_back(element != nullptr ? element->nodes : std::vector<Vec3>{});
  return nodes;
}

void SpaceData::follow_mesh() const {
  if (std::exchange(moves_, part().moves) == part().moves) return;
  positions_.reset();
  copies_.reset();
  auxiliary_.reset();
}

const detail::Buffer<Vec3>& SpaceData::positions() const {
  follow_mesh();
  return positions_ ? *positions_
                    : positions_.emplace(
                          positions_of(part(), dofs, reference_nodes(), count(map().indices())));
}

const std::vector<std::pair<Local, Vec3>>& SpaceData::periodic_copies() const {
  follow_mesh();
  if (copies_) return *copies_;
  const detail::MeshPart& held = part();
  std::vector<std::pair<Local, Vec3>> copies;
  if (!held.periodic || is_global()) return copies_.emplace(std::move(copies));

  std::vector<int> widths;
  for (int b = 0; b < count(held.cells); ++b) widths.push_back(dofs.width(b));
  detail::CellTable apart(held, widths);  // each cell with nodes of its own
  std::iota(apart.entries.begin(), apart.entries.end(), 0);
  const detail::Buffer<Vec3> in_cells =
      positions_of(held, apart, reference_nodes(), count(apart.entries));
  const double rounding = 1e-9 * norm(held.high - held.low);
  for (Local k = 0; k < count(in_cells); ++k) {
    const Local i = dofs.entries[k];
    if (i < map().owned() && norm(in_cells[k] - positions()[i]) > rounding)
      copies.emplace_back(i, in_cells[k]);
  }
  return copies_.emplace(std::move(copies));
}

std::string SpaceData::in_words() const {
  if (compound != Compound::none) {
    constexpr std::array names{"", "Complex", "Symmetric", "TensorOf", "Components"};
    return fmt::format("{}{{{}{}}}", names[static_cast<int>(compound)], parts_[0]->in_words(),
                       compound == Compound::list ? fmt::format(", {}", listed) : "");
  }
  std::vector<std::string> words;
  for (const Space& member : members) words.push_back(of(member).in_words());
  if (!words.empty()) return fmt::format("{}", fmt::join(words, ", "));

  std::set<std::string> labels;
  for (std::size_t b = 0; b < regions.size(); ++b) {
    if (regions[b] == 0) continue;
    for (const int g : part().cells[b].groups) labels.insert(part().groups[g].label());
  }
  return fmt::format("{}{}{{{}}}{}{}{}", is_vector && !is_mapped() ? "Vector" : "", name, order,
                     labels.empty() ? "" : " on ", fmt::join(labels, " and "),
                     part().parent ? " on " + part().parent->words : "");
}

std::vector<Local> SpaceData::global_entries() const {
  std::vector<Local> found;
  for (int f = 0; f < count(parts_); ++f) {
    if (parts_[f]->is_global()) found.push_back(entry(f, 0));
  }
  return found;
}

Space::Space(const Mesh& mesh, const detail::FieldKind& kind, const Where& regions)
    : Space(SpaceData::make(mesh, kind, marked_blocks(detail::MeshPart::of(mesh), regions))) {}

Space::Space(std::vector<Space> fields) : Space(SpaceData::join(std::move(fields))) {}

Space SpaceData::make(const Mesh& mesh, const FieldKind& kind, std::vector<char> regions) {
  if (kind.compound != Compound::none) {
    const int parts = parts_in(kind, mesh.space_dimension());
    FieldKind plain = kind;
    plain.compound = Compound::none;
    return join(std::vector<Space>(parts, make(mesh, plain, std::move(regions))),
                {.compound = kind.compound, .listed = kind.listed});
  }
  auto space = std::make_shared<SpaceData>(mesh);
  static_cast<FieldKind&>(*space) = kind;
  space->regions = std::move(regions);
  space->parts_ = {space.get()};
  choose_elements(*space);
  if (kind.is_vector && !space->is_mapped())
    space->components = space->is_at_rule_points() ? 3 : mesh.space_dimension();
  std::vector<int> owners;
  const LocalPattern pattern = number_nodes(*space, owners);
  lay_out(*space, pattern, owners);
  place_slots(*space);
  return Space(std::move(space));
}

Space SpaceData::with_kinds(const std::function<FieldKind(FieldKind)>& change) const {
  if (members.empty()) return make(mesh, change(*this), regions);
  std::vector<Space> changed;
  for (const Space& member : members) {
    const bool repeats = compound != Compound::none && !changed.empty();
    changed.push_back(repeats ? changed[0] : of(member).with_kinds(change));
  }
  return join(std::move(changed), *this);
}

Space SpaceData::join(std::vector<Space> members, const FieldKind& kind) {
  const auto is_elsewhere = [&](const Space& member) {
    return &of(member).part() != &of(members[0]).part();
  };
  auto space = std::make_shared<SpaceData>(std::ranges::any_of(members, is_elsewhere)
                                               ? MeshPart::root(members[0].mesh())
                                               : members[0].mesh());
  static_cast<FieldKind&>(*space) = kind;
  const detail::MeshPart& mesh = space->part();
  space->members = std::move(members);
  for (const Space& member : space->members) {
    const std::vector<Space>& parts = of(member).fields;
    space->first_field.push_back(count(space->fields));
    if (parts.empty()) space->fields.push_back(member);
    space->fields.insert(space->fields.end(), parts.begin(), parts.end());
  }
  for (const Space& field : space->fields) {
    const SpaceData& data = *space->parts_.emplace_back(&SpaceData::of(field));
    space->degree = std::max(space->degree, data.degree);
    if (&data.part() == &mesh ||
        std::ranges::count(space->on_facets, &data.part(), &OnFacets::mesh) > 0)
      continue;
    if (!data.part().is_facets_of(mesh))
      fail("the fields of a mixed space must be on one mesh, or on meshes of its facets");
    if (data.is_global()) fail("in a mixed space, a GlobalUnknown must be on the whole mesh");
    space->on_facets.push_back({&data.part(), {}});
  }

  std::vector<int> owners;
  LocalPattern pattern = list_entries(*space, owners);
  space->dofs = entries_in_cells(*space, mesh);
  for (OnFacets& table : space->on_facets) table.dofs = entries_in_cells(*space, *table.mesh);

  const std::vector<Local> position = lay_out(*space, pattern, owners);
  for (std::vector<Local>& list : space->entries) {
    for (Local& entry : list) entry = position[entry];
  }
  place_slots(*space);
  return Space(std::move(space));
}

namespace detail {
Space space_of_points(const Mesh& mesh, int degree, bool is_vector) {
  return SpaceData::make(mesh, {RulePoints::name, RulePoints::element, degree, is_vector});
}
}  // namespace detail

const Mesh& Space::mesh() const { return data_->mesh; }
const IndexMap& Space::map() const { return data_->map(); }

std::vector<Local> Space::entries_of_field(int k) const {
  if (k < 0 || k >= count(data_->members))
    fail("there is no field {}: the space has {} fields", k, data_->members.size());
  std::vector<Local> entries(data_->members[k].map().size());
  data_->for_entries_of(SpaceData::of(data_->members[k]), data_->first_field[k],
                        [&](Local own, Local whole) { entries[own] = whole; });
  return entries;
}

std::vector<Local> Space::entries_within_cells(const std::vector<int>& of_fields) const {
  const SpaceData& space = *data_;
  const bool is_one = space.members.empty();
  std::vector<char> is_wanted(space.parts().size(), of_fields.empty() ? 1 : 0);
  for (const int k : of_fields) {
    if (k < 0 || k >= (is_one ? 1 : count(space.members)))
      fail("there is no field {}: the space has {} fields", k, is_one ? 1 : space.members.size());
    std::fill_n(&is_wanted[is_one ? 0 : space.first_field[k]],
                is_one ? 1 : SpaceData::of(space.members[k]).parts().size(), 1);
  }
  std::vector<Local> entries;
  for (int f = 0; f < count(space.parts()); ++f) {
    const SpaceData& field = *space.parts()[f];
    if (is_wanted[f] == 0 || &field.part() != &space.part() || field.is_global()) continue;
    for (const Local node : nodes_within_cells(field)) {
      for (int c = 0; c < field.components; ++c)
        entries.push_back(space.entry(f, node * field.components + c));
    }
  }
  std::ranges::sort(entries);
  return entries;
}

}  // namespace milpa
