#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/solvers/multigrid/coarsest.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>

namespace milpa::detail {

CoarsestSolver::CoarsestSolver(const Grid& grid, double scale) : block_size_(grid.a.height) {
  const Communicator& comm = grid.comm();
  std::vector<Index> keys;
  for (Local i = 0; i < grid.nodes() && comm.rank() != 0; ++i) keys.push_back(make_key(comm.rank(), i));
  keys = comm.gather(std::move(keys));
  gather_ = halo_of_keys(comm, grid.nodes(), keys);
  const Index n = Index{grid.nodes() + count(keys)} * block_size_;
  b_.resize(n);
  x_.resize(n);

  BlockCsr rows = grid.a;
  KeyedColumns columns(*grid.halo);
  fetch_rows(*gather_, rows, columns);
  comm.together([&] {
    if (comm.rank() != 0) return;
    const IndexTable gathered(keys);
    for (Local& j : rows.columns) j = j < grid.nodes() ? j : grid.nodes() + gathered.find(columns.key(j));
    rows = expanded(std::move(rows));
    inverse_.assign(n * n, 0.0);
    for (Local i = 0; i < n; ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        inverse_[rows.columns[k] * n + i] = scale * rows.values[k];
      // A null vector then gets a large but bounded response, and its share of a residual is only rounding.
      inverse_[i * n + i] *= 1 + 1e-12;
    }
    if (!invert(inverse_.data(), static_cast<int>(n))) {
      fail<SolveError>("the coarsest level of amg is singular; try ilu with pivoting");
    }
    for (Index i = 0; i < n; ++i) {
      double sum = 0;
      for (Index j = 0; j < n; ++j) sum += std::abs(inverse_[i * n + j]);
      inverse_norm_ = std::max(inverse_norm_, sum);
    }
  });
  comm.broadcast(inverse_norm_);
}

void CoarsestSolver::solve_gathered() const {
  gather_->update(b_.data(), block_size_);
  std::ranges::fill(x_, 0.0);
  const Local n = count(x_);
  for (Index j = 0; j < n && !inverse_.empty(); ++j) {
    for_entries(n, [x = x_.data(), column = &inverse_[j * n], b = b_[j]](Local i) { x[i] += b * column[i]; });
  }
  gather_->add_to_owners(x_.data(), block_size_);
}

}  // namespace milpa::detail
