#pragma once

#include <span>
#include <vector>

#include <milpa/assembly/mesh/mesh_part.hpp>

// What is mended in the cells that a file lists, and what is refused.
namespace milpa::detail {

/// Collective. Makes one cell or side of its several listings, which are all on one rank, in the
/// groups of them all. The blocks come out sorted.
void merge_listings(const MeshPart& mesh, std::vector<CellBlock>& blocks);

bool repeats_a_corner(std::span<const Local> corners);

/// Turns cells of order 1 or 2 with repeated corners into the shapes that they stand for, where
/// there is one.
void take_true_shapes(std::vector<CellBlock>& blocks);

/// Collective. Throws if a cell has no volume, or folds over. Returns which cells are mirror
/// images.
MeshPart::Flags check_cells(const MeshPart& mesh);

/// Collective. Adds a warning if a cell lies on top of its neighbour.
void warn_of_overlaps(MeshPart& mesh, const MeshPart::Flags& is_mirrored);

}  // namespace milpa::detail
