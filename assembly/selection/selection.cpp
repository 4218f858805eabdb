#include <map>
#include <set>

#include <milpa/assembly/mesh/group_index.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/selection/side_placement.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

// The groups that a name means, among those with dimensions from `low` to `high`: by name, else by
// number.
std::vector<int> match_groups(const MeshPart& mesh, const std::string& name, int low, int high) {
  std::vector<int> found;
  if (name == "*") return found;
  const GroupIndex& index = GroupIndex::of(mesh);
  for (const bool by_name : {true, false}) {
    for (auto [entry, end] = (by_name ? index.by_name : index.by_number).equal_range(name);
         entry != end; ++entry) {
      const int dimension = mesh.groups[entry->second].dimension;
      if (dimension >= low && dimension <= high) found.push_back(entry->second);
    }
    // A number is a node set's only if nothing else has it, since files count their node sets
    // apart.
    const auto is_node_set = [&](int g) { return mesh.groups[g].kind == GroupKind::node_set; };
    if (!by_name && !std::ranges::all_of(found, is_node_set)) std::erase_if(found, is_node_set);
    if (!found.empty()) break;
  }
  return found;
}

std::vector<int> find_groups(const MeshPart& mesh, const std::string& name, int low, int high,
                             const char* what) {
  std::vector<int> found = match_groups(mesh, name, low, high);
  if (!found.empty()) return found;
  if (const auto others = match_groups(mesh, name, 0, 3); !others.empty()) {
    fail("the group '{}' has dimension {}, but a {} of this mesh has dimension {}", name,
         mesh.groups[others[0]].dimension, what, high);
  }
  std::vector<std::string> known;
  std::set<std::string> seen;
  for (const Group& group : mesh.groups) {
    if (group.dimension >= low && group.dimension <= high && seen.insert(group.label()).second)
      known.push_back(group.label());
  }
  known.emplace_back("*");
  throw InputError(unknown_name(what, name, known));
}

bool in_any(const CellBlock& block, const std::vector<int>& groups) {
  return std::ranges::find_first_of(block.groups, groups) != block.groups.end();
}

std::vector<int> named_blocks(const MeshPart& mesh, const std::vector<std::string>& names) {
  std::vector<char> chosen(mesh.cells.size(), 0);
  for (const std::string& name : names) {
    const auto groups = name == "*"
                            ? std::vector<int>{}
                            : find_groups(mesh, name, mesh.dimension, mesh.dimension, "region");
    for (int b = 0; b < count(mesh.cells); ++b) {
      if (name == "*" || in_any(mesh.cells[b], groups)) chosen[b] = 1;
    }
  }
  std::vector<int> blocks;
  for (int b = 0; b < count(chosen); ++b) {
    if (chosen[b] != 0) blocks.push_back(b);
  }
  return blocks;
}

// For each block, the first that is in the same groups.
std::vector<int> first_blocks_of_regions(const MeshPart& mesh) {
  std::map<std::vector<int>, int> firsts;
  std::vector<int> of_block;
  for (const CellBlock& block : mesh.cells)
    of_block.push_back(firsts.try_emplace(block.groups, count(of_block)).first->second);
  return of_block;
}

double height_above(const MeshPart& mesh, std::span<const Local> facet,
                    std::span<const Local> cell) {
  return height_above_facet(facet, cell, [&](Local node) { return mesh.nodes[node].x; });
}

std::vector<CellPart> locate_among(const MeshPart& mesh, const Groups<GroupIndex::Cell>& cells_at,
                                   const std::vector<const CellBlock*>& sides,
                                   std::span<const char> within) {
  const std::vector<int> regions = first_blocks_of_regions(mesh);
  const auto locate = [&](std::span<const Local> side, bool sided) {
    CellPart best;
    double least = 0;
    for (const auto& [block, cell] : cells_at[side[0]]) {
      if (!within.empty() && within[block] == 0) continue;
      CellPart part{block, cell};
      const auto corners = corners_of(mesh.cells[part.block], part.cell);
      for (const Local node : side)
        part.corners |= 1U << (std::ranges::find(corners, node) - corners.begin());
      // A node that the cell lacks has set the bit after its last corner's.
      if (part.corners >= 1U << corners.size()) continue;
      const double rank = sided ? height_above(mesh, side, corners) : regions[part.block];
      if (best.block >= 0 && rank == least) best.sideless = true;
      if (best.block < 0 || rank < least) std::tie(best, least) = std::pair(part, rank);
    }
    return best;
  };

  std::vector<CellPart> parts;
  for (const CellBlock* block : sides) {
    const bool flat_facets = dimension_of(block->shape) == mesh.space_dimension - 1 &&
                             mesh.dimension == mesh.space_dimension;
    const bool sided = flat_facets && mesh.dimension > 1 && !block->groups.empty() &&
                       mesh.groups[block->groups[0]].kind == GroupKind::sided;
    for (Local side = 0; side < block->size(); ++side)
      parts.push_back(locate(nodes_of(*block, side), sided));
  }
  return parts;
}

