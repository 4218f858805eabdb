#pragma once

#include <span>

#include <milpa/assembly/elements/element.hpp>

namespace milpa::detail {

/// The children of one kind of cell with all their nodes, as points of the parent's reference cell.
/// Those begin with the nodes of its element of order 2, which are the children's corners.
struct Split {
  struct Child {
    Shape shape;
    std::vector<int> points;
  };

  explicit Split(const Element& parent);
  /// That of a straight cell. It is made once.
  static const Split& of(Shape shape);

  /// The children that a cell gets, where `position(point)` is that of a point in it. Only a
  /// straight tetrahedron has a choice: cutting along the shortest diagonal keeps it well-shaped
  /// under repeated refinement.
  template <class Position>
  std::span<const int> chosen(const Position& position) const {
    const auto length = [&](const std::vector<int>& choice) {
      const std::vector<int>& ends = children[choice.back()].points;
      return norm(position(ends[0]) - position(ends[1]));
    };
    std::size_t best = 0;
    for (std::size_t k = 1; k < choices.size(); ++k) {
      if (length(choices[k]) < length(choices[best]) * (1 - 1e-9)) best = k;
    }
    return choices[best];
  }

  /// The children of a facet, as rings of these points.
  std::vector<std::vector<int>> of_facet(int facet) const;

  Shape shape;
  std::vector<Vec3> points;
  /// For each corner of a child: the parent's corners that it is the middle of, one bit each.
  std::vector<unsigned> between;
  std::vector<Child> children;
  std::vector<std::vector<int>> choices;  // the sets of children that fill the parent
};

}  // namespace milpa::detail
