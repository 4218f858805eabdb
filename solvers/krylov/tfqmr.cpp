// Transpose-free quasi-minimal residuals (Freund, SIAM J. Sci. Comput. 14, 1993). A step of CGS is
// split in two halves, with alpha = rho / (shadow . v) for both. Each half, with z = M u, smooths
// the erratic residual w of CGS:
//     w -= alpha A z,    theta = |w| / tau,    eta = alpha / (1 + theta^2),
//     d = z + (carry / alpha) d,    x += eta d,    tau *= theta / sqrt(1 + theta^2),
//     carry = theta^2 eta.
#include <cmath>

#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/tfqmr.hpp>

namespace milpa {

// w is the residual of CGS, and u its two search directions in turn. d is kept in the space of x.
// r is the residual of x, for the test: the usual bound on it is too large by the root of the
// number of steps.
void Tfqmr::start(const DistributedVector& r, double r_norm) {
  r_ = w_ = r;
  context().make_shadow(r, shadow_);
  for (DistributedVector* vector : {&u_, &v_, &d_}) vector->fill(0);
  rho_ = context().dot(shadow_, r);
  tau_ = r_norm;
  beta_ = carry_ = 0;
}

KrylovSolver::Step Tfqmr::step(DistributedVector& x) {
  const detail::KrylovContext& c = context();
  double* w = w_.data();
  double* u = u_.data();
  double* v = v_.data();
  const double* az = az_.data();
  const double* shadow = shadow_.data();

  detail::for_entries(c.n, [=, beta = beta_](Local i) { u[i] = w[i] + beta * u[i]; });
  c.precondition(u_, z_);
  c.multiply(z_, az_);
  const auto [sigma] = c.sums.over(c.n, [=, beta = beta_](Local i) MILPA_INLINE {
    v[i] = az[i] + beta * v[i];
    return std::array{v[i] * shadow[i]};
  });
  if (sigma == 0 || rho_ == 0) return breakdown(detail::shadow_breakdown);
  const double alpha = rho_ / sigma;
  if (!std::isfinite(alpha)) return {.residual = alpha};

  // Takes CGS along z = M u, and moves x to the quasi-minimal residual. Returns w . shadow.
  double residual = 0;
  const auto half_step = [&](bool last) {
    const auto [square, rho] = c.sums.over(c.n, [=](Local i) MILPA_INLINE {
      w[i] -= alpha * az[i];
      return std::array{w[i] * w[i], w[i] * shadow[i]};
    });
    const double theta = std::sqrt(square) / tau_;
    const double eta = alpha / (1 + theta * theta);
    const auto move = [w, xs = x.data(), r = r_.data(), d = d_.data(), z = z_.data(),
                       keep = carry_ / alpha, length = eta * c.unit,
                       share = 1 / (1 + theta * theta)](Local i) MILPA_INLINE {
      d[i] = z[i] + keep * d[i];
      xs[i] += length * d[i];
      r[i] = (1 - share) * r[i] + share * w[i];
      return std::array{r[i] * r[i]};
    };
    if (last) {
      residual = std::sqrt(c.sums.over(c.n, move)[0]);
    } else {
      detail::for_entries(c.n, move);
    }
    tau_ *= theta / std::sqrt(1 + theta * theta);
    carry_ = theta * theta * eta;

    return rho;
  };

  half_step(false);
  if (!(tau_ > 0)) return {tau_, true};
  u_.add(-alpha, v_);
  c.precondition(u_, z_);
  c.multiply(z_, az_);
  const double rho = half_step(true);

  beta_ = rho / rho_;
  rho_ = rho;
  detail::for_entries(c.n, [=, beta = beta_](Local i) { v[i] = az[i] + beta * v[i]; });
  return {residual, rho == 0};
}

KrylovSolver::State Tfqmr::state() {
  return {{{"r", &r_}, {"w", &w_}, {"shadow", &shadow_}, {"u", &u_}, {"v", &v_}, {"d", &d_}},
          {{"rho", number(rho_)},
           {"beta", number(beta_)},
           {"tau", number(tau_)},
           {"carry", number(carry_)}}};
}

}  // namespace milpa
