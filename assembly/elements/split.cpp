// A cell is split at the nodes of its element of order 2: a line into 2 children, a triangle or a
// square into 4, a tetrahedron, a prism or a cube into 8, and a pyramid into 6 pyramids and 4
// tetrahedra. For tetrahedra, see Bey (Computing 55, 1995), and for the choice of the shortest
// diagonal, Zhang (Houston J. Math. 21, 1995).
#include <algorithm>
#include <numeric>
#include <utility>

#include <milpa/assembly/elements/lattice_point.hpp>
#include <milpa/assembly/elements/split.hpp>
#include <milpa/framework/core/buffer.hpp>

namespace milpa::detail {
namespace {

using Child = Split::Child;

// The children of a shape, in terms of Gmsh's second-order nodes. A tetrahedron lists its four
// corner children, and then four for each of the three diagonals along which its inner octahedron
// can be cut.
std::vector<Child> children_of(Shape shape) {
  using enum Shape;
  using Lists = std::vector<std::vector<int>>;
  const auto all = [](Shape kind, const Lists& lists) {
    std::vector<Child> children;
    for (const auto& list : lists) children.push_back({kind, list});
    return children;
  };
  if (shape == triangle) return all(shape, {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}, {3, 4, 5}});
  if (shape == tetrahedron) {
    return all(shape, {{0, 4, 6, 7},
                       {4, 1, 5, 9},
                       {6, 5, 2, 8},
                       {7, 9, 8, 3},  //
                       {6, 9, 4, 5},
                       {6, 9, 5, 8},
                       {6, 9, 8, 7},
                       {6, 9, 7, 4},  //
                       {4, 8, 5, 6},
                       {4, 8, 6, 7},
                       {4, 8, 7, 9},
                       {4, 8, 9, 5},  //
                       {5, 7, 6, 4},
                       {5, 7, 4, 9},
                       {5, 7, 9, 8},
                       {5, 7, 8, 6}});
  }
  if (shape == prism) {
    return all(shape, {{0, 6, 7, 8, 15, 16},
                       {6, 1, 9, 15, 10, 17},
                       {7, 9, 2, 16, 17, 11},
                       {6, 9, 7, 15, 17, 16},
                       {8, 15, 16, 3, 12, 13},
                       {15, 10, 17, 12, 4, 14},
                       {16, 17, 11, 13, 14, 5},
                       {15, 17, 16, 12, 14, 13}});
  }
  if (shape == pyramid) {
    std::vector<Child> children = all(shape, {{0, 5, 13, 6, 7},
                                              {5, 1, 8, 13, 9},
                                              {13, 8, 2, 10, 11},
                                              {6, 13, 10, 3, 12},
                                              {7, 9, 11, 12, 4},
                                              {7, 12, 11, 9, 13}});
    for (const Child& child :
         all(tetrahedron, {{5, 13, 7, 9}, {8, 13, 9, 11}, {10, 13, 11, 12}, {6, 13, 12, 7}})) {
      children.push_back(child);
    }
    return children;
  }
  // A point, a line, a square or a cube shrinks by half towards each of its corners.
  const std::vector<Vec3>& nodes = lagrange_element(shape, 2).nodes();
  const std::vector<Vec3>& corners = reference_cell(shape).corners;
  std::vector<Child> children;
  for (const Vec3& fixed : corners) {
    Child& child = children.emplace_back(Child{shape, {}});
    for (const Vec3& corner : corners)
      child.points.push_back(
          static_cast<int>(std::ranges::find(nodes, (fixed + corner) / 2) - nodes.begin()));
  }
  return children;
}

}  // namespace

Split::Split(const Element& parent)
    : shape(parent.shape()), points(lagrange_element(shape, 2).nodes()) {
  for (const Vec3& point : points) between.push_back(LatticePoint(shape, point).corners);
  children = children_of(parent.shape());
  // All points must be used, so a curved tetrahedron has no choice of diagonal. Bey's order of
  // the corners then keeps repeated refinement to three shapes.
  if (parent.shape() == Shape::tetrahedron && parent.order() > 1) {
    children.resize(4);
    for (const auto& corners : {std::vector{4, 6, 7, 9}, {4, 6, 5, 9}, {6, 7, 9, 8}, {6, 5, 9, 8}})
      children.push_back({Shape::tetrahedron, corners});
  }
  for (Child& child : children) {
    const std::vector<int> corners = std::exchange(child.points, {});
    for (const Vec3& node :
         lagrange_element(child.shape, parent.order(), parent.is_complete()).nodes()) {
      const std::vector<double> weights = lagrange_element(child.shape, 1).values(node);
      Vec3 x;
      for (std::size_t c = 0; c < corners.size(); ++c) x = x + weights[c] * points[corners[c]];
      const auto found =
          std::ranges::find_if(points, [&](const Vec3& known) { return norm(known - x) < 1e-9; });
      child.points.push_back(static_cast<int>(found - points.begin()));
      if (found == points.end()) points.push_back(x);
    }
  }

  if (children.size() == 16) {
    for (const int k : {4, 8, 12}) choices.push_back({0, 1, 2, 3, k, k + 1, k + 2, k + 3});
  } else {
    std::vector<int>& all = choices.emplace_back(children.size());
    std::iota(all.begin(), all.end(), 0);
  }
}

const Split& Split::of(Shape shape) {
  static const std::vector<Split> splits = [] {
    std::vector<Split> all;
    for (int s = 0; s <= static_cast<int>(Shape::pyramid); ++s)
      all.emplace_back(lagrange_element(static_cast<Shape>(s), 1));
    return all;
  }();
  return splits[static_cast<int>(shape)];
}

std::vector<std::vector<int>> Split::of_facet(int facet) const {
  const std::vector<int>& ring = reference_cell(shape).facets[facet];
  const Split& flat = of(facet_shape(ring.size()));
  std::vector<std::vector<int>> rings;
  for (const Child& child : flat.children) {
    std::vector<int>& made = rings.emplace_back();
    for (const int point : child.points) {
      unsigned corners = 0;
      for (unsigned k = 0; k < ring.size(); ++k)
        corners |= (flat.between[point] >> k & 1U) << ring[k];
      made.push_back(static_cast<int>(std::ranges::find(between, corners) - between.begin()));
    }
  }
  return rings;
}

}  // namespace milpa::detail
