// Conjugate gradients (Hestenes and Stiefel, J. Res. Nat. Bur. Standards 49, 1952), with z = M r
// and rho = r . z:
//     p = z + (rho / rho_before) p,    alpha = rho / (p . A p),    x += alpha p,    r -= alpha A p.
#include <cmath>

#include <milpa/solvers/cg.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa {

using detail::for_entries;

namespace {

// The inverse of CG's Lanczos matrix is W W^T, where W gains a column with each step. A 2 x 2
// eigenproblem updates its largest singular vector, and so estimates 1 / (the least eigenvalue of M
// A), from below (Meurant and Tichy, Numerical Algorithms 82, 2019).
double update_ritz(std::array<double, 4>& ritz, double alpha, double beta) {
  // The estimate; the last column's square, and its product with the singular vector; the last
  // alpha.
  auto& [largest, square, along, alpha_before] = ritz;
  const double carried = alpha_before > 0 ? alpha * beta / alpha_before : 0;
  const double coupling = -std::sqrt(carried) * along;
  square = carried * square + alpha;
  const double gap = std::hypot(largest - square, 2 * coupling);
  // Of the new column in the new vector.
  const double share = gap > 0 ? (1 - (largest - square) / gap) / 2 : 0;

  largest += gap * share;
  along = std::sqrt(1 - share) * coupling + std::copysign(std::sqrt(share), coupling) * square;
  alpha_before = alpha;
  return largest;
}

}  // namespace

// With a diagonal M, z = M r is never stored, and r . z comes from the pass that updates r.
void Cg::start(const DistributedVector& r, double /*r_norm*/) {
  r_ = r;
  p_.fill(0);
  rho_before_ = 0;
  ritz_ = {};
  if (const double* d = context().diagonal()) {
    rho_ = context().sums.over(
        context().n, [d, v = r.data()](Local i) { return std::array{v[i] * d[i] * v[i]}; })[0];
  }
}

KrylovSolver::Step Cg::step(DistributedVector& x) {
  const detail::KrylovContext& c = context();
  double* r = r_.data();
  double* p = p_.data();
  const double* q = q_.data();
  const double* d = c.diagonal();

  // q holds z until the product overwrites it.
  if (d == nullptr) {
    c.precondition(r_, q_);
    rho_ = c.dot(r_, q_);
  }
  if (std::isnan(rho_)) return {.residual = rho_};
  if (rho_ <= 0)
    return breakdown("the preconditioner is not positive definite; try another, or gmres");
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
  const double amplification = update_ritz(ritz_, alpha, beta);
  if (d == nullptr) {
    const auto [square] = c.sums.over(c.n, [=](Local i) MILPA_INLINE {
      const double rest = update(i);
      return std::array{rest * rest};
    });
    return {.residual = std::sqrt(square), .amplification = amplification};
  }
  const auto [square, rho] = c.sums.over(c.n, [=](Local i) MILPA_INLINE {
    const double rest = update(i);
    return std::array{rest * rest, rest * d[i] * rest};
  });
  rho_ = rho;
  return {.residual = std::sqrt(square), .amplification = amplification};
}

KrylovSolver::State Cg::state() {
  return {{{"r", &r_}, {"p", &p_}},
          {{"rho", number(rho_)}, {"rho_before", number(rho_before_)}},
          {{"ritz", ritz_}}};
}

}  // namespace milpa
