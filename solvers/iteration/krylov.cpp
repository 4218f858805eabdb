#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/driver.hpp>

namespace milpa {

KrylovSolver::KrylovSolver(const DistributedOperator& a, const Preconditioner& m,
                           const SolverOptions& options)
    : Solver(a, options), context_(std::make_unique<detail::KrylovContext>(op(), m, options)) {
  for (const char* name : {"method",
                           "precond",
                           "scaling",
                           "poly_ord",
                           "overlap",
                           "lfill",
                           "dtol",
                           "pivot",
                           "milu",
                           "amg_coarsening",
                           "amg_smoother",
                           "amg_strength",
                           "amg_steps",
                           "amg_coarsest",
                           "ilut_fill",
                           "omega",
                           "diagonal_factor",
                           "diagonal_shift",
                           "rcm",
                           "add_overlap"}) {
    if (options.get(name) != SolverOptions{}.get(name)) {
      detail::fail(
          "the option {} has no effect on a method that is given its preconditioner; use "
          "LinearSolver",
          name);
    }
  }
  if (options.reproducible && !m.independent_of_partition()) {
    detail::fail(
        "the preconditioner {} depends on the partition, so it cannot be reproducible; multigrid "
        "needs that among its own options too",
        m.name());
  }
  if (options.reproducible && a.offers().depends_on_partition)
    detail::fail("the operator depends on the partition, so the solve cannot be reproducible");
}

KrylovSolver::~KrylovSolver() = default;

KrylovSolver::State KrylovSolver::full_state() {
  State all = state();
  all.numbers.emplace_back("unit", number(context_->unit));
  return all;
}

void KrylovSolver::multiply(const DistributedVector& x, DistributedVector& y) const {
  context_->multiply(x, y);
}

void KrylovSolver::precondition(const DistributedVector& r, DistributedVector& z) const {
  context_->precondition(r, z);
}

void KrylovSolver::iterate(detail::SolveRun& run, DistributedVector& x) {
  // With these in its checkpoint, a LinearSolver can take the solve up.
  if (std::ranges::count(detail::method_names(), name()) > 0)
    run.record.options.set("method", name());
  run.record.options = context_->facts(run.record.options).options;
  detail::Driver(*this, run, run.b, x).solve();
}

}  // namespace milpa
