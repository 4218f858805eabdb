// For random x and y, and but for chance: y . A x = x . A y only if A is symmetric, and (A x)_i /
// x_i = (A y)_i / y_i only if row i has nothing but a diagonal.
#include <cmath>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/solvers/iteration/probing.hpp>

namespace milpa::detail {
namespace {

// Against |A x|; it allows for the rounding of two products and sums.
constexpr double probe_asymmetry = 1e-11;
// A few epsilons, since each side is only two multiplications.
constexpr double dirichlet_row_rounding = 1e-15;

DistributedVector random_vector(const IndexMap& map, int which, double mean) {
  return {map, [=](Index i) { return mean + noise(2 * i + which); }};
}

}  // namespace

bool seems_symmetric(const DistributedOperator& a) {
  const DistributedVector x = random_vector(a.map(), 0, 0);
  const DistributedVector y = random_vector(a.map(), 1, 0);
  const DistributedVector ax = a * x;
  return std::abs(dot(y, ax) - dot(x, a * y)) <= probe_asymmetry * norm(ax);
}

std::vector<Local> dirichlet_rows_of(const DistributedOperator& a) {
  const DistributedVector x = random_vector(a.map(), 0, 2);
  const DistributedVector y = random_vector(a.map(), 1, 2);
  const DistributedVector ax = a * x;
  const DistributedVector ay = a * y;
  std::vector<Local> rows;
  for (Local i = 0; i < x.size(); ++i) {
    if (ax[i] != 0 &&
        std::abs(ax[i] * y[i] - ay[i] * x[i]) <= dirichlet_row_rounding * std::abs(ax[i] * y[i]))
      rows.push_back(i);
  }
  return rows;
}

DistributedVector estimated_magnitudes_times(const DistributedOperator& a,
                                             const DistributedVector& x) {
  constexpr int trials = 3;  // so that a row's terms seldom cancel in all of them
  DistributedVector largest(a.map());
  for (int trial = 0; trial < trials; ++trial) {
    DistributedVector v(a.map(), [=](Index i) { return noise(trials * i + trial); });
    for (Local i = 0; i < v.size(); ++i) v[i] *= x[i];
    const DistributedVector image = a * v;
    for (Local i = 0; i < v.size(); ++i) largest[i] = std::max(largest[i], std::abs(image[i]));
  }
  return largest;
}

}  // namespace milpa::detail
