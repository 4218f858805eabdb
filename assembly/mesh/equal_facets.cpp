#include <algorithm>
#include <vector>

#include <milpa/assembly/mesh/equal_facets.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

struct Facet {
  std::uint64_t signature;  // a hash of its vertices
  Local cell;
  int block_and_facet;
};

}  // namespace

void for_equal_facets(const MeshPart& mesh, std::span<const char> wanted,
                      const std::function<void(std::span<const CellFacet>)>& visit) {
  auto by_anchor = group_by<Facet>(count(mesh.nodes), [&](const auto& emit) {
    IndexTable vertices;  // periodic copies of an anchor count as one
    for (int b = 0; b < count(mesh.cells); ++b) {
      const auto& facets = reference_cell(mesh.cells[b].shape).facets;
      for (Local cell = 0, n = mesh.cells[b].size(); cell < n; ++cell) {
        const auto corners = corners_of(mesh.cells[b], cell);
        int is_wanted = 0;
        for (const Local corner : corners) is_wanted |= wanted[corner];
        for (int f = 0; f < count(facets) && is_wanted != 0; ++f) {
          Local anchor = corners[facets[f][0]];
          std::uint64_t signature = 0;
          for (const int c : facets[f]) {
            signature += signature_of(mesh.nodes[corners[c]]);
            if (mesh.nodes[corners[c]].vertex < mesh.nodes[anchor].vertex) anchor = corners[c];
          }
          if (wanted[anchor] == 0) continue;
          emit(mesh.periodic ? vertices.insert(mesh.nodes[anchor].vertex) : anchor,
               Facet{signature, cell, 8 * b + f});
        }
      }
    }
  });

  // Equal facets have one anchor and one signature.
  std::vector<CellFacet> sides;
  for (Local anchor = 0; anchor < count(mesh.nodes); ++anchor) {
    const std::span<Facet> list = by_anchor[anchor];
    std::ranges::sort(list, {}, &Facet::signature);
    for (std::size_t k = 0; k < list.size(); ++k) {
      sides.push_back({list[k].cell, list[k].block_and_facet / 8, list[k].block_and_facet % 8});
      if (k + 1 < list.size() && list[k + 1].signature == list[k].signature) continue;
      visit(sides);
      sides.clear();
    }
  }
}

}  // namespace milpa::detail
