// The two cells of a facet must lie on its two sides. A cell that is turned over lies on its
// neighbour's side, in whichever order the file lists its corners.
//
// To match all facets would take long. So each cell first adds +hash or -hash of each facet, by its
// side, to that facet's anchor. In a sound mesh these cancel but on the boundary, and only where
// they do not are the facets matched.
#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/mesh/equal_facets.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// +1 for each facet of a reference cell whose corners turn about its outward normal, and else -1.
std::vector<int> handedness_of(const ReferenceCell& cell) {
  std::vector<int> signs;
  for (int f = 0; f < count(cell.facets); ++f) {
    const auto x = [&](int k) { return cell.corners[cell.facets[f][k]]; };
    Vec3 normal{1, 0, 0};
    if (cell.dimension > 1)
      normal = cross(x(1) - x(0), cell.dimension == 2 ? Vec3{0, 0, 1} : x(2) - x(0));
    signs.push_back(dot(normal, cell.normal(f)) > 0 ? 1 : -1);
  }
  return signs;
}

struct SeenFacet {
  Local anchor;
  int side;  // +1 or -1; 0 if it has collapsed
  std::uint64_t hash;
};

// A facet's own sense of rotation leads from its anchor to the lower of that one's neighbours.
inline SeenFacet seen_from(std::span<const Index> vertices, std::span<const Local> corners,
                           const std::vector<int>& facet, int sign) {
  const int n = count(facet);
  std::array<Index, 4> ids{};
  Index least = ids[0] = vertices[corners[facet[0]]];
  int lowest = 0;
  auto hash = static_cast<std::uint64_t>(least);
  int is_whole = 1;
  for (int k = 1; k < n; ++k) {
    ids[k] = vertices[corners[facet[k]]];
    hash += static_cast<std::uint64_t>(ids[k]);
    lowest += static_cast<int>(ids[k] < least) * (k - lowest);
    least = std::min(least, ids[k]);
    is_whole &= static_cast<int>(ids[k] != ids[k - 1]) & static_cast<int>(ids[k] != ids[0]);
  }
  const int next = (lowest + 1) * static_cast<int>(lowest + 1 < n);
  const int before = lowest - 1 + n * static_cast<int>(lowest == 0);
  const bool is_reversed = n == 2 ? lowest == 1 : ids[next] > ids[before];
  return {corners[facet[lowest]], is_whole * sign * (1 - 2 * static_cast<int>(is_reversed)),
          scramble(hash + 1)};
}

}  // namespace

void warn_of_overlaps(MeshPart& mesh, const MeshPart::Flags& is_mirrored) {
  if (mesh.dimension != mesh.space_dimension) return;
  Buffer<Index> vertices(mesh.nodes.size());
  std::ranges::transform(mesh.nodes, vertices.begin(), &Node::vertex);
  std::vector<std::vector<int>> handedness;
  std::vector<std::uint64_t> sums(mesh.nodes.size(), 0);
  for (int b = 0; b < count(mesh.cells); ++b) {
    const ReferenceCell& shape = reference_cell(mesh.cells[b].shape);
    const std::vector<int>& signs = handedness.emplace_back(handedness_of(shape));
    for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
      const auto corners = corners_of(mesh.cells[b], cell);
      for (int f = 0; f < count(signs); ++f) {
        const SeenFacet seen = seen_from(vertices, corners, shape.facets[f],
                                         is_mirrored[b][cell] != 0 ? -signs[f] : signs[f]);
        sums[seen.anchor] += static_cast<std::uint64_t>(seen.side) * seen.hash;
      }
    }
  }

  std::vector<char> is_suspect;
  for (std::size_t i = 0; i < sums.size(); ++i)
    is_suspect.push_back(
        static_cast<char>(sums[i] != 0 && mesh.nodes[i].owner == mesh.comm.rank()));
  Index overlaps = 0;
  std::vector<Node> first;  // the lowest anchor of any
  for_equal_facets(mesh, is_suspect, [&](std::span<const CellFacet> cells) {
    std::array<int, 3> on_side{};
    Local anchor = 0;
    for (const auto& [cell, b, f] : cells) {
      const SeenFacet seen = seen_from(
          vertices, corners_of(mesh.cells[b], cell), reference_cell(mesh.cells[b].shape).facets[f],
          is_mirrored[b][cell] != 0 ? -handedness[b][f] : handedness[b][f]);
      ++on_side[1 + seen.side];
      anchor = seen.anchor;
    }
    if (std::max(on_side[0], on_side[2]) < 2) return;
    ++overlaps;
    if (first.empty() || mesh.nodes[anchor].id < first[0].id) first = {mesh.nodes[anchor]};
  });

  overlaps = mesh.comm.sum(overlaps);
  if (overlaps == 0) return;
  first = mesh.comm.gather(std::move(first));
  mesh.comm.broadcast(first);
  const Vec3 x = std::ranges::min(first, {}, &Node::id).x;
  mesh.warnings.push_back(
      fmt::format("cells overlap at {} of their facets, as at ({:g}, {:g}, {:g}), since some are "
                  "turned over onto their neighbours; answers on this mesh are wrong",
                  overlaps, x[0], x[1], x[2]));
}

}  // namespace milpa::detail
