#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include <milpa/assembly/elements/reference_cell.hpp>

// Two cells may see their common edge or face rotated or mirrored. So the mesh gives each its own
// axes: from its lowest vertex to the lower of that one's neighbours, and then to the other
// (Rognes, Kirby and Logg, SIAM J. Sci. Comput. 31, 2009). A shared unknown of a mapped element is
// taken along those axes, or their normal. Each cell's own unknown at that node is then a sum of at
// most two shared ones.
namespace milpa::detail {

struct FiniteElement;

/// A cell's edges, and then the faces of a solid one, each as a ring of corners.
std::vector<std::vector<int>> edges_and_faces(Shape shape);

/// How the mesh's axes lie on a ring: twice the place that they start from, plus 1 if the first
/// goes backwards.
using Orientation = std::uint8_t;

/// That of a ring of n corners, where `vertex(place)` is a corner's global number.
template <class Vertex>
Orientation orientation_of(int n, const Vertex& vertex) {
  int start = 0;
  for (int place = 1; place < n; ++place) start = vertex(place) < vertex(start) ? place : start;
  const bool backwards = n > 2 && vertex((start + n - 1) % n) < vertex((start + 1) % n);
  return static_cast<Orientation>(2 * start + (backwards ? 1 : 0));
}

/// A cell's unknown is `own` times the shared one in its place, plus `other` times that in its
/// partner's place.
struct DofFactors {
  std::int8_t own = 1, other = 0;
};

/// What the orientation of an edge or a face does to one unknown on it.
struct DofTransformation {
  int ring = 0;  // among `edges_and_faces`
  std::array<DofFactors, 8> by_orientation{};
};

/// For each unknown of a mapped element. Throws if a direction does not suit its edge or face.
std::vector<DofTransformation> dof_transformations(const FiniteElement& element);

}  // namespace milpa::detail