// Collective.
std::vector<CellPart> named_sides(const MeshPart& mesh, const std::vector<std::string>& names,
                                  bool for_loads, std::span<const char> within = {}) {
  const int lowest_dimension = for_loads ? mesh.dimension - 1 : 0;
  std::vector<const CellBlock*> blocks;
  for (const std::string& name : names) {
    if (name == "*") {
      for (const CellBlock& block : outer_facets(mesh)) blocks.push_back(&block);
      continue;
    }
    std::vector<int> groups =
        find_groups(mesh, name, lowest_dimension, mesh.dimension - 1, "boundary");
    if (!for_loads)
      std::erase_if(groups, [&](int g) { return mesh.groups[g].kind == GroupKind::node_set; });
    if (groups.empty()) continue;
    bool any = false;
    std::set<int> in_groups;
    for (const int g : groups) {
      for (const int b : GroupIndex::of(mesh).side_blocks[g]) in_groups.insert(b);
    }
    for (const int b : in_groups) {
      blocks.push_back(&mesh.sides[b]);
      any = any || mesh.sides[b].size() > 0;
    }
    if (!mesh.comm.any(any)) fail("the group '{}' is empty, or touches no cell of the mesh", name);
  }
  const bool are_indexed = !blocks.empty() && std::ranges::count(names, "*") == 0;
  std::vector<CellPart> parts =
      are_indexed ? locate_among(mesh, GroupIndex::of(mesh).cells_at, blocks, within)
                  : locate_sides(mesh, blocks, within);
  std::erase_if(parts, [](const CellPart& part) { return part.block < 0; });
  return parts;
}

// Collective.
std::vector<Patch> cell_patches(const MeshPart& mesh, const Where& where) {
  std::vector<std::vector<char>> chosen;
  for (const CellBlock& block : mesh.cells) chosen.emplace_back(block.size(), 0);
  for (const int b : named_blocks(mesh, Selector::names(where))) std::ranges::fill(chosen[b], 1);
  for_predicates(mesh, where, "cell: it is asked at their centres",
                 [&](const auto& holds) { return flag_by_centres(mesh, holds, chosen); });
  std::vector<Patch> patches;
  for (int b = 0; b < count(mesh.cells); ++b) {
    std::vector<Local> cells;
    reserve_large(cells, std::ranges::count(chosen[b], 1));
    for (Local cell = 0; cell < count(chosen[b]); ++cell) {
      if (chosen[b][cell] != 0) cells.push_back(cell);
    }
    if (!cells.empty()) patches.push_back({b, -1, std::move(cells)});
  }
  return patches;
}

}  // namespace

bool flag_by_centres(const MeshPart& mesh, const std::function<bool(const Vec3&)>& holds,
                     MeshPart::Flags& chosen) {
  bool any = false;
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0; cell < count(chosen[b]); ++cell) {
      Vec3 sum;
      const auto corners = corners_of(mesh.cells[b], cell);
      for (const Local corner : corners) sum += mesh.nodes[corner].x;
      if (holds(sum / count(corners))) any = (chosen[b][cell] = 1) != 0;
    }
  }
  return any;
}

void for_predicates(const MeshPart& mesh, const Where& where, const char* what,
                    const std::function<bool(const std::function<bool(const Vec3&)>&)>& choose) {
  for (const auto& predicate : Selector::predicates(where)) {
    bool any = false;
    at_own_points(mesh.comm, [&] { any = choose(predicate); });
    if (!mesh.comm.any(any))
      fail("a predicate selects no {}; compare coordinates with a tolerance", what);
  }
}

