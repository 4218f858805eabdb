#pragma once

#include <milpa/assembly/forms/cell_batch.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/additions.hpp>

// Where element vectors and matrices go.

namespace milpa::detail {

/// The indices that go with the entries of a batch's element vectors.
class BatchIndices {
 public:
  explicit BatchIndices(const DofMap& dofs)
      : all_(dofs), dofs_(dofs.cells()), has_facets_(!dofs.space().on_facets.empty()) {}

  /// In the order of the Slots' entries.
  std::span<const Local> operator()(BatchSides sides, int lane) {
    if (is_of_one_cell(sides)) return dofs_.of(sides.inside->block(), sides.inside->cell(lane));
    both_.clear();
    const auto append = [&](const BatchGeometry* cells) {
      if (cells == nullptr) return;
      const auto own = all_.cells_of(cells->part()).of(cells->block(), cells->cell(lane));
      both_.insert(both_.end(), own.begin(), own.end());
    };
    for (const BatchGeometry* side : {sides.inside, sides.outside}) {
      if (side == nullptr) continue;
      append(side);
      for (const SpaceData::OnFacets& other : all_.space().on_facets)
        append(sides.on(*other.mesh, *side));
    }
    return both_;
  }
  bool is_of_one_cell(BatchSides sides) const {
    return sides.outside == nullptr && (!has_facets_ || sides.facets.empty());
  }

  /// Calls `visit(lane, its indices)` in order. The sizes of the smallest cells are known to the
  /// compiler, since there a loop would cost more than its body.
  template <class Visit>
  MILPA_INLINE void for_cells(const CellBatch& batch, const Visit& visit) {
    const BatchSides sides = batch.sides();
    const int cells = batch.size();
    const std::size_t width = dofs_.width(sides.inside->block());
    const Local* first = dofs_.of(sides.inside->block(), 0).data();
    const auto all = [&]<std::size_t Size>() MILPA_INLINE {
      for (int lane = 0; lane < cells; ++lane)
        visit(lane, std::span<const Local, Size>(first + sides.inside->cell(lane) * width, width));
    };
    if (!is_of_one_cell(sides)) {
      for (int lane = 0; lane < cells; ++lane) visit(lane, (*this)(sides, lane));
    } else if (width == 3) {
      all.template operator()<3>();
    } else if (width == 4) {
      all.template operator()<4>();
    } else {
      all.template operator()<std::dynamic_extent>();
    }
  }

 private:
  DofMap all_;
  const CellTable& dofs_;
  bool has_facets_;
  std::vector<Local> both_;
};

/// The rows of a space's global unknowns, which meet every cell. The owner of each column holds all
/// cells that add to it, so it finds that entry whole. What every cell adds to is summed over all
/// ranks, with the same bits on any number.
class GlobalSink {
 public:
  explicit GlobalSink(const DofMap& dofs);

  void add_vectors(const CellBatch& batch, const Lanes* elements);
  void add_matrices(const CellBatch& batch, const Lanes* elements);
  /// Collective. They replace what is there.
  void finish(DistributedVector& b);
  void finish(DraftMatrix& a);

 private:
  template <class Visit>
  void for_globals(const CellBatch& batch, const Visit& visit);
  int number_of(Local entry) const {
    return static_cast<int>(std::ranges::find(globals_, entry) - globals_.begin());
  }

  const SpaceData& space_;
  BatchIndices indices_;
  std::vector<Local> globals_;
  Summation summation_;
  std::vector<PartialSum> sums_;  // for each global unknown, or each pair of them
  std::vector<double> rows_;
};

/// Adds element vectors to a vector of a space.
class VectorSink {
 public:
  VectorSink(const DofMap& dofs, DistributedVector& b)
      : space_(dofs.space()), dofs_(dofs), b_(b), indices_(dofs), globals_(dofs) {}

  /// With `sparse`, only the entries that its fields have `seen`.
  void add(const CellBatch& batch, const Lanes* elements, const Slots* sparse = nullptr);
  /// Collective.
  void finish() { globals_.finish(b_); }

 private:
  const SpaceData& space_;
  DofMap dofs_;
  DistributedVector& b_;
  BatchIndices indices_;
  GlobalSink globals_;
};

}  // namespace milpa::detail
