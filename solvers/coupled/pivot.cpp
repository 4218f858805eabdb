// How a pivot is inverted. A mass matrix is close to its diagonal D on any mesh (Wathen, IMA J.
// Numer. Anal. 7, 1987), so a few Chebyshev steps invert it. Lanczos's process tells it from the
// matrix of a differential operator, for which D^-1 A has eigenvalues near zero.
#include <algorithm>
#include <cmath>

#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/coupled/pivot.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>
#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa::detail {
namespace {

// The mass matrices of the elements of orders 1 and 2 have no eigenvalue of D^-1 A below this.
constexpr double least_of_mass = 0.08;
constexpr int mass_lanczos_steps = 12;
// Ritz values lie within the spectrum.
constexpr double ritz_margin = 1.1;
// What the Chebyshev steps leave of an error.
constexpr double mass_accuracy = 0.1;

struct Interval {
  double low, high;
};

// Collective. The spectrum of D^-1 A, if A is like a mass matrix. The start is mostly constant,
// which shows a differential operator at once.
std::optional<Interval> mass_spectrum(const Matrix& a) {
  const DistributedVector diagonal = a.diagonal();
  const DistributedVector& sizes = row_sums(a);
  const bool has_zeros = std::count(diagonal.data(), diagonal.data() + diagonal.size(), 0.0) > 0;
  if (a.map().comm().any(has_zeros) || !balance_of(a).symmetric_as_written) return std::nullopt;

  DistributedVector p(a.map(), [](Index i) { return 1 + noise(i) / 4; });
  DistributedVector r(a.map());
  for (Local i = 0; i < r.size(); ++i) {
    if (sizes[i] == std::abs(diagonal[i])) p[i] = 0;  // a Dirichlet row, of any sign
    r[i] = diagonal[i] * p[i];
  }

  std::vector<double> alphas;
  std::vector<double> betas;
  Interval spectrum{1, 1};
  const double first = dot(r, p);
  for (double rho = first; count(alphas) < mass_lanczos_steps && rho / first > 1e-12;) {
    DistributedVector q = a * p;
    const double alpha = alphas.emplace_back(rho / dot(p, q));
    if (!(alpha > 0 && std::isfinite(alpha))) return std::nullopt;
    r.add(-alpha, q);
    for (Local i = 0; i < q.size(); ++i) q[i] = r[i] / diagonal[i];
    const double next = dot(r, q);
    if (next / rho < 0) return std::nullopt;
    p *= betas.emplace_back(next / rho);
    p += q;
    rho = next;

    spectrum = {ritz_value(0, alphas, betas), ritz_value(count(alphas) - 1, alphas, betas)};
    if (spectrum.low < least_of_mass) return std::nullopt;
  }
  return spectrum;
}

double factor_for(Interval spectrum) { return 1 / std::sqrt(spectrum.low * spectrum.high); }

}  // namespace

double mass_factor_of(const Matrix& a) {
  const std::optional<Interval> spectrum = mass_spectrum(a);
  return spectrum ? factor_for(*spectrum) : 0;
}

Pivot invert(const FieldGroup& group, const AnyOperator& matrix, const AmgOptions& options) {
  const std::optional<Interval> spectrum = mass_spectrum(matrix);
  if (!spectrum) return {group, matrix, Amg(matrix, options)};
  if (spectrum->low == spectrum->high) return {group, matrix, Jacobi(matrix), 1};

  const double low = std::min(spectrum->low / ritz_margin, 1.0);
  const double high = std::max(spectrum->high * ritz_margin, 1.0);
  const double steps = std::acosh(1 / mass_accuracy) / std::acosh((high + low) / (high - low));
  return {group, matrix, chebyshev_on(matrix, static_cast<int>(std::ceil(steps)), low, high),
          factor_for(*spectrum)};
}

}  // namespace milpa::detail
