#include <milpa/assembly/sums/sinks.hpp>

namespace milpa::detail {

GlobalSink::GlobalSink(const DofMap& dofs)
    : space_(dofs.space()),
      indices_(dofs),
      globals_(dofs.global_entries()),
      summation_(space_.mesh.comm(), true),
      sums_(globals_.size() * globals_.size()) {}

// Calls visit(lane, its indices, the place among them, which global unknown, whether this rank
// counts the cell).
template <class Visit>
void GlobalSink::for_globals(const CellBatch& batch, const Visit& visit) {
  const CellGeometry& geometry = batch.geometry();
  for (int lane = 0; lane < batch.size() && !globals_.empty(); ++lane) {
    const auto dofs = indices_(batch.sides(), lane);
    const bool counts = space_.part().owns(geometry.block(), geometry.cell(lane));
    for (Index i = 0; i < std::ssize(dofs); ++i) {
      if (const Index g = number_of(dofs[i]); g < std::ssize(globals_))
        visit(lane, dofs, i, g, counts);
    }
  }
}

void GlobalSink::add_vectors(const CellBatch& batch, const Lanes* elements) {
  for_globals(batch, [&](int lane, std::span<const Local> /*dofs*/, Index i, Index g, bool counts) {
    if (counts) summation_.add(sums_[g], &elements[i].values[lane], 1);
  });
}

void GlobalSink::add_matrices(const CellBatch& batch, const Lanes* elements) {
  const Index owned = space_.map().size();
  rows_.resize(globals_.size() * owned, 0.0);
  for_globals(batch, [&](int lane, std::span<const Local> dofs, Index i, Index g, bool counts) {
    for (Index j = 0; j < std::ssize(dofs); ++j) {
      const double& value = elements[i * std::ssize(dofs) + j].values[lane];
      const int other = number_of(dofs[j]);
      if (other < count(globals_) && counts)
        summation_.add(sums_[g * count(globals_) + other], &value, 1);
      if (other == count(globals_) && dofs[j] < owned) rows_[g * owned + dofs[j]] += value;
    }
  });
}

void GlobalSink::finish(DistributedVector& b) {
  if (globals_.empty()) return;
  std::vector<double> totals(sums_.size());
  summation_.finish(sums_, totals);
  for (int g = 0; g < count(globals_); ++g) b[globals_[g]] = totals[g];
}

void GlobalSink::finish(DraftMatrix& a) {
  if (globals_.empty()) return;
  const Index owned = space_.map().size();
  rows_.resize(globals_.size() * owned, 0.0);
  std::vector<double> totals(sums_.size());
  summation_.finish(sums_, totals);
  std::vector<Addition> additions;
  for (Index g = 0; g < std::ssize(globals_); ++g) {
    for (Local j = 0; j < owned; ++j) {
      const int other = number_of(j);
      additions.push_back(
          {a.map.global_entry(globals_[g]), a.map.global_entry(j), 0,
           other < count(globals_) ? totals[g * count(globals_) + other] : rows_[g * owned + j]});
    }
  }
  a.add(std::move(additions));
}

void VectorSink::add(const CellBatch& batch, const Lanes* elements, const Slots* sparse) {
  with_shape(space_.components, space_.components, [&](auto size, auto /*same*/) {
    for (int lane = 0; lane < batch.size() && sparse != nullptr; ++lane) {
      for (const Slots::Field& field : sparse->fields) {
        const CellGeometry& cells = *field.geometry;
        const CellTable& table =
            space_.on_facets.empty() ? dofs_.cells() : dofs_.cells_of(cells.part());
        const Local* own = table.of(cells.block(), cells.cell(lane)).data() + field.offset;
        double* const out = b_.data();
        for (const int e : field.seen)
          out[Index{own[e / size]} * size + e % size] += elements[field.first + e][lane];
      }
    }
    if (sparse != nullptr) return;
    indices_.for_cells(batch, [out = b_.data(), elements, size](int lane, auto dofs) MILPA_INLINE {
      const Lanes* entry = elements;
      for (const Index i : dofs) {
        for (int c = 0; c < size; ++c) out[i * size + c] += (*entry++)[lane];
      }
    });
  });
  globals_.add_vectors(batch, elements);
}

}  // namespace milpa::detail
