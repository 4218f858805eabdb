// Stabilized biconjugate gradients (van der Vorst, SIAM J. Sci. Stat. Comput. 13, 1992), with rho =
// shadow . r. A step of BiCG is followed by one that minimizes |r| along a line:
//     p = r + beta (p - omega v),    y = M p,    v = A y,    alpha = rho / (shadow . v),
//     r -= alpha v,
//     z = M r,    t = A z,    omega = (t . r) / (t . t),    r -= omega t,
//     x += alpha y + omega z.
// The next beta is (new rho / rho) (alpha / omega).
#include <cmath>

#include <milpa/solvers/bicgstab.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {

void Bicgstab::start(const DistributedVector& r, double /*r_norm*/) {
  r_ = r;
  context().make_shadow(r, shadow_);
  p_.fill(0);
  v_.fill(0);
  rho_ = context().dot(shadow_, r);
  beta_ = omega_ = 0;
}

KrylovSolver::Step Bicgstab::step(DistributedVector& x) {
  const detail::KrylovContext& c = context();
  double* r = r_.data();
  double* p = p_.data();
  const double* v = v_.data();
  const double* t = t_.data();

  detail::for_entries(c.n, [=, beta = beta_, omega = omega_](Local i) {
    p[i] = r[i] + beta * (p[i] - omega * v[i]);
  });
  c.precondition(p_, y_);
  const double sigma = c.multiply_and_dot(y_, v_, shadow_);
  if (sigma == 0 || rho_ == 0) return breakdown(detail::shadow_breakdown);
  const double alpha = rho_ / sigma;
  if (!std::isfinite(alpha)) return {.residual = alpha};
  r_.add(-alpha, v_);

  c.precondition(r_, z_);
  const double along = c.multiply_and_dot(z_, t_, r_);
  const double omega = along == 0 ? 0 : along / c.dot(t_, t_);
  if (!std::isfinite(omega)) return {.residual = omega};
  const auto [square, rho] =
      c.sums.over(c.n, [=, xs = x.data(), y = y_.data(), z = z_.data(), shadow = shadow_.data(),
                        unit = c.unit](Local i) MILPA_INLINE {
        xs[i] += unit * (alpha * y[i] + omega * z[i]);
        r[i] -= omega * t[i];
        return std::array{r[i] * r[i], r[i] * shadow[i]};
      });

  // The recurrence divides by both of these, so it must start again if one is zero.
  const bool restart = rho == 0 || omega == 0;
  beta_ = restart ? 0 : (rho / rho_) * (alpha / omega);
  rho_ = rho;
  omega_ = omega;
  return {std::sqrt(square), restart};
}

KrylovSolver::State Bicgstab::state() {
  return {{{"r", &r_}, {"shadow", &shadow_}, {"p", &p_}, {"v", &v_}},
          {{"rho", number(rho_)}, {"beta", number(beta_)}, {"omega", number(omega_)}}};
}

}  // namespace milpa
