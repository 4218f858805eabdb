// Two cells share the unknowns that stand at the same points of their common corner, edge or face.
// Any two of those may meet, in any orientation. So each symmetry of each must find the same nodes.
#include <algorithm>
#include <map>
#include <vector>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// Each node as the weights of a ring's corners. Then the axis that its direction lies along, if it
// is alone at its point of a square.
using RingPattern = std::vector<std::vector<std::uint64_t>>;

RingPattern pattern_on(const FiniteElement& element, const std::vector<int>& ring) {
  const std::vector<Vec3>& x = reference_cell(element.shape).corners;
  RingPattern pattern;
  for (int i = 0; i < element.size(); ++i) {
    const LatticePoint point(element.shape, element.nodes[i]);
    if (point.corners != bits_of(ring)) continue;
    std::vector<std::uint64_t>& node = pattern.emplace_back();
    for (const int corner : ring)
      node.push_back(
          std::ranges::find(point.weights, corner, &std::pair<int, std::uint64_t>::first)->second);
    if (ring.size() == 4 && element.mapping == Mapping::covariant)
      node.push_back(dot(element.directions[i], x[ring[1]] - x[ring[0]]) != 0 ? 0 : 1);
  }
  std::ranges::sort(pattern);
  return pattern;
}

// How many unknowns may stand at one point of a ring with this many corners.
int most_at_a_point(const FiniteElement& element, int corners) {
  const int dimension = std::min(corners - 1, 2);
  if (element.mapping == Mapping::covariant) return dimension;
  return element.mapping == Mapping::none || dimension == dimension_of(element.shape) - 1 ? 1 : 0;
}

}  // namespace

void check_symmetry(const FiniteElement& element) {
  const ReferenceCell& cell = reference_cell(element.shape);
  std::vector<std::vector<int>> rings;
  if (cell.dimension > 1) rings = edges_and_faces(element.shape);
  for (int c = 0; c < count(cell.corners); ++c) rings.push_back({c});

  std::map<std::size_t, RingPattern> first_of_size;
  for (std::vector<int>& ring : rings) {
    for (int orientation = 0; orientation < 2 * count(ring); ++orientation) {
      const RingPattern pattern = pattern_on(element, ring);
      if (first_of_size.try_emplace(ring.size(), pattern).first->second != pattern) {
        fail(
            "the element's unknowns differ between its corners, edges or faces, or are not "
            "symmetric on one, so cells could not share them");
      }
      std::ranges::rotate(ring, ring.begin() + 1);
      if (orientation + 1 == count(ring)) std::ranges::reverse(ring);
    }
    for (const Vec3& node : element.nodes) {
      const auto is_here = [&](const Vec3& other) { return norm(other - node) < 1e-9; };
      if (LatticePoint(element.shape, node).corners == bits_of(ring) &&
          std::ranges::count_if(element.nodes, is_here) > most_at_a_point(element, count(ring)))
        fail("the element has more unknowns at ({:g}, {:g}, {:g}) than cells can share there",
             node[0], node[1], node[2]);
    }
  }
}

}  // namespace milpa::detail
