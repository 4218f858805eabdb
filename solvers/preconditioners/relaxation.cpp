#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa::detail {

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

// Bisection: x lies above all eigenvalues when every pivot of T - x I is negative.
double largest_ritz_value(std::span<const double> alphas, std::span<const double> betas) {
  const auto diagonal = [&](std::size_t k) { return 1 / alphas[k] + (k > 0 ? betas[k - 1] / alphas[k - 1] : 0); };
  double low = 0;
  double high = 0;
  for (std::size_t k = 0; k < alphas.size(); ++k) high += diagonal(k);
  for (int halving = 0; halving < 50; ++halving) {
    const double x = (low + high) / 2;
    double pivot = diagonal(0) - x;
    for (std::size_t k = 1; k < alphas.size() && pivot < 0; ++k) {
      pivot = diagonal(k) - x - betas[k - 1] / (alphas[k - 1] * alphas[k - 1]) / pivot;
    }
    (pivot < 0 ? high : low) = x;
  }
  return high;
}

}  // namespace milpa::detail
