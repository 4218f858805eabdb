// Conjugate gradients squared (Sonneveld, SIAM J. Sci. Stat. Comput. 10, 1989). It applies BiCG's
// residual polynomial twice, and so needs no transpose. With rho = shadow . r, and beta the ratio
// of rho to the one before:
//     u = r + beta q,    p = u + beta (q + beta p),    v = A M p,    alpha = rho / (shadow . v),
//     q = u - alpha v,    z = M (u + q),    x += alpha z,    r -= alpha A z.
#include <cmath>

#include <milpa/solvers/cgs.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {

void Cgs::start(const DistributedVector& r, double /*r_norm*/) {
  r_ = r;
  context().make_shadow(r, shadow_);
  p_.fill(0);
  q_.fill(0);
  rho_ = context().dot(shadow_, r);
  beta_ = 0;
}

KrylovSolver::Step Cgs::step(DistributedVector& x) {
  const detail::KrylovContext& c = context();
  double* r = r_.data();
  double* p = p_.data();
  double* q = q_.data();
  double* u = u_.data();
  const double* v = v_.data();

  detail::for_entries(c.n, [=, beta = beta_](Local i) {
    u[i] = r[i] + beta * q[i];
    p[i] = u[i] + beta * (q[i] + beta * p[i]);
  });
  c.precondition(p_, z_);
  const double sigma = c.multiply_and_dot(z_, v_, shadow_);
  if (sigma == 0 || rho_ == 0) return breakdown(detail::shadow_breakdown);
  const double alpha = rho_ / sigma;
  if (!std::isfinite(alpha)) return {.residual = alpha};

  // From here on u holds u + q, and v is free to take A z.
  detail::for_entries(c.n, [=](Local i) {
    q[i] = u[i] - alpha * v[i];
    u[i] += q[i];
  });
  c.precondition(u_, z_);
  c.multiply(z_, v_);
  const auto [square, rho] =
      c.sums.over(c.n, [=, xs = x.data(), z = z_.data(), shadow = shadow_.data(),
                        length = alpha * c.unit](Local i) MILPA_INLINE {
        xs[i] += length * z[i];
        r[i] -= alpha * v[i];
        return std::array{r[i] * r[i], r[i] * shadow[i]};
      });

  beta_ = rho / rho_;
  rho_ = rho;
  return {std::sqrt(square), rho == 0};
}

KrylovSolver::State Cgs::state() {
  return {{{"r", &r_}, {"shadow", &shadow_}, {"p", &p_}, {"q", &q_}},
          {{"rho", number(rho_)}, {"beta", number(beta_)}}};
}

}  // namespace milpa
