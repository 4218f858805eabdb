// A cell is sound if the determinant of its map keeps one sign, and stays clear of zero. That is
// tested at the points of a quadrature rule only, so a curved cell that folds between them passes.
#include <milpa/assembly/construction/cell_checks.hpp>
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

[[noreturn]] void refuse(const MeshPart& mesh, const CellBlock& block, Local cell,
                         const char* fault) {
  std::string corners;
  for (const Local corner : corners_of(block, cell)) {
    const Vec3& x = mesh.nodes[corner].x;
    corners += fmt::format("{}({:g}, {:g}, {:g})", corners.empty() ? "" : ", ", x[0], x[1], x[2]);
  }
  fail("the {} with corners {} is {}; repair the mesh there", reference_cell(block.shape).name,
       corners, fault);
}

// The determinant is compared with the cell's own size, and with the rounding of its coordinates.
void check_cell(const CellGeometry& batch, int lane, Local cell) {
  const MeshPart& mesh = batch.part();
  const CellBlock& block = mesh.cells[batch.block()];
  const auto corners = corners_of(block, cell);
  const Vec3& origin = mesh.nodes[corners[0]].x;
  const auto largest = [](const Vec3& x) {
    return std::max({std::abs(x[0]), std::abs(x[1]), std::abs(x[2])});
  };

  double size = 0;
  for (const Local corner : corners) size = std::max(size, largest(mesh.nodes[corner].x - origin));
  double least = 1e-14 * size + 4e-16 * largest(origin);
  for (int d = 1; d < mesh.dimension; ++d) least *= size;

  for (int q = 0; q < batch.points(); ++q) {
    const double determinant = batch.frame(q).determinant[lane];
    if (!(std::abs(determinant) > least)) refuse(mesh, block, cell, "degenerate: it has no volume");
    if ((determinant > 0) != (batch.frame(0).determinant[lane] > 0))
      refuse(mesh, block, cell, "degenerate: it folds over itself");
  }
}

}  // namespace

MeshPart::Flags check_cells(const MeshPart& mesh) {
  MeshPart::Flags is_mirrored;
  for (const CellBlock& block : mesh.cells) is_mirrored.emplace_back(block.size(), 0);
  const std::vector<Patch> patches = select_patches(mesh, "*", false);
  mesh.comm.together([&] {
    for (const Patch& patch : patches) {
      const CellBlock& block = mesh.cells[patch.block];
      CellGeometry batch(mesh, patch.block,
                         quadrature(block.shape, -1, element_of(block).is_affine() ? 0 : 2));
      for_batches(batch, patch.cells, [&](std::span<const Local> cells) {
        for (int lane = 0; lane < count(cells); ++lane) {
          check_cell(batch, lane, cells[lane]);
          is_mirrored[patch.block][cells[lane]] =
              static_cast<char>(batch.frame(0).determinant[lane] < 0);
        }
      });
    }
  });
  return is_mirrored;
}

}  // namespace milpa::detail
