#include <cmath>

#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>

namespace milpa::detail {
namespace {

// Where the solution dies away, no iteration gets it right to its own size. So unknowns count as at
// least this share of the largest.
constexpr double least_share = 1e-3;

// Which unknown is "the largest" depends on their units, and those are not known. They may be all
// alike, or go with the root of a row's size, or with its size. Each guess gives a bound, and the
// strictest counts.
void add_least_sizes(const Matrix& a, const DistributedVector& x, DistributedVector& sizes) {
  const DistributedVector& rows = row_sums(a);
  const DistributedVector diagonal = a.diagonal();
  std::array<double, 3> largest{};
  for (Local i = 0; i < x.size(); ++i) {
    largest[0] = std::max(largest[0], x[i]);
    largest[1] = std::max(largest[1], std::sqrt(std::abs(diagonal[i])) * x[i]);
    largest[2] = std::max(largest[2], sizes[i]);
  }
  a.map().comm().reduce(std::span<double>(largest), MPI_MAX);
  if (largest[1] == 0) largest[1] = std::numeric_limits<double>::max();
  for (Local i = 0; i < x.size(); ++i)
    sizes[i] +=
        least_share * std::min({rows[i] * largest[0], std::sqrt(rows[i]) * largest[1], largest[2]});
}

DistributedVector sizes_of_terms(const DistributedOperator& a, const DistributedVector& x,
                                 const DistributedVector* b) {
  const auto largest = [](const DistributedVector& v) {
    return largest_magnitude(v.map().comm(), v.data(), v.size());
  };
  const Matrix* matrix = as_matrix(a);
  if (matrix == nullptr)
    return DistributedVector(a.map(), a.norm_inf() * largest(x) + (b != nullptr ? largest(*b) : 0));

  DistributedVector magnitudes(a.map());
  for (Local i = 0; i < x.size(); ++i) magnitudes[i] = std::abs(x[i]);
  DistributedVector sizes = magnitudes_times(*matrix, magnitudes);
  add_least_sizes(*matrix, magnitudes, sizes);
  for (Local i = 0; i < x.size() && b != nullptr; ++i) sizes[i] += std::abs((*b)[i]);
  return sizes;
}

}  // namespace

TermSizes::TermSizes(const DistributedOperator& a, const DistributedVector& x,
                     const DistributedVector* b)
    : sizes_(sizes_of_terms(a, x, b)) {}

double TermSizes::backward_error(const DistributedVector& r) const {
  double largest = 0;
  for (Local i = 0; i < r.size(); ++i) {
    if (std::abs(r[i]) <= largest * sizes_[i]) continue;
    largest = std::isfinite(r[i] + sizes_[i]) ? std::abs(r[i]) / sizes_[i]
                                              : std::numeric_limits<double>::infinity();
    if (!std::isfinite(largest)) break;
  }
  return r.map().comm().max(largest);
}

void TermSizes::make_relative(const Matrix& a, DistributedVector& error) const {
  const DistributedVector diagonal = a.diagonal();
  for (Local i = 0; i < error.size(); ++i)
    error[i] = sizes_[i] > 0 ? diagonal[i] * error[i] / sizes_[i] : 0;
}

DistributedVector TermSizes::rounding() const {
  DistributedVector r(sizes_.map(), [](Index i) { return noise(i); });
  for (Local i = 0; i < r.size(); ++i) r[i] *= rounding_floor / 4 * sizes_[i];
  return r;
}

void TermSizes::drop_rounding(DistributedVector& r) const {
  for (Local i = 0; i < r.size(); ++i) {
    if (std::abs(r[i]) <= rounding_floor / 4 * sizes_[i]) r[i] = 0;
  }
}

}  // namespace milpa::detail
