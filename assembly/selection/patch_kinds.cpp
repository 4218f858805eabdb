#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/assembly/search/cell_finder.hpp>
#include <milpa/assembly/selection/patch_kinds.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// The child's cell for facet k of a patch, and its corners in the order of the facet's. One of the
// facet's two cells is held.
std::pair<Parent::Cell, std::vector<int>> cell_in_child(const MeshPart& mesh, const MeshPart& child,
                                                        const Patch& patch, std::size_t k) {
  const Parent& parent = child.parent.value();
  const bool is_held = mesh.holds(patch.block, patch.cells[k]);
  const CellFacet side = is_held ? CellFacet{patch.cells[k], patch.block, patch.facet}
                                 : CellFacet{patch.outside.value().cells[k], patch.outside->block,
                                             patch.outside->facet};
  const Index facets = count(reference_cell(mesh.cells[side.block].shape).facets);
  const Parent::Cell found = parent.of_facet[side.block][side.cell * facets + side.facet];
  std::vector<int> order;
  if (found.block < 0) return {found, order};

  const Topology& topology = Topology::of(mesh);
  const CellNodes own = topology.nodes(patch.block, patch.cells[k]);
  const auto corners = corners_of(child.cells[found.block], found.cell);
  const auto vertex_of = [&](Local node) {
    const Parent::Origin& origin = parent.origins[node];
    return topology.nodes(origin.block, origin.cell)[origin.node].vertex;
  };
  for (const int c : reference_cell(mesh.cells[patch.block].shape).facets[patch.facet])
    order.push_back(
        static_cast<int>(std::ranges::find(corners, own[c].vertex, vertex_of) - corners.begin()));
  return {found, order};
}

void split_for_child(const MeshPart& mesh, const std::shared_ptr<const MeshPart>& child,
                     const Patch& patch, std::vector<Patch>& pieces) {
  std::map<std::pair<int, std::vector<int>>,
           std::pair<std::vector<std::size_t>, std::vector<Local>>>
      alike;
  for (std::size_t k = 0; k < patch.cells.size(); ++k) {
    const auto [found, corners] = cell_in_child(mesh, *child, patch, k);
    auto& [places, cells] = alike[{found.block, corners}];
    places.push_back(k);
    cells.push_back(found.cell);
  }
  for (auto& [key, members] : alike) {
    const auto keep = [&places = members.first](std::vector<Local>& cells) {
      for (std::size_t k = 0; k < places.size(); ++k) cells[k] = cells[places[k]];
      cells.resize(places.size());
    };
    Patch& piece = pieces.emplace_back(patch);
    keep(piece.cells);
    if (piece.outside) keep(piece.outside->cells);
    for (Patch::AsCells& earlier : piece.as_cells) keep(earlier.cells);
    if (key.first >= 0)
      piece.as_cells.push_back({child, key.first, key.second, std::move(members.second)});
  }
}

// Collective. For each position its best cell, if this rank owns that.
std::vector<Location> locate_once(const MeshPart& mesh, std::span<const Vec3> positions) {
  constexpr double reach_of_a_source = 0.1;  // of a cell, as for a probe
  const CellFinder& finder = CellFinder::of(mesh);
  std::vector<Location> found;
  std::vector<double> distances;
  for (const Vec3& x : positions) {
    found.push_back(finder.find(x, reach_of_a_source, {}));
    distances.push_back(found.back().distance);
  }
  mesh.comm.reduce(std::span(distances), MPI_MIN);
  std::vector<Index> ties;
  const auto tie_of = [&](std::size_t k) {
    return found[k].distance == distances[k] ? static_cast<Index>(found[k].tie >> 1U)
                                             : std::numeric_limits<Index>::max();
  };
  for (std::size_t k = 0; k < found.size(); ++k) ties.push_back(tie_of(k));
  mesh.comm.reduce(std::span(ties), MPI_MIN);
  for (std::size_t k = 0; k < found.size(); ++k) {
    const Vec3& x = positions[k];
    if (!std::isfinite(distances[k]))
      fail("the position ({:g}, {:g}, {:g}) of a term lies outside the mesh", x[0], x[1], x[2]);
    if (tie_of(k) != ties[k]) found[k].block = -1;
  }
  return found;
}

std::uint64_t hash_of_cell(const MeshPart& mesh, int block, Local cell) {
  std::uint64_t hash = 0;
  for (const Local node : corners_of(mesh.cells[block], cell))
    hash += scramble(mesh.nodes[node].id);
  return hash;
}

}  // namespace

// The owner of a cell tells the other ranks that hold it.
std::vector<Patch> patches_at(const MeshPart& mesh, std::span<const Vec3> positions) {
  const auto n = static_cast<Index>(positions.size());
  if (mesh.comm.min(n) != mesh.comm.max(n)) fail("all ranks must give a term the same positions");
  struct Note {
    std::size_t position;
    std::uint64_t cell;
    Vec3 reference;
  };
  Mail<Note> mail;
  std::map<std::size_t, Patch> patches;
  const std::vector<Location> found = locate_once(mesh, positions);
  for (std::size_t k = 0; k < found.size(); ++k) {
    if (found[k].block < 0) continue;
    patches[k] = {.block = found[k].block,
                  .facet = -1,
                  .cells = {found[k].cell},
                  .point = found[k].reference};
    for (const Local corner : corners_of(mesh.cells[found[k].block], found[k].cell)) {
      if (const int owner = mesh.nodes[corner].owner; owner != mesh.comm.rank())
        mail[owner].push_back(
            {k, hash_of_cell(mesh, found[k].block, found[k].cell), found[k].reference});
    }
  }
  std::multimap<std::uint64_t, Note> notes;
  for (const auto& [from, list] : mesh.comm.exchange(std::move(mail))) {
    for (const Note& note : list) notes.emplace(note.cell, note);
  }
  for (int b = 0; b < count(mesh.cells) && !notes.empty(); ++b) {
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      for (auto [note, end] = notes.equal_range(hash_of_cell(mesh, b, cell)); note != end; ++note)
        patches[note->second.position] = {
            .block = b, .facet = -1, .cells = {cell}, .point = note->second.reference};
    }
  }
  std::vector<Patch> list;
  for (auto& [position, patch] : patches) list.push_back(std::move(patch));
  return list;
}

std::vector<Patch> around_cells(const MeshPart& mesh, const std::vector<Patch>& of_cells) {
  std::vector<Patch> patches;
  for (const Patch& patch : of_cells) {
    for (int f = 0; f < count(reference_cell(mesh.cells[patch.block].shape).facets); ++f)
      patches.push_back({patch.block, f, patch.cells});
  }
  return patches;
}

std::vector<Patch> linked_to_children(const MeshPart& mesh, std::vector<Patch> patches) {
  for (const auto& known : mesh.children) {
    const std::shared_ptr<const MeshPart> child = known.lock();
    if (!child) continue;
    std::vector<Patch> pieces;
    for (const Patch& patch : patches) split_for_child(mesh, child, patch, pieces);
    patches = std::move(pieces);
  }
  return patches;
}

}  // namespace milpa::detail
