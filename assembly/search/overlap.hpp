#pragma once

#include <functional>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/assembly/search/box_tree.hpp>
#include <milpa/framework/communicator.hpp>

// Integrals over the common parts of cells from two meshes.

namespace milpa::detail {

/// A cell or a facet apart from its mesh, so that it can travel.
struct LooseCell {
  const Element* geometry;
  std::vector<Vec3> nodes;
  std::vector<double> load;  // whatever travels with it
  Index key = 0;             // tells it from the others, on any partition alike

  /// The reference coordinates of a point in it, or of the nearest on its surface.
  Vec3 reference_of(const Vec3& x) const;
  /// The point of the reference cell's centre.
  Vec3 centre() const;
  /// Of a facet in a flat mesh: its normal by the right-hand rule, as long as the map's measure.
  Vec3 normal_at(const Vec3& reference) const;
  /// With a margin of this share of its size.
  BoundingBox box(double margin) const;
};

/// The cells that other ranks have offered, as far as they come near this rank's own.
class NearCells {
 public:
  /// Collective. Each cell is offered by one rank. Two cells are near if they come within `margin`
  /// times the sum of their sizes.
  NearCells(const Communicator& comm, std::span<const LooseCell> own,
            std::span<const LooseCell> offered, double margin);

  /// Local. Those near a cell of `own`, by ascending key.
  std::vector<const LooseCell*> near(const LooseCell& cell) const;

 private:
  double margin_;
  std::vector<LooseCell> cells_;
  BoxTree tree_;
};

/// Gets the reference coordinates of a point in two cells, and its weight.
using CommonPoint = std::function<void(const Vec3&, const Vec3&, double)>;

/// Visits the points of a rule of this degree for the common part of two cells of one dimension.
/// Of lines and surfaces in space, the second is seen along the normals of the first, and does not
/// count if it stands at more than 60 degrees to that. Curved cells count as straight.
void for_common_points(const LooseCell& a, const LooseCell& b, int degree,
                       const CommonPoint& visit);

/// A cell that is a piece of another, curved just as that is, as refinement makes them.
class NestedCell {
 public:
  /// It refers to the small one.
  NestedCell(const LooseCell& small, const LooseCell& large);

  /// How much of the large one's reference cell it fills; 0 if it is no such piece.
  double share() const { return share_; }
  /// Visits the points of a rule for the small cell. It is exact for polynomials of this degree on
  /// the reference cell.
  void for_points(int degree, const CommonPoint& visit) const;

 private:
  const LooseCell& small_;
  Vec3 origin_;
  Mat3 axes_ = identity;  // of the small reference cell, as columns in the large one
  double share_ = 0;
};

}  // namespace milpa::detail
