// The minimal residual method (Paige and Saunders, SIAM J. Numer. Anal. 12, 1975). Lanczos's
// recurrence, with z = M v,
//     alpha = z . A z / beta^2,
//     next v = (A z - alpha v) / beta - (beta / beta_before) v_before,    beta^2 = v . z,
// makes A tridiagonal. Rotations turn that matrix into a triangle, whose columns are (epsilon,
// delta, gamma). So
//     next w = (z / beta - epsilon w_before - delta w) / gamma,    x += phi (next w),
// where phi is the last entry of the rotated right-hand side.
#include <cmath>

#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/minres.hpp>

namespace milpa {
namespace {

// Where the Krylov space ends, v . M v is zero, and rounding may leave it negative by this share of
// alpha^2.
constexpr double lanczos_rounding = 1e-14;

}  // namespace

// v is the Lanczos vector times beta, and z = M v. The method minimizes the residual in the norm of
// M, so r carries the residual itself for the test.
void Minres::start(const DistributedVector& r, double /*r_norm*/) {
  r_ = r;
  v_ = r;
  for (DistributedVector* vector : {&v_before_, &w_, &w_before_}) vector->fill(0);
  context().precondition(v_, z_);
  const double square = context().dot(v_, z_);
  phi_bar_ = beta_ = square < 0 ? 0 : std::sqrt(square);
  beta_before_ = 1;
  cosine_ = -1;
  sine_ = delta_bar_ = epsilon_ = 0;
}

KrylovSolver::Step Minres::step(DistributedVector& x) {
  constexpr const char* indefinite =
      "minres needs a positive definite preconditioner; try none, or gmres";
  const detail::KrylovContext& c = context();
  if (beta_ == 0) return breakdown(indefinite);

  const double beta = beta_;
  const double alpha = c.multiply_and_dot(z_, t_, z_) / beta / beta;
  double* v = v_.data();
  detail::for_entries(
      c.n, [=, t = t_.data(), before = v_before_.data(), back = beta / beta_before_](Local i) {
        const double next = (t[i] - alpha * v[i]) * (1 / beta) - back * before[i];
        before[i] = v[i];
        v[i] = next;
      });

  c.precondition(v_, y_);
  const double square = c.dot(v_, y_);
  if (square < -lanczos_rounding * alpha * alpha) return breakdown(indefinite);
  beta_before_ = beta;
  beta_ = square < 0 ? 0 : std::sqrt(square);

  // The previous rotation meets the new column of the Lanczos matrix, and the next one clears its
  // last entry.
  const double epsilon = epsilon_;
  const double delta = cosine_ * delta_bar_ + sine_ * alpha;
  const double gamma_bar = sine_ * delta_bar_ - cosine_ * alpha;
  epsilon_ = sine_ * beta_;
  delta_bar_ = -cosine_ * beta_;
  const double gamma = std::hypot(gamma_bar, beta_);
  if (!std::isfinite(gamma)) return {.residual = gamma};
  if (gamma == 0)
    return breakdown("the matrix is singular, and the right-hand side is not in its range");
  cosine_ = gamma_bar / gamma;
  sine_ = beta_ / gamma;
  const double phi = cosine_ * phi_bar_;
  phi_bar_ *= sine_;

  const auto [residual] =
      c.sums.over(c.n, [=, xs = x.data(), r = r_.data(), w = w_.data(), before = w_before_.data(),
                        z = z_.data(), y = y_.data(), length = phi * c.unit,
                        shrink = sine_ * sine_](Local i) MILPA_INLINE {
        const double next = (z[i] * (1 / beta) - epsilon * before[i] - delta * w[i]) * (1 / gamma);
        before[i] = w[i];
        w[i] = next;
        xs[i] += length * next;
        z[i] = y[i];
        r[i] = shrink * r[i] - (phi / gamma) * v[i];
        return std::array{r[i] * r[i]};
      });
  return {std::sqrt(residual), beta_ == 0};
}

KrylovSolver::State Minres::state() {
  return {{{"r", &r_},
           {"v", &v_},
           {"v_before", &v_before_},
           {"z", &z_},
           {"w", &w_},
           {"w_before", &w_before_}},
          {{"beta", number(beta_)},
           {"beta_before", number(beta_before_)},
           {"cosine", number(cosine_)},
           {"sine", number(sine_)},
           {"delta_bar", number(delta_bar_)},
           {"epsilon", number(epsilon_)},
           {"phi_bar", number(phi_bar_)}}};
}

}  // namespace milpa
