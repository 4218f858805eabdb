#include <cmath>

#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>

namespace milpa {
namespace {

// If the binary exponent of |A| is within this, inner products stay far from overflow and
// underflow.
constexpr int safe_exponent = 64;

constexpr const char* products = "products with the operator";

}  // namespace

void Identity::describe(detail::PreconditionerFacts& facts) const {
  facts.options.precond = Precond::none;
  facts.fails_together = facts.identity = true;
}

namespace detail {

KrylovContext::KrylovContext(const DistributedOperator& a, const Preconditioner& m,
                             const SolverOptions& options)
    : preconditioner(m),
      sums(a.map().comm(), options.reproducible),
      n(a.map().size()),
      a_(a),
      matrix_(as_matrix(a)),
      fails_together_(facts().fails_together),
      aux_vec_(options.aux_vec) {
  // A real preconditioner brings A M near 1. In its absence a power of two does, which changes no
  // digit.
  if (matrix_ == nullptr || !facts().identity) return;
  const double size = a.norm_inf();
  if (std::isnormal(size) && std::abs(std::ilogb(size)) > safe_exponent)
    identity_scale_ = std::ldexp(1.0, -std::ilogb(size));
}

PreconditionerFacts KrylovContext::facts_of(const AnyPreconditioner& m,
                                            const SolverOptions& options) {
  PreconditionerFacts facts{options};
  m.describe(facts);
  return facts;
}

void KrylovContext::weigh(DistributedVector& r) const {
  if (weights) for_entries(n, [v = r.data(), w = weights->data()](Local i) { v[i] *= w[i]; });
}

void KrylovContext::multiply(const DistributedVector& x, DistributedVector& y) const {
  apply(x, y);
  weigh(y);
}

void KrylovContext::apply(const DistributedVector& x, DistributedVector& y) const {
  const TimedPart timed(products);
  if (matrix_ != nullptr) return matrix_->apply(x, y);
  guarded(a_.map().comm(), [&] { a_.apply(x, y); });
}

double KrylovContext::multiply_and_dot(const DistributedVector& x, DistributedVector& y,
                                       const DistributedVector& w) const {
  if (matrix_ == nullptr || weights) {
    multiply(x, y);
    return dot(y, w);
  }
  const TimedPart timed(products);
  std::array<PartialSum, 1> sum;
  detail::multiply(*matrix_, x, [&](Local begin, Local end, const double* product) {
    std::copy(product, product + (end - begin), y.data() + begin);
    sums.add_products(sum[0], product, w.data() + begin, end - begin);
  });
  return sums.finish(sum)[0];
}

double KrylovContext::residual(const DistributedVector& b, const DistributedVector& x,
                               DistributedVector& r) const {
  if (matrix_ != nullptr && largest_magnitude(a_.map().comm(), x.data(), n) == 0) {
    r.fill(0);
  } else {
    apply(x, r);
  }
  for_entries(n, [rest = r.data(), rhs = b.data()](Local i) { rest[i] = rhs[i] - rest[i]; });
  return sums.norm(r.data(), n);
}

void KrylovContext::precondition(const DistributedVector& r, DistributedVector& z) const {
  if (weights) {
    if (!unweighted_) unweighted_.emplace(r.map());
    for_entries(n, [out = unweighted_->data(), v = r.data(), w = weights->data()](Local i) {
      out[i] = v[i] / w[i];
    });
  }
  const DistributedVector& given = weights ? *unweighted_ : r;
  if (fails_together_) {
    preconditioner.apply(given, z);
  } else {
    guarded(a_.map().comm(), [&] { preconditioner.apply(given, z); });
  }
  if (identity_scale_ != 1) z *= identity_scale_;
  a_.remove_null_space(z);
}

const double* KrylovContext::diagonal() const {
  return a_.null_space().empty() && !weights ? preconditioner.as_diagonal() : nullptr;
}

void KrylovContext::make_shadow(const DistributedVector& r, DistributedVector& shadow) const {
  shadow = r;
  for (Local i = 0; i < n && aux_vec_ == AuxVec::rand; ++i)
    shadow[i] = noise(r.map().global_entry(i));
}

}  // namespace detail
}  // namespace milpa
