// The coarsest level is gathered on rank 0, in the order of its ids, and solved there. A small
// symmetric matrix is inverted by sweeps (Goodnight, The American Statistician 33, 1979), which
// find its null space on the way. Any other is kept regular by a shift, as A + null_pivot diag(A).
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/solvers/multigrid/coarsest.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>

namespace milpa::detail {
namespace {

// A pivot below this share of its diagonal entry is the rounding of the Galerkin products, which
// grows with the number of fine unknowns that a coarse one stands for.
double least_pivot(Index fine, Index coarse) {
  return std::max(
      1e-12, 2e-14 * static_cast<double>(fine) / static_cast<double>(std::max<Index>(coarse, 1)));
}

// Gauss-Jordan elimination of a symmetric matrix, on the largest pivot that is left. Unknowns whose
// pivots vanish are held at zero, which gives a pseudo-inverse. Returns whether there were none.
bool sweep_inverse(double* matrix, Local n, double null_pivot) {
  const auto row = [=](Local i) { return matrix + Index{i} * n; };
  std::vector<double> sizes(n);  // 0 once swept
  for (Local i = 0; i < n; ++i) sizes[i] = std::abs(row(i)[i]);
  for (Local swept = 0; swept < n; ++swept) {
    Local k = -1;
    double best = null_pivot;
    for (Local i = 0; i < n; ++i) {
      if (sizes[i] == 0 || !(std::abs(row(i)[i]) > best * sizes[i])) continue;
      best = std::abs(row(i)[i]) / sizes[i];
      k = i;
    }
    if (k < 0) break;
    sizes[k] = 0;
    double* pivot_row = row(k);
    for_entries(
        n, [=, scale = 1 / std::exchange(pivot_row[k], 1)](Local j) { pivot_row[j] *= scale; });
    for (Local i = 0; i < n; ++i) {
      if (i == k || row(i)[k] == 0) continue;
      for_entries(n, [=, to = row(i), factor = std::exchange(row(i)[k], 0)](Local j) {
        to[j] -= factor * pivot_row[j];
      });
    }
  }
  for (Local i = 0; i < n; ++i) {
    for (Local j = 0; j < n && sizes[i] != 0; ++j) row(i)[j] = row(j)[i] = 0;
  }
  return std::ranges::all_of(sizes, [](double size) { return size == 0; });
}

BlockCsr rows_in_order(const BlockCsr& a, std::span<const Local> order) {
  BlockCsr rows;
  rows.height = rows.width = a.height;
  for (const Local i : order) {
    rows.columns.insert(rows.columns.end(), a.row(i).begin(), a.row(i).end());
    rows.values.insert(rows.values.end(), a.block(a.starts[i]), a.block(a.starts[i + 1]));
    rows.end_row();
  }
  return rows;
}

}  // namespace

CoarsestSolver::CoarsestSolver(const Grid& grid, double scale, bool symmetric,
                               Index finest_unknowns)
    : block_size_(grid.a.height) {
  const Communicator& comm = grid.comm();
  std::vector<Index> keys;
  for (Local i = 0; i < grid.nodes() && comm.rank() != 0; ++i)
    keys.push_back(make_key(comm.rank(), i));
  keys = comm.gather(std::move(keys));
  gather_ = halo_of_keys(comm, grid.nodes(), keys);
  const Index n = Index{grid.nodes() + count(keys)} * block_size_;
  for (std::vector<double>* values : {&gathered_, &b_, &x_}) values->resize(n);
  std::vector<Index> ids = ids_of(std::span(grid.tags).first(grid.nodes()));
  ids.resize(grid.nodes() + keys.size());
  gather_->update(ids.data());

  BlockCsr rows = grid.a;
  KeyedColumns columns(*grid.halo);
  fetch_rows(*gather_, rows, columns);
  comm.together([&] {
    if (comm.rank() != 0) return;
    order_ = ascending_order(ids);
    const std::vector<Local> places = inverse(order_);
    const IndexTable others(keys);
    for (Local& j : rows.columns)
      j = places[j < grid.nodes() ? j : grid.nodes() + others.find(columns.key(j))];
    rows = expanded(rows_in_order(rows, order_));
    const double null_pivot = least_pivot(finest_unknowns, n);
    const bool shifted = !symmetric || n > most_dense;
    for (Local i = 0; i < n; ++i) {
      // A null vector then gets a large but bounded response, and its share of a residual is only
      // rounding.
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        rows.values[k] *= scale * (rows.columns[k] == i && shifted ? 1 + null_pivot : 1);
    }
    n <= most_dense ? invert_densely(rows, symmetric, null_pivot)
                    : factor_sparsely(std::move(rows), symmetric);
  });
  comm.broadcast(inverse_norm_);
  comm.broadcast(singular_);
}

void CoarsestSolver::invert_densely(const BlockCsr& rows, bool symmetric, double null_pivot) {
  const Index n = rows.rows();
  inverse_.assign(n * n, 0.0);
  for (Local i = 0; i < n; ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      inverse_[rows.columns[k] * n + i] = rows.values[k];
  }
  if (symmetric) singular_ = !sweep_inverse(inverse_.data(), static_cast<Local>(n), null_pivot);
  if (!symmetric && !invert(inverse_.data(), static_cast<int>(n)))
    fail<SolveError>("the coarsest level of amg is singular; try ilu with pivoting");
  for (Index i = 0; i < n; ++i) {
    double sum = 0;
    for (Index j = 0; j < n; ++j) sum += std::abs(inverse_[i * n + j]);
    inverse_norm_ = std::max(inverse_norm_, sum);
  }
}

void CoarsestSolver::factor_sparsely(BlockCsr rows, bool symmetric) {
  sort_rows(rows);
  factor_ = symmetric ? make_sparse_cholesky() : make_sparse_lu(0);
  factor_->factor(std::move(rows));
  std::ranges::fill(b_, 1.0);
  factor_->solve(b_.data(), x_.data());
  for (const double value : x_) inverse_norm_ = std::max(inverse_norm_, std::abs(value));
}

void CoarsestSolver::solve_gathered() const {
  gather_->update(gathered_.data(), block_size_);
  for (Index k = 0; k < std::ssize(order_); ++k)
    std::copy_n(&gathered_[Index{order_[k]} * block_size_], block_size_, &b_[k * block_size_]);
  std::ranges::fill(gathered_, 0.0);
  std::ranges::fill(x_, 0.0);
  if (factor_) factor_->solve(b_.data(), x_.data());
  const Local n = count(x_);
  for (Index j = 0; j < n && !inverse_.empty(); ++j) {
    for_entries(n, [x = x_.data(), column = &inverse_[j * n], b = b_[j]](Local i) {
      x[i] += b * column[i];
    });
  }
  for (Index k = 0; k < std::ssize(order_); ++k)
    std::copy_n(&x_[k * block_size_], block_size_, &gathered_[Index{order_[k]} * block_size_]);
  gather_->add_to_owners(gathered_.data(), block_size_);
}

}  // namespace milpa::detail
