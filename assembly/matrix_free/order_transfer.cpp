// A coarse function is interpolated at the fine nodes as it would be at quadrature points. All
// cells at a node find the same value there, and each adds its share of it. So P and its transpose
// are both sums over the cells, in their one global order.
#include <numeric>

#include <milpa/assembly/matrix_free/order_transfer.hpp>
#include <milpa/assembly/matrix_free/point_basis.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {

template <class T>
OrderTransfer<T>::OrderTransfer(const SpaceData& coarse, std::span<const RowKind> coarse_kinds,
                                const SpaceData& fine, std::span<const RowKind> fine_kinds)
    : coarse_map_(coarse.map()), fine_map_(fine.map()), sums_(stored_size(fine.map()), 0) {
  for (int b = 0; b < count(fine.part().cells); ++b) {
    for (int f = 0; f < count(fine.parts()); ++f) {
      const FiniteElement* element = fine.parts()[f]->elements[b];
      if (element == nullptr) continue;
      const std::vector<int> rows = lattice_order(element->nodes);
      std::vector<Vec3> nodes(rows.size());
      for (std::size_t i = 0; i < rows.size(); ++i) nodes[rows[i]] = element->nodes[i];

      const PointBasis basis(*coarse.parts()[f]->elements[b], nodes);
      const PointBasis::Places at{0, basis.largest(), 2 * basis.largest()};
      work_.resize(std::max<std::size_t>(work_.size(), 4 * basis.largest() * lanes));
      for (int c = 0; c < fine.parts()[f]->components; ++c) {
        parts_.push_back({fine.part().cells[b].size(),
                          {DofMap(coarse, false), b, f, c, basis.rows_of_nodes()},
                          {DofMap(fine, false), b, f, c, rows},
                          Program<T>(basis.to_points(at, true, false)),
                          Program<T>(basis.to_nodes(at, true, false)),
                          at.lines * lanes});
      }
    }
  }

  std::ranges::fill(work_, 1);
  for_batches([&](const Part& part, const CellLanes& cells) {
    part.fine.scatter(cells, work_.data(), sums_.data());
  });
  shares_.resize(fine_map_.size());
  for (Local i = 0; i < count(shares_); ++i)
    shares_[i] = fine_kinds[i] == RowKind::dirichlet ? 0 : 1 / sums_[i];
  std::ranges::fill(sums_, 0);
  for (Local i = 0; i < coarse_map_.size(); ++i) {
    if (coarse_kinds[i] == RowKind::dirichlet) coarse_fixed_.push_back(i);
  }
}

template <class T>
template <class Work>
void OrderTransfer<T>::for_batches(const Work& work) {
  std::array<Local, lanes> cells{};
  for (const Part& part : parts_) {
    for (Local first = 0; first < part.cells; first += lanes) {
      std::iota(cells.begin(), cells.end(), first);
      work(part, CellLanes(std::span(cells).first(std::min(lanes, part.cells - first))));
    }
  }
}

template <class T>
void OrderTransfer<T>::restrict_to(T* r, T* coarse) {
  for_entries(count(shares_), [r, share = shares_.data()](Local i) { r[i] *= share[i]; });
  Layout::of(fine_map_).entry_halo->update(r);
  std::fill_n(coarse, stored_size(coarse_map_), 0);
  for_batches([&](const Part& part, const CellLanes& cells) {
    part.fine.gather(cells, r, work_.data() + part.fine_rows);
    part.down.run(work_.data());
    part.coarse.scatter(cells, work_.data(), coarse);
  });
  for (const Local i : coarse_fixed_) coarse[i] = 0;
}

template <class T>
void OrderTransfer<T>::add_interpolated(T* coarse, T* x) {
  for (const Local i : coarse_fixed_) coarse[i] = 0;
  Layout::of(coarse_map_).entry_halo->update(coarse);
  for_batches([&](const Part& part, const CellLanes& cells) {
    part.coarse.gather(cells, coarse, work_.data());
    part.up.run(work_.data());
    part.fine.scatter(cells, work_.data() + part.fine_rows, sums_.data());
  });
  for_entries(count(shares_), [x, share = shares_.data(), sum = sums_.data()](Local i) {
    x[i] += share[i] * sum[i];
    sum[i] = 0;
  });
  std::fill(sums_.begin() + count(shares_), sums_.end(), 0);
}

template class OrderTransfer<double>;
template class OrderTransfer<float>;

}  // namespace milpa::detail
