// A direct solve as an iteration, which is iterative refinement (Wilkinson, "Rounding Errors in
// Algebraic Processes", 1963): with the factors' inverse M, each step takes x += M (b - A x).
#include <cmath>

#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/factorizations/direct_factor.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {
namespace {

std::unique_ptr<Preconditioner> factored(const Matrix& a, const SolverOptions& options) {
  std::unique_ptr<Preconditioner> factor =
      detail::make_direct_factor(a, {.reproducible = options.reproducible});
  factor->refresh();
  return factor;
}

}  // namespace

DirectLu::DirectLu(const Matrix& a, const SolverOptions& options)
    : DirectLu(a, factored(a, options), options) {}

DirectLu::DirectLu(const Matrix& a, std::unique_ptr<Preconditioner> factor,
                   const SolverOptions& options)
    : KrylovSolver(a, *factor, options), factor_(std::move(factor)), r_(a.map()), z_(a.map()) {}

DirectLu::DirectLu(const Matrix& a, const detail::DirectFactor& factor,
                   const SolverOptions& options)
    : KrylovSolver(a, factor, options), r_(a.map()), z_(a.map()) {}

void DirectLu::start(const DistributedVector& r, double /*r_norm*/) { r_ = r; }

// Claiming an exact solve makes the driver check it, refine while that helps, and report the loss
// of precision if not.
KrylovSolver::Step DirectLu::step(DistributedVector& x) {
  context().precondition(r_, z_);
  if (!std::isfinite(context().sums.norm(z_.data(), z_.size())))
    return breakdown("lu found the matrix singular");
  x.add(context().unit, z_);
  return {.residual = 0, .restart = true};
}

}  // namespace milpa
