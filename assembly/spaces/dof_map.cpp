#include <algorithm>
#include <utility>

#include <milpa/assembly/spaces/dof_map.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {
namespace {

// Collective. The ranks that hold the ghost cells tell their global indices.
std::pair<IndexMap, std::vector<CellTable>> extended_to_ghosts(const SpaceData& space,
                                                               const GhostLayer& ghosts) {
  const MeshPart& mesh = space.part();
  const std::span<const Index> known = space.map().indices();
  std::vector<int> widths;
  for (int b = 0; b < count(mesh.cells); ++b) widths.push_back(space.dofs.width(b));
  const auto of_ghosts = ghosts.fetch(widths, [&](int block, Local cell, std::vector<Index>& list) {
    for (const Local i : space.dofs.of(block, cell)) list.push_back(known[i]);
  });
  std::vector<Index> all;
  for (const std::vector<Index>& list : of_ghosts) all.insert(all.end(), list.begin(), list.end());
  const IndexMap map = Layout::ghosted(space.map(), std::move(all));

  CellTable table(mesh, widths, &ghosts);
  Local* out = table.entries.data();
  const Local owned = map.owned();
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0, held = mesh.cells[b].size(); cell < held; ++cell) {
      for (const Local i : space.dofs.of(b, cell)) *out++ = i < owned ? i : map.local(known[i]);
    }
    for (const Index index : of_ghosts[b]) *out++ = map.local(index);
  }
  std::vector<CellTable> tables{std::move(table)};
  for (const SpaceData::OnFacets& other : space.on_facets) {
    for (Local& i : tables.emplace_back(other.dofs).entries)
      i = i < owned ? i : map.local(known[i]);
  }
  return {map, std::move(tables)};
}

}  // namespace

DofMap::DofMap(const SpaceData& space, bool with_ghost_cells)
    : space_(&space), map_(&space.map()), cells_(&space.dofs) {
  if (!with_ghost_cells) return;
  ghosts_ = &Topology::of(space.part()).facets();
  if (space.mesh.comm().size() == 1) return;
  if (!space.with_ghost_cells) space.with_ghost_cells = extended_to_ghosts(space, *ghosts_);
  map_ = &space.with_ghost_cells->first;
  cells_ = space.with_ghost_cells->second.data();
}

const CellTable& DofMap::cells_of(const MeshPart& mesh) const {
  const auto& others = space_->on_facets;
  const auto found = std::ranges::find(others, &mesh, &SpaceData::OnFacets::mesh);
  if (found == others.end()) return *cells_;
  return cells_ == &space_->dofs ? found->dofs : cells_[1 + (found - others.begin())];
}

std::vector<Local> DofMap::global_entries() const {
  std::vector<Local> entries = space_->global_entries();
  if (map_ == &space_->map()) return entries;
  for (Local& entry : entries) entry = map_->local(space_->map().indices()[entry]);
  return entries;
}

}  // namespace milpa::detail
