#pragma once

#include <list>

#include <milpa/assembly/forms/templates/points.hpp>
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/spaces/space_data.hpp>

namespace milpa::detail {

/// Every slot of every basis function at the points of a batch. A plain field needs no such table,
/// since its factors can be mapped instead. This serves the mapped elements, and second
/// derivatives.
class PhysicalBasis {
 public:
  PhysicalBasis(const CellGeometry& geometry, const SpaceData& field);

  /// Computes them for the loaded cells, unless that has been done.
  void find();
  void forget() { is_found_ = false; }

  const SpaceData& field() const { return field_; }
  /// By point, and then by function.
  const Lanes* of(int slot) const { return &rows_[static_cast<std::size_t>(slot) * table_.size()]; }

 private:
  template <class Part>
  struct PointMap;
  template <class Part>
  void find_at(Part part, int q);

  const CellGeometry& geometry_;
  const SpaceData& field_;
  const FiniteElement& element_;
  std::vector<Derivatives> table_, of_geometry_;
  Buffer<Lanes> factors_;  // the DofFactors of each function
  Buffer<Lanes> rows_;
  bool is_found_ = false;
};

/// The geometry of a batch, with those tables.
class BatchGeometry : public CellGeometry {
 public:
  using CellGeometry::CellGeometry;

  void load(std::span<const Local> cells) {
    CellGeometry::load(cells);
    for (PhysicalBasis& basis : physical_) basis.forget();
  }
  PhysicalBasis& physical(const SpaceData& field) const {
    const auto known = std::ranges::find(physical_, &field,
                                         [](const PhysicalBasis& basis) { return &basis.field(); });
    return known != physical_.end() ? *known : physical_.emplace_back(*this, field);
  }

 private:
  mutable std::list<PhysicalBasis> physical_;
};

}  // namespace milpa::detail
