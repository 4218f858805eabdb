#pragma once

#include <map>

#include <milpa/assembly/elements/tabulation.hpp>
#include <milpa/assembly/mesh/mesh_part.hpp>

namespace milpa::detail {

/// The geometry of up to eight cells of one block at the points of a rule, one cell to a lane.
class CellGeometry {
 public:
  /// The map from the reference cell at one point. An affine cell has only one.
  struct Frame {
    std::array<std::array<Lanes, 3>, 3> inverse;  // row k is the gradient of reference coordinate k
    Lanes determinant;                            // signed in a flat mesh
  };

  /// The weights of the rule are multiplied by `factor`.
  CellGeometry(const MeshPart& mesh, int block, Rule rule, double factor = 1);

  /// Spare lanes repeat the last cell.
  void load(std::span<const Local> cells);

  const MeshPart& part() const { return mesh_; }
  int block() const { return block_; }
  Local cell(int lane) const { return cells_[lane]; }
  int points() const { return count(rule_.points); }
  bool is_affine() const { return geometry_.derivative_points() == 1; }
  const Frame& frame(int q) const { return frames_[is_affine() ? 0 : q]; }
  /// The weight of the rule, times the measure if the rule integrates.
  const Lanes& weight(int q) const { return weights_[q]; }
  const Rule& rule() const { return rule_; }
  const Tabulation& basis(const FiniteElement& element) const;
  /// A coordinate of a node after the first, measured from that.
  const Lanes& offset(int node, int axis) const { return coordinates_[3L * node + axis]; }

  /// Each of these computes its rows anew: three for each point, or one for the diameters.
  void find_positions(Lanes* rows) const;
  void find_normals(Lanes* rows) const;
  void find_diameters(Lanes& row) const;

  Vec3 position(int lane, int q) const;
  /// The matrix that turns a vector at this point into that on the reference cell, under a mapping.
  Mat3 pullback(Mapping mapping, int lane, int q) const;
  /// Turns a reference gradient into a physical one.
  Vec3 to_physical(const Vec3& reference, int lane, int q) const;

 private:
  template <int Dimension, int SpaceDimension>
  void compute_frames();

  const MeshPart& mesh_;
  int block_;
  Rule rule_;
  Tabulation geometry_;
  std::array<Local, lanes> cells_{};
  // Of the first node, and of each other one from there; three for each.
  Buffer<Lanes> coordinates_;
  Buffer<Lanes> tangents_, weights_;
  Buffer<Frame> frames_;
  mutable std::map<const FiniteElement*, Tabulation> bases_;
};

/// Calls `visit(cells)` after loading each batch of the list.
template <class Visit>
void for_batches(CellGeometry& batch, std::span<const Local> cells, const Visit& visit) {
  for (std::size_t first = 0; first < cells.size(); first += lanes) {
    const auto some = cells.subspan(first, std::min<std::size_t>(lanes, cells.size() - first));
    batch.load(some);
    visit(some);
  }
}

}  // namespace milpa::detail
