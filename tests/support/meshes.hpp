#pragma once

#include <milpa/tests/support/support.hpp>

/// The unit box, with its points in random order, and each cell turned or mirrored at random. Its
/// inner points are moved smoothly by up to `warp`, which curves cells of a higher geometry order.
MeshData shuffled_box(Shape shape, int divisions, double warp = 0, int geometry_order = 1);

/// The cells with x > 1/2 become the region "right half", and the others "left half". The facets
/// between are "middle".
MeshData in_halves(MeshData data);

Index fingerprint_of(const Mesh& mesh);

/// About one cell in so many, picked by where it lies.
MarkedCells some_cells(const Mesh& mesh, int one_in, Index seed);

/// The square or the cube from -1 to 1, without the part where all coordinates are positive.
Mesh with_reentrant_corner(Shape shape);
