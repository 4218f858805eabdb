#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

Buffer<char> uncoupled_entries(const BlockCsr& a) {
  const int size = a.height;
  Buffer<char> uncoupled(Index{a.rows()} * size);
  for (Local i = 0; i < a.rows(); ++i) {
    for (int r = 0; r < size; ++r) {
      bool coupled = false;
      for (Index k = a.starts[i]; k < a.starts[i + 1] && !coupled; ++k) {
        for (int c = 0; c < size; ++c)
          coupled = coupled || (a.block(k)[r * size + c] != 0 && (a.columns[k] != i || c != r));
      }
      uncoupled[i * size + r] = static_cast<char>(!coupled);
    }
  }
  return uncoupled;
}

Grid finest_grid(const Matrix& a) {
  const Layout& layout = Layout::of(a.map());
  Grid grid{local_rows(a), std::make_shared<Halo>(layout.block_size == 0 ? *layout.entry_halo : *layout.halo), 1, {}};
  const int size = grid.a.height;
  const bool use_null_space = a.near_null_space().empty() && count(a.null_space()) >= size;
  const std::vector<DistributedVector>& given = use_null_space ? a.null_space() : a.near_null_space();
  grid.modes = given.empty() ? size : count(given);
  grid.near_null.resize(Index{grid.size()} * grid.modes);
  const Buffer<char> uncoupled = uncoupled_entries(grid.a);
  for (Index i = 0; i < grid.size(); ++i) {
    for (int m = 0; m < grid.modes; ++m) {
      const double value = given.empty() ? static_cast<double>(i % size == m) : given[m].data()[i];
      grid.near_null[i * grid.modes + m] = uncoupled[i] != 0 ? 0 : value;
    }
  }
  return grid;
}

}  // namespace milpa::detail