std::vector<CellPart> locate_sides(const MeshPart& mesh, const std::vector<const CellBlock*>& sides,
                                   std::span<const char> within) {
  if (sides.empty()) return {};
  std::vector<char> wanted(mesh.nodes.size(), 0);
  for (const CellBlock* block : sides) {
    for (Local side = 0; side < block->size(); ++side) wanted[nodes_of(*block, side)[0]] = 1;
  }
  return locate_among(mesh, cells_at_nodes(mesh, wanted), sides, within);
}

std::vector<int> select_blocks(const MeshPart& mesh, const Where& where) {
  if (Selector::has_predicate(where))
    fail(
        "RegionValues and spaces take names of regions, and no predicate; in a form, test "
        "at.point()");
  return named_blocks(mesh, Selector::names(where));
}

std::vector<Patch> select_patches(const MeshPart& mesh, const Where& where, bool boundary) {
  if (!boundary) return cell_patches(mesh, where);
  std::vector<CellPart> parts = named_sides(mesh, Selector::names(where), true);
  const auto outer =
      Selector::has_predicate(where) ? named_sides(mesh, {"*"}, true) : std::vector<CellPart>{};
  for_predicates(
      mesh, where, "facet: it must hold at all corners of an outer one", [&](const auto& holds) {
        const std::size_t before = parts.size();
        for (const CellPart& part : outer) {
          const auto corners = corners_of(mesh.cells[part.block], part.cell);
          bool all = true;
          for (unsigned c = 0; c < corners.size(); ++c) {
            all = all && ((part.corners >> c & 1U) == 0 || holds(mesh.nodes[corners[c]].x));
          }
          if (all) parts.push_back(part);
        }
        return parts.size() > before;
      });

  std::ranges::sort(parts);
  const auto place = [](const CellPart& part) {
    return std::tuple(part.block, part.cell, part.corners);
  };
  parts.erase(std::ranges::unique(parts, {}, place).begin(), parts.end());

  std::map<std::pair<int, int>, Patch> by_facet;
  for (const CellPart& part : parts) {
    const auto& facets = reference_cell(mesh.cells[part.block].shape).facets;
    const auto found = std::ranges::find(facets, part.corners, bits_of);
    if (found == facets.end()) continue;
    const auto facet = static_cast<int>(found - facets.begin());
    Patch& patch =
        by_facet.try_emplace({part.block, facet}, Patch{part.block, facet, {}}).first->second;
    patch.cells.push_back(part.cell);
    patch.sideless = patch.sideless || part.sideless;
  }
  std::vector<Patch> patches;
  for (auto& [key, patch] : by_facet) patches.push_back(std::move(patch));
  return patches;
}

std::vector<int> select_node_sets(const MeshPart& mesh, const Where& where) {
  std::vector<int> sets;
  for (const std::string& name : Selector::names(where)) {
    for (const int g : match_groups(mesh, name, 0, mesh.dimension - 1)) {
      const Group& group = mesh.groups[g];
      if (group.kind != GroupKind::node_set) continue;
      // Its facets may have been found by their number.
      for (const int set : match_groups(mesh, group.label(), 0, 0)) {
        if (mesh.groups[set].kind == group.kind && mesh.groups[set].label() == group.label())
          sets.push_back(set);
      }
    }
  }
  return sets;
}

std::array<std::vector<std::string>, 2> sides_and_regions(const MeshPart& mesh, const Where& where,
                                                          bool star_is_region) {
  std::array<std::vector<std::string>, 2> names;
  for (const std::string& name : Selector::names(where)) {
    const bool region = match_groups(mesh, name, 0, mesh.dimension - 1).empty() &&
                        !match_groups(mesh, name, 0, 3).empty();
    names[region || (star_is_region && name == "*") ? 1 : 0].push_back(name);
  }
  return names;
}

std::vector<CellPart> select_parts(const MeshPart& mesh, const Where& where,
                                   std::span<const char> within) {
  const auto [sides, regions] = sides_and_regions(mesh, where, false);
  std::vector<CellPart> parts = named_sides(mesh, sides, false, within);
  for (const int b : named_blocks(mesh, regions)) {
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) parts.push_back({b, cell, ~0U});
  }
  return parts;
}

}  // namespace milpa::detail
