#include <cmath>

#include <milpa/solvers/cg.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {

using detail::for_entries;

// With a diagonal M, z = M r is never stored, and r . z comes from the pass that updates r.
void Cg::start(const DistributedVector& r, double /*r_norm*/) {
  r_ = r;
  p_.fill(0);
  rho_before_ = 0;
  if (const double* d = context().diagonal()) {
    rho_ = context().sums.over(context().n, [d, v = r.data()](Local i) { return std::array{v[i] * d[i] * v[i]}; })[0];
  }
}

KrylovSolver::Step Cg::step(DistributedVector& x) {
  const detail::KrylovContext& c = context();
  double* r = r_.data();
  double* p = p_.data();
  const double* q = q_.data();
  const double* d = c.diagonal();
  if (d == nullptr) {
    c.precondition(r_, q_);
    rho_ = c.dot(r_, q_);
  }
  if (std::isnan(rho_)) return {.residual = rho_};
  if (rho_ <= 0) return breakdown("the preconditioner is not positive definite; try another, or gmres");
  const double beta = rho_before_ == 0 ? 0 : rho_ / rho_before_;
  if (d == nullptr) {
    for_entries(c.n, [=](Local i) { p[i] = q[i] + beta * p[i]; });
  } else {
    for_entries(c.n, [=](Local i) { p[i] = d[i] * r[i] + beta * p[i]; });
  }

  const double curvature = c.multiply_and_dot(p_, q_, p_);
  const double alpha = rho_ / curvature;
  if (curvature <= 0) return breakdown("the matrix is not positive definite; try gmres or minres");
  if (!std::isfinite(alpha)) return {.residual = alpha};
  rho_before_ = rho_;
  const auto update = [=, xs = x.data(), length = alpha * c.unit](Local i) MILPA_INLINE {
    xs[i] += length * p[i];
    return r[i] -= alpha * q[i];
  };
  if (d == nullptr) {
    return {std::sqrt(c.sums.over(c.n, [=](Local i) MILPA_INLINE {
      const double rest = update(i);
      return std::array{rest * rest};
    })[0])};
  }
  const auto [square, rho] = c.sums.over(c.n, [=](Local i) MILPA_INLINE {
    const double rest = update(i);
    return std::array{rest * rest, rest * d[i] * rest};
  });
  rho_ = rho;
  return {std::sqrt(square)};
}

KrylovSolver::State Cg::state() {
  return {{{"r", &r_}, {"p", &p_}}, {{"rho", number(rho_)}, {"rho_before", number(rho_before_)}}};
}

}  // namespace milpa
