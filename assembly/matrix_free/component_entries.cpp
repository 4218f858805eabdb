#include <milpa/assembly/matrix_free/component_entries.hpp>

namespace milpa::detail {

ComponentEntries::ComponentEntries(const DofMap& dofs, int block, int field, int component,
                                   const std::vector<int>& rows)
    : table_(dofs.cells().of(block, 0).data()),
      width_(dofs.cells().width(block)),
      in_order_(rows.size()) {
  const SpaceData& space = dofs.space();
  const bool is_mixed = !space.fields.empty();
  for (int f = 0; f < field; ++f)
    table_ += Index{space.parts()[f]->dofs.width(block)} * space.parts()[f]->components;
  table_ += is_mixed ? component : 0;
  step_ = is_mixed ? space.parts()[field]->components : 1;
  scale_ = space.components;
  shift_ = is_mixed ? 0 : component;
  for (const int row : rows) offsets_.push_back(row * lanes);
}

template <class Body>
void ComponentEntries::with_steps(const Body& body) const {
  const auto run = [&](auto step, auto scale) {
    with_simd([=]() MILPA_INLINE { body(step, scale); });
  };
  step_ == 1 && scale_ == 1 ? run(Fixed<1>{}, Fixed<1>{}) : run(long{step_}, long{scale_});
}

template <class T>
void ComponentEntries::gather(const CellLanes& cells, const T* x, T* work) const {
  with_steps([this, &cells, x = x + shift_, work](auto step, auto scale) MILPA_INLINE {
    std::array<const Local*, lanes> indices{};
    for (int lane = 0; lane < lanes; ++lane) indices[lane] = table_ + cells.cells[lane] * width_;
    const int* offsets = offsets_.data();
    for (long k = 0, n = nodes(); k < n; ++k) {
      Pack<T>::of([&](int lane) MILPA_INLINE {
        return x[long{indices[lane][k * step]} * scale];
      }).store(work + offsets[k]);
    }
  });
}

template <class T>
void ComponentEntries::scatter(const CellLanes& cells, const T* work, T* y, int first,
                               int last) const {
  with_steps([this, &cells, y = y + shift_, work, first, last](auto step, auto scale) MILPA_INLINE {
    const int n = nodes();
    T* const in_order = reinterpret_cast<T*>(in_order_.data());
    for (long k = 0; k < n && first == 0; ++k)
      Pack<T>::load(work + offsets_[k]).store(in_order + k * lanes);

    for (int lane = first; lane < std::min(last, cells.size); ++lane) {
      const Local* indices = table_ + cells.cells[lane] * width_;
      for_blocks<8>(n, [&](long k, auto width) MILPA_INLINE {
        std::array<long, decltype(width)::value> at{};
        for (int m = 0; m < width; ++m) at[m] = long{indices[(k + m) * step]} * scale;
        for (int m = 0; m < width; ++m) y[at[m]] += in_order[(k + m) * lanes + lane];
      });
    }
  });
}

template void ComponentEntries::gather(const CellLanes&, const double*, double*) const;
template void ComponentEntries::gather(const CellLanes&, const float*, float*) const;
template void ComponentEntries::scatter(const CellLanes&, const double*, double*, int, int) const;
template void ComponentEntries::scatter(const CellLanes&, const float*, float*, int, int) const;

}  // namespace milpa::detail
