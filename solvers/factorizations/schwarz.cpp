// Additive Schwarz (Smith, Bjorstad and Gropp, "Domain Decomposition", 1996). Let R_k pick rank k's
// rows and `overlap` layers of their neighbours, and let M_k be an approximate inverse of R_k A
// R_k^T. Then
//     z = sum over k of R_k^T M_k R_k r.
// Unless it must be symmetric, each rank keeps only its own rows of its term. That restricted form
// saves an exchange, and usually iterations (Cai and Sarkis, SIAM J. Sci. Comput. 21, 1999).
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>
#include <milpa/solvers/schwarz.hpp>

namespace milpa {

using detail::BlockCsr;
using detail::count;
using detail::fail;

namespace {

// A row without a diagonal entry gets one.
BlockCsr with_stronger_diagonal(const BlockCsr& a, const SchwarzOptions& options) {
  BlockCsr b;
  for (Local i = 0; i < a.rows(); ++i) {
    Index k = a.starts[i];
    for (; k < a.starts[i + 1] && a.columns[k] < i; ++k) b.push(a.columns[k], a.values[k]);
    const double d = k < a.starts[i + 1] && a.columns[k] == i ? a.values[k++] : 0;
    b.push(i, options.diagonal_factor * d + (d < 0 ? -1 : 1) * options.diagonal_shift);
    for (; k < a.starts[i + 1]; ++k) b.push(a.columns[k], a.values[k]);
    b.end_row();
  }
  return b;
}

struct Subdomains {
  using Recipe = std::unique_ptr<detail::LocalFactor> (*)(const detail::Subdomain& subdomain);

  Subdomains(const AnyOperator& op, Precond precond, const SchwarzOptions& choices, Recipe how,
             int step_count)
      : held(op),
        a(detail::entries_for(op, SolverOptions{.precond = precond}.get("precond"))),
        kind(precond),
        options(choices),
        recipe(how),
        steps(step_count) {}

  AnyOperator held;
  const Matrix& a;
  Precond kind;
  SchwarzOptions options;
  Recipe recipe;
  int steps;
  std::unique_ptr<detail::LocalFactor> factor;

  std::shared_ptr<detail::Halo> overlap;  // of the other ranks' rows in the subdomain
  std::vector<Index> overlap_keys;
  detail::BlockDiagonal<double> inverse_diagonal;  // with the diagonal overlap
  BlockCsr coupling;                               // likewise: the border rows' external columns
  detail::Buffer<double> wide_r, wide_z;

  // Grows the subdomain layer by layer, from the columns of the rows that it has.
  void find_overlap(BlockCsr rows, detail::KeyedColumns columns) {
    for (int depth = 1;; ++depth) {
      std::vector<Index> layer;
      for (Local j = columns.owned() + count(overlap_keys); j < columns.size(); ++j)
        layer.push_back(columns.key(j));
      overlap_keys.insert(overlap_keys.end(), layer.begin(), layer.end());
      if (depth == options.overlap || !a.map().comm().any(!layer.empty())) break;
      std::ranges::sort(layer);
      detail::fetch_rows(*detail::halo_of_keys(a.map().comm(), columns.owned(), layer), rows,
                         columns);
    }
    std::ranges::sort(overlap_keys);
    overlap = detail::halo_of_keys(a.map().comm(), columns.owned(), overlap_keys);
  }

  void keep_coupling(const BlockCsr& rows) {
    inverse_diagonal = detail::inverse_diagonal(a, "overlap = diag");
    coupling = {};
    for (Local i = a.map().offset(a.map().internal()); i < rows.rows(); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
        if (rows.columns[k] >= rows.rows()) coupling.push(rows.columns[k], rows.values[k]);
      }
      coupling.end_row();
    }
  }

  // The subdomain's square matrix: the owned rows, then the overlap's.
  BlockCsr subdomain() {
    BlockCsr rows = detail::scalar_rows(a);
    const Local owned = rows.rows();
    if (options.overlap == diagonal_overlap) keep_coupling(rows);

    // The place of each external column in the overlap, or -1 if it lies outside the subdomain.
    std::vector<Local> place(detail::stored_size(a.map()) - owned, -1);
    if (options.overlap > 0) {
      detail::KeyedColumns columns(*detail::Layout::of(a.map()).entry_halo);
      if (!overlap) find_overlap(rows, columns);
      detail::fetch_rows(*overlap, rows, columns);
      const detail::IndexTable inside(overlap_keys);
      place.clear();
      for (Local j = owned; j < columns.size(); ++j) place.push_back(inside.find(columns.key(j)));
    }

    Index kept = 0;
    Index k = 0;
    for (Local i = 0; i < rows.rows(); ++i) {
      for (; k < rows.starts[i + 1]; ++k) {
        const Local j = rows.columns[k];
        if (j >= owned && place[j - owned] < 0) continue;
        rows.columns[kept] = j < owned ? j : owned + place[j - owned];
        rows.values[kept++] = rows.values[k];
      }
      rows.starts[i + 1] = kept;
    }
    rows.columns.resize(kept);
    rows.values.resize(kept);
    detail::sort_rows(rows);
    return rows;
  }

  std::vector<Local> block_offsets(Local n) const {
    std::vector<char> starts_block(n + 1, 0);
    for (Local i = 0; i < a.map().owned(); ++i) starts_block[a.map().offset(i)] = 1;
    if (overlap) overlap->update(starts_block.data());
    std::vector<Local> offsets;
    for (Local i = 0; i <= n; ++i) {
      if (i == n || starts_block[i] != 0) offsets.push_back(i);
    }
    return offsets;
  }

