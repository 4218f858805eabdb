#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/refinement/local.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

// Collective. Throws if its cells can be neither bisected nor split. `work` is for the message.
bool takes_trees(const MeshPart& mesh, const char* work) {
  const auto is_bisected = [](const CellBlock& block) { return is_simplex(block.shape); };
  if (std::ranges::all_of(mesh.cells, is_bisected)) return false;
  if (mesh.parent) fail("local {} takes no mesh of facets", work);
  if (std::ranges::count(mesh.cells, Shape::pyramid, &CellBlock::shape) > 0)
    fail("local {} takes no pyramid cells, but the mesh has some; refine it uniformly", work);
  bool collapsed = false;
  for (const CellBlock& block : mesh.cells) {
    for (Local cell = 0; !mesh.history && cell < block.size(); ++cell)
      collapsed = collapsed || repeats_a_corner(corners_of(block, cell));
  }
  if (mesh.comm.any(collapsed))
    fail("local {} takes no cell with repeated nodes, but the mesh has one", work);
  return true;
}

}  // namespace
}  // namespace detail

Mesh Mesh::refined(const MarkedCells& marked, const std::vector<TrueSurface>& surfaces) const {
  const detail::MeshPart::Flags& flags = part_->flags_of(marked);
  Mesh finer = detail::takes_trees(*part_, "refinement")
                   ? with_trees_changed(*part_, flags, 1, surfaces)
                   : bisected(*part_, flags, surfaces);
  if (!surfaces.empty()) detail::check_cells(*finer.part_);
  return finer;
}

Mesh Mesh::coarsened(const MarkedCells& marked) const {
  const detail::MeshPart::Flags& flags = part_->flags_of(marked);
  return detail::takes_trees(*part_, "coarsening") ? with_trees_changed(*part_, flags, -1, {})
                                                   : with_bisections_undone(*part_, flags);
}

bool Mesh::descends_from(const Mesh& start) const {
  const Index wanted = detail::mesh_fingerprint(*start.part_);
  return (part_->history && part_->history->origin == wanted) ||
         detail::mesh_fingerprint(*part_) == wanted;
}

}  // namespace milpa
