#pragma once

#include <cmath>

#include <milpa/framework/kernels/sums.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>

// Every polynomial preconditioner and smoother is a few steps of
//
//   x' = x + momentum (x - x_before) + gain W (b - A x),
//
// where W is the identity or an inverse diagonal. Each step is one pass, fused with the product.

namespace milpa::detail {

struct Relaxation {
  double momentum, gain;
};

/// `steps` steps of the Chebyshev iteration for eigenvalues of W A in [low, high].
std::vector<Relaxation> chebyshev_steps(int steps, double low, double high);

/// An eigenvalue of the Lanczos matrix that goes with these CG coefficients. The least has place 0.
double ritz_value(int place, std::span<const double> alphas, std::span<const double> betas);

/// The first step from x = 0.
template <class T>
void relax_from_zero(const BlockDiagonal<T>* w, T gain, Local n, const T* b, T* x) {
  const T* d = w != nullptr ? w->scalars() : nullptr;
  if (d != nullptr) return for_entries(n, [=](Local i) { x[i] = gain * d[i] * b[i]; });
  for_entries(n, [=](Local i) { x[i] = gain * b[i]; });
  if (w != nullptr) w->apply(0, n, x);
}

/// A later step, where `correction(i)` is entry i of W (b - A x). `next` holds x_before, unless
/// that is zero.
template <class T, class Correction>
void take_step(Relaxation step, bool has_before, Local begin, Local end, const T* x, T* next,
               const Correction& correction) {
  const auto keep = static_cast<T>(1 + step.momentum);
  const auto drop = static_cast<T>(step.momentum);
  const auto gain = static_cast<T>(step.gain);
  if (has_before && drop != 0) {
    for_entries(begin, end,
                [=](Local i) { next[i] = (keep * x[i] + gain * correction(i)) - drop * next[i]; });
  } else {
    for_entries(begin, end, [=](Local i) { next[i] = keep * x[i] + gain * correction(i); });
  }
}

/// Takes such a step on the piece of A x that `Sliced::multiply` hands over.
template <class T>
auto relax(const BlockDiagonal<T>* w, Relaxation step, bool has_before, const T* b, const T* x,
           T* next) {
  return [=](Local begin, Local end, T* product) {
    const auto combine = [=](const auto& correction) {
      take_step(step, has_before, begin, end, x, next, correction);
    };
    if (w == nullptr) return combine([=](Local i) { return b[i] - product[i - begin]; });
    if (const T* d = w->scalars())
      return combine([=](Local i) { return d[i] * (b[i] - product[i - begin]); });
    for_entries(begin, end, [=](Local i) { product[i - begin] = b[i] - product[i - begin]; });
    w->apply(begin, end, product);
    combine([=](Local i) { return product[i - begin]; });
  };
}

/// Collective. Estimates the largest eigenvalue of W A from below, by a few CG steps on the
/// right-hand side r.
/// `p` has room for externals, `multiply(p, q)` sets q = A p, and `weigh(r, z)` sets z = W r.
template <class T, class Weigh, class Multiply, class Dot>
double largest_eigenvalue(const Weigh& weigh, int steps, Local n, T* r, T* p, T* q,
                          const Multiply& multiply, const Dot& dot) {
  std::vector<double> alphas;
  std::vector<double> betas;
  weigh(r, p);
  const double first = dot(r, p);
  for (double rho = first; count(alphas) < steps && rho > 1e-10 * first;) {
    multiply(p, q);
    const double alpha = rho / dot(p, q);
    if (!(alpha > 0) || !std::isfinite(alpha)) break;
    for_entries(n, [=, a = static_cast<T>(alpha)](Local i) { r[i] -= a * q[i]; });
    weigh(r, q);
    const double next = dot(r, q);
    for_entries(n, [=, beta = static_cast<T>(next / rho)](Local i) { p[i] = q[i] + beta * p[i]; });
    alphas.push_back(alpha);
    betas.push_back(std::max(next / rho, 0.0));
    rho = next;
  }
  return alphas.empty() ? 2 : ritz_value(count(alphas) - 1, alphas, betas);
}

}  // namespace milpa::detail
