// The Chebyshev iteration (Saad, "Iterative Methods for Sparse Linear Systems", 2003), for a
// spectrum within `radius` of `centre`. From rho = radius / centre,
//     next = 1 / (2 centre / radius - rho),    momentum = next rho,    gain = 2 next / radius.
// The ends of the spectrum come from the Lanczos matrix T of a few CG steps:
//     T_kk = 1 / alpha_k + beta_(k-1) / alpha_(k-1),    T_(k,k+1) = sqrt(beta_k) / alpha_k.
#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa::detail {
namespace {

constexpr int ritz_halvings = 50;  // each gains a bit, and a double has 53

}  // namespace

std::vector<Relaxation> chebyshev_steps(int steps, double low, double high) {
  const double centre = (high + low) / 2;
  const double radius = (high - low) / 2;
  std::vector<Relaxation> list{{0, 1 / centre}};
  for (double rho = radius / centre; count(list) < steps;) {
    const double next = 1 / (2 * centre / radius - rho);
    list.push_back({next * rho, 2 * next / radius});
    rho = next;
  }
  return list;
}

// Bisection: T - x I has as many negative pivots as there are eigenvalues below x.
double ritz_value(int place, std::span<const double> alphas, std::span<const double> betas) {
  const auto diagonal = [&](std::size_t k) {
    return 1 / alphas[k] + (k > 0 ? betas[k - 1] / alphas[k - 1] : 0);
  };
  double low = 0;
  double high = 0;
  // T is definite, so its trace is a bound.
  for (std::size_t k = 0; k < alphas.size(); ++k) high += diagonal(k);
  for (int halving = 0; halving < ritz_halvings; ++halving) {
    const double x = (low + high) / 2;
    double pivot = diagonal(0) - x;
    int below = pivot < 0 ? 1 : 0;
    for (std::size_t k = 1; k < alphas.size(); ++k) {
      pivot = diagonal(k) - x - betas[k - 1] / (alphas[k - 1] * alphas[k - 1]) / pivot;
      below += pivot < 0 ? 1 : 0;
    }
    (below > place ? high : low) = x;
  }
  return high;
}

}  // namespace milpa::detail
