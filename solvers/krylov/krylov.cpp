#include <cmath>

#include <milpa/framework/channel.hpp>
#include <milpa/framework/matrix_data.hpp>
#include <milpa/framework/text.hpp>
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/driver.hpp>
#include <milpa/solvers/krylov_context.hpp>
#include <milpa/solvers/polynomial.hpp>

namespace milpa {
namespace detail {

KrylovContext::KrylovContext(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options)
    : preconditioner(m),
      sums(a.map().comm(), options.reproducible),
      n(a.map().size()),
      a_(a),
      matrix_(dynamic_cast<const Matrix*>(&a)),
      builtin_(dynamic_cast<const BuiltinPreconditioner*>(&m) != nullptr),
      aux_vec_(options.aux_vec) {
  // A real preconditioner brings A M near 1. In its absence a power of two does, which changes no digit.
  if (matrix_ == nullptr || dynamic_cast<const Identity*>(&m) == nullptr) return;
  const double size = a.norm_inf();
  if (std::isnormal(size) && std::abs(std::ilogb(size)) > 64) identity_scale_ = std::ldexp(1.0, -std::ilogb(size));
}

void KrylovContext::multiply(const DistributedVector& x, DistributedVector& y) const {
  if (matrix_ != nullptr) return matrix_->apply(x, y);
  guarded(a_.map().comm(), [&] { a_.apply(x, y); });
}

double KrylovContext::multiply_and_dot(const DistributedVector& x, DistributedVector& y,
                                       const DistributedVector& w) const {
  if (matrix_ == nullptr) {
    multiply(x, y);
    return dot(y, w);
  }
  std::array<PartialSum, 1> sum;
  detail::multiply(*matrix_, x, [&](Local begin, Local end, const double* product) {
    std::copy(product, product + (end - begin), y.data() + begin);
    sums.add_products(sum[0], product, w.data() + begin, end - begin);
  });
  return sums.finish(sum)[0];
}

double KrylovContext::residual(const DistributedVector& b, const DistributedVector& x, DistributedVector& r) const {
  multiply(x, r);
  for_entries(n, [rest = r.data(), rhs = b.data()](Local i) { rest[i] = rhs[i] - rest[i]; });
  return sums.norm(r.data(), n);
}

void KrylovContext::precondition(const DistributedVector& r, DistributedVector& z) const {
  if (builtin_) {
    preconditioner.apply(r, z);
  } else {
    guarded(a_.map().comm(), [&] { preconditioner.apply(r, z); });
  }
  if (identity_scale_ != 1) z *= identity_scale_;
  a_.remove_null_space(z);
}

const double* KrylovContext::diagonal() const {
  const auto* polynomial = dynamic_cast<const Polynomial*>(&preconditioner);
  return polynomial != nullptr && a_.null_space().empty() ? polynomial->as_diagonal() : nullptr;
}

void KrylovContext::make_shadow(const DistributedVector& r, DistributedVector& shadow) const {
  shadow = r;
  for (Local i = 0; i < n && aux_vec_ == AuxVec::rand; ++i) shadow[i] = noise(r.map().global_entry(i));
}

}  // namespace detail

KrylovSolver::KrylovSolver(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options)
    : Solver(a, options),
      context_(std::make_unique<detail::KrylovContext>(a, m, options)),
      preconditioner_alive_(m.alive_) {
  for (const char* name : {"method", "precond", "scaling", "poly_ord", "overlap", "lfill", "dtol", "pivot", "milu"}) {
    if (options.get(name) != SolverOptions{}.get(name)) {
      detail::fail("the option {} has no effect on a method that is given its preconditioner; use LinearSolver", name);
    }
  }
  if (options.reproducible && !m.independent_of_partition()) {
    detail::fail("the preconditioner {} depends on the partition, so it cannot be reproducible", m.name());
  }
}

KrylovSolver::~KrylovSolver() = default;

KrylovSolver::State KrylovSolver::full_state() {
  State all = state();
  all.numbers.emplace_back("unit", number(context_->unit));
  return all;
}

void KrylovSolver::iterate(detail::SolveRun& run, DistributedVector& x) {
  if (preconditioner_alive_.expired())
    detail::fail("the solver has outlived its preconditioner; give the preconditioner a name of its own");
  if (const auto* amg = dynamic_cast<const Amg*>(&context_->preconditioner)) run.record.result.levels = amg->levels();
  // With these in its checkpoint, a LinearSolver can take the solve up.
  run.record.options.set("method", name());
  if (const auto* builtin = dynamic_cast<const detail::BuiltinPreconditioner*>(&context_->preconditioner)) {
    builtin->describe(run.record.options);
  }
  detail::Driver(*this, run, run.b, x).solve();
}

}  // namespace milpa
