#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/assembly/search/box_tree.hpp>

namespace milpa::detail {

/// A point in a cell.
struct Location {
  Vec3 reference;
  /// From the point that was sought, if that lies outside. Else it is not positive, and least deep
  /// inside.
  double distance = std::numeric_limits<double>::infinity();
  std::uint64_t tie = 0;  // tells equally good cells apart, on any partition alike
  int block = -1;
  Local cell = 0;

  bool is_better_than(const Location& other) const {
    return std::pair(distance, tie) < std::pair(other.distance, other.tie);
  }
};

/// Finds the cell that a point lies in. Each rank has a tree of its own cells, and one of a few
/// boxes of every rank. `reach` is how far outside a cell the point may be, as a share of the
/// cell's size. Members are local unless marked.
class CellFinder {
 public:
  /// Collective when first called.
  static const CellFinder& of(const MeshPart& mesh);
  /// Collective.
  explicit CellFinder(const MeshPart& mesh);

  /// The ranks that may have it.
  std::vector<int> ranks_at(const Vec3& x, double reach) const;
  /// The best among this rank's cells, in the blocks that are marked, or in any.
  Location find(const Vec3& x, double reach, std::span<const char> blocks) const;
  /// The reference coordinates of a point that lies very close to one that was found.
  Vec3 continued(const Location& found, const Vec3& x) const;

 private:
  struct Run {
    int block;
    Local first, end;
  };
  const MeshPart& mesh_;
  std::vector<Run> runs_;
  BoxTree own_, of_ranks_;
  std::vector<int> rank_of_box_;
};

}  // namespace milpa::detail
