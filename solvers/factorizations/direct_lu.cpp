#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {
namespace {

// The matrix is factored in the user's numbering, so the result does not depend on the partition.
class GatheredLu final : public Preconditioner {
 public:
  explicit GatheredLu(const Matrix& a)
      : comm_(a.map().comm()),
        order_(detail::entry_order(a.map())),
        factor_(detail::make_sparse_lu(a.null_space().empty() ? 0 : detail::null_space_shift)) {
    if (comm_.size() > 1 && order_.total() > DirectLu::gather_limit) {
      detail::fail<SolveError>(
          "lu gathers at most {} unknowns from several ranks, but there are {}; use an iterative method",
          DirectLu::gather_limit, order_.total());
    }
    slab_sizes_ = comm_.gather(std::vector{order_.size()});
    std::vector<Index> positions = order_.positions();
    positions.resize(detail::stored_size(a.map()));
    detail::Layout::of(a.map()).entry_halo->update(positions.data());
    const detail::BlockCsr rows = detail::scalar_rows(a);
    std::vector<Triplet> entries;
    for (Local i = 0; i < rows.rows(); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
        entries.push_back(
            {static_cast<Local>(positions[i]), static_cast<Local>(positions[rows.columns[k]]), rows.values[k]});
      }
    }
    entries = comm_.gather(std::move(entries));
    comm_.together([&] {
      sort_triplets(entries, Duplicates::refuse);
      detail::BlockCsr whole;
      for (const Triplet& entry : entries) {
        while (whole.rows() < entry.row) whole.end_row();
        whole.push(entry.column, entry.value);
      }
      while (comm_.rank() == 0 && whole.rows() < order_.total()) whole.end_row();
      detail::discard(entries);
      factor_->factor(std::move(whole));
    });
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    const std::vector<double> whole = comm_.gather(order_.sorted(r.data()));
    std::vector<double> solution(whole.size());
    factor_->solve(whole.data(), solution.data());
    Mail<double> slabs;
    auto next = solution.begin();
    for (int rank = 0; rank < detail::count(slab_sizes_); next += slab_sizes_[rank++]) {
      slabs[rank].assign(next, next + slab_sizes_[rank]);
    }
    order_.unsort(comm_.exchange(std::move(slabs))[0].data(), z.data());
  }

  std::string name() const override { return "none"; }
  bool independent_of_partition() const override { return true; }

 private:
  void describe(detail::PreconditionerFacts& facts) const override {
    facts.options.precond = Precond::none;
    facts.fails_together = true;
  }

  Communicator comm_;
  detail::SortedOrder order_;
  std::vector<Index> slab_sizes_;
  std::unique_ptr<detail::LocalFactor> factor_;
};

}  // namespace

DirectLu::DirectLu(const Matrix& a, const SolverOptions& options)
    : DirectLu(a, std::make_unique<GatheredLu>(a), options) {}

DirectLu::DirectLu(const Matrix& a, std::unique_ptr<Preconditioner> factor, const SolverOptions& options)
    : KrylovSolver(a, *factor, options), factor_(std::move(factor)), r_(a.map()), z_(a.map()) {}

void DirectLu::start(const DistributedVector& r, double /*r_norm*/) { r_ = r; }

// Claiming an exact solve makes the driver check it, refine while that helps, and report the loss of precision if not.
KrylovSolver::Step DirectLu::step(DistributedVector& x) {
  context().precondition(r_, z_);
  if (!std::isfinite(context().sums.norm(z_.data(), z_.size()))) return breakdown("lu found the matrix singular");
  x.add(context().unit, z_);
  return {.residual = 0, .restart = true};
}

}  // namespace milpa
