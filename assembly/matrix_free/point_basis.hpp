#pragma once

#include <milpa/assembly/elements/tabulation.hpp>
#include <milpa/assembly/matrix_free/sweeps.hpp>

namespace milpa::detail {

/// The sweeps between the nodes of a Lagrange element and some points of its reference cell.
///
/// At the points, a function has a *line* of rows for its value, and one for each derivative by a
/// reference coordinate. Line 0 is the value's, and the others follow it.
class PointBasis {
 public:
  /// Where the sweeps work. The nodes' rows and the spare ones may lie anywhere but in the lines.
  struct Places {
    long nodes, lines;
    long spare;  // twice `largest()` rows
  };

  PointBasis(const FiniteElement& element, const std::vector<Vec3>& points);

  /// The row of each of the element's nodes.
  const std::vector<int>& rows_of_nodes() const { return rows_of_nodes_; }
  /// The most rows of any array on the way.
  long largest() const { return largest_; }

  /// From the nodes to the value, or to the derivatives too.
  std::vector<Sweep> to_points(Places at, bool has_value, bool has_derivatives) const;
  /// The transpose of that. It overwrites the value's line.
  std::vector<Sweep> to_nodes(Places at, bool has_value, bool has_derivatives) const;
  /// Adds to each node the sum over the points of line 0, times two lines of its own function.
  std::vector<Sweep> to_diagonal(Places at, int test, int trial) const;

 private:
  // A simplex has one axis, with all its nodes and points.
  struct Axis {
    std::array<Table, 4> lines;  // its factor of each
    int direction = -1;          // the reference coordinate along it
    Table at_points = {};        // differentiates there, if there are enough of them
  };

  bool factor(const FiniteElement& element, const std::vector<Vec3>& points);
  std::vector<Table> tables_of(int line) const;
  /// The sweep from the value to a derivative, if there is one.
  std::optional<Sweep> differentiation(Places at, int line) const;
  void append_product(const std::vector<Table>& tables, long from, long to, long spare, bool adds,
                      std::vector<Sweep>& sweeps) const;

  int dimension_;
  long points_, largest_ = 1;
  std::vector<Axis> axes_;
  std::vector<int> rows_of_nodes_;
};

/// The row of each node, if they are taken along the first axis, then the second, and so on.
std::vector<int> lattice_order(const std::vector<Vec3>& nodes);

}  // namespace milpa::detail
