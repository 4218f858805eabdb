#pragma once

#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/framework/kernels/simd.hpp>

namespace milpa::detail {

/// A basis at the points of a rule: for point q and function i, the value and then three reference derivatives.
struct Tabulation {
  Tabulation(const Element& element, const Rule& rule);
  const double* at(int q, int i) const { return &entries[(Index{q} * size + i) * 4]; }
  int size;
  std::vector<double> entries;
};

/// The geometry of up to eight cells of one block at the points of a rule, one cell to a SIMD lane.
class CellGeometry {
 public:
  using Doubles = Pack<double>;

  /// The map from the reference cell at one point.
  struct Frame {
    std::array<Doubles, 3> position;
    std::array<std::array<Doubles, 3>, 3> inverse;  // row k is the gradient of reference coordinate k
    Doubles determinant;                            // signed in a flat mesh
    Doubles weight;                                 // the quadrature weight times the measure
  };

  CellGeometry(const MeshPart& mesh, int block, Rule rule);

  /// Spare lanes repeat the last cell.
  void load(std::span<const Local> cells);

  const MeshPart& mesh() const { return mesh_; }
  int block() const { return block_; }
  Local cell(int lane) const { return cells_[lane]; }
  int points() const { return count(rule_.points); }
  const Frame& frame(int q) const { return frames_[q]; }
  const Tabulation& basis(int order) const;

  Vec3 position(int lane, int q) const;
  Vec3 normal(int lane, int q) const;
  double diameter(int lane) const;
  /// Turns a reference gradient into a physical one.
  Vec3 to_physical(const double* reference, int lane, int q) const;

 private:
  template <int Dimension>
  void compute_frames();

  const MeshPart& mesh_;
  int block_;
  Rule rule_;
  Tabulation geometry_;
  std::array<Local, lanes> cells_{};
  Buffer<Doubles> coordinates_;
  Buffer<Frame> frames_;
  mutable std::array<std::optional<Tabulation>, 4> bases_;
  mutable std::array<double, lanes> diameters_{};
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