  void solve_with_overlap(const DistributedVector& r, DistributedVector& z) {
    std::copy_n(r.data(), r.size(), wide_r.data());
    overlap->update(wide_r.data());
    factor->solve(wide_r.data(), wide_z.data());
    if (options.symmetric) overlap->add_to_owners(wide_z.data());
    std::copy_n(wide_z.data(), z.size(), z.data());
  }

  // One Jacobi step for the externals, then the subdomain solve on what is left.
  void solve_with_diagonal(const DistributedVector& r, DistributedVector& z) {
    std::copy_n(r.data(), r.size(), wide_r.data());
    DistributedVector step(a.map());
    step = r;
    inverse_diagonal.apply(0, step.size(), step.data());
    step.update_externals();
    double* border = wide_r.data() + (r.size() - coupling.rows());
    for (Local i = 0; i < coupling.rows(); ++i) {
      for (Index k = coupling.starts[i]; k < coupling.starts[i + 1]; ++k)
        border[i] -= coupling.values[k] * step[coupling.columns[k]];
    }
    factor->solve(wide_r.data(), z.data());
  }
};

class SubdomainSolves final : public Preconditioner {
 public:
  explicit SubdomainSolves(std::unique_ptr<Subdomains> data) : data_(std::move(data)) {
    const SchwarzOptions& options = data_->options;
    if (data_->steps < 1) fail("poly_ord must be at least 1 for {}, not {}", name(), data_->steps);
    if (options.overlap < diagonal_overlap)
      fail("the overlap is {}, but must be a depth or diagonal_overlap", options.overlap);
    if (!(options.dtol >= 0)) fail("dtol is {}, but must be at least 0", options.dtol);
    if (options.pivot == Pivot::user)
      fail("user pivots apply to IncompleteLu alone, not to a distributed solve");
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override;
  void refresh() override;
  std::string name() const override { return SolverOptions{.precond = data_->kind}.get("precond"); }

 private:
  void describe(detail::PreconditionerFacts& facts) const override;

  std::unique_ptr<Subdomains> data_;
};

void SubdomainSolves::describe(detail::PreconditionerFacts& facts) const {
  facts.fails_together = true;
  SolverOptions& options = facts.options;
  options.precond = data_->kind;
  options.poly_ord = data_->steps;
  options.overlap = data_->options.overlap;
  options.lfill = data_->options.lfill;
  options.dtol = data_->options.dtol;
  options.pivot = data_->options.pivot;
  options.milu = data_->options.milu;
  // Release 1's checkpoints have none of these, so each is named only where it has an effect.
  if (data_->kind == Precond::ilut) options.ilut_fill = data_->options.ilut_fill;
  if (data_->kind == Precond::rilu) options.omega = data_->options.omega;
  if (data_->options.diagonal_factor != 1) options.diagonal_factor = data_->options.diagonal_factor;
  if (data_->options.diagonal_shift != 0) options.diagonal_shift = data_->options.diagonal_shift;
  options.rcm = data_->options.rcm;
}

void SubdomainSolves::refresh() {
  Subdomains& d = *data_;
  BlockCsr matrix = d.subdomain();
  if (d.options.overlap != 0 || d.steps > 1) {
    d.wide_r.resize(matrix.rows());
    d.wide_z.resize(matrix.rows());
  }

  if (!d.factor) {
    d.factor = d.recipe({d.options, !d.a.null_space().empty(), d.block_offsets(matrix.rows())});
    if (d.options.rcm) d.factor = detail::in_band_order(std::move(d.factor));
  }

  const std::size_t entries = matrix.columns.size();
  if (d.options.diagonal_factor != 1 || d.options.diagonal_shift != 0)
    matrix = with_stronger_diagonal(matrix, d.options);
  d.a.map().comm().together([&] {
    if (d.kind == Precond::bilu && matrix.columns.size() != entries)
      fail<SolveError>("bilu needs a diagonal block in every row; try ilu");
    d.factor->factor(std::move(matrix));
  });
}

void SubdomainSolves::apply(const DistributedVector& r, DistributedVector& z) const {
  Subdomains& d = *data_;
  detail::require_same_layout(d.a.map(), r.map(), "the preconditioner and r");
  detail::require_same_layout(d.a.map(), z.map(), "the preconditioner and z");
  if (d.options.overlap > 0) return d.solve_with_overlap(r, z);
  if (d.options.overlap == diagonal_overlap) return d.solve_with_diagonal(r, z);

  d.factor->solve(r.data(), z.data());
  for (int step = 1; step < d.steps; ++step) {
    detail::multiply(
        d.a, z,
        [b = r.data(), rest = d.wide_r.data()](Local begin, Local end, const double* product) {
          detail::for_entries(begin, end, [=](Local i) { rest[i] = b[i] - product[i - begin]; });
        });
    d.factor->solve(d.wide_r.data(), d.wide_z.data());
    detail::for_entries(z.size(), [x = z.data(), dx = d.wide_z.data()](Local i) { x[i] += dx[i]; });
  }
}

}  // namespace

Schwarz::Schwarz(const AnyOperator& a, Precond kind, const SchwarzOptions& options, Recipe recipe,
                 int steps)
    : AnyPreconditioner(
          SubdomainSolves(std::make_unique<Subdomains>(a, kind, options, recipe, steps))) {}

}  // namespace milpa
