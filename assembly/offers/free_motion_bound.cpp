// What A annihilates, any few of its rows do too. So with W = (those rows) (the modes), at most as
// many combinations are free as W^T W has pivots that vanish.
#include <limits>

#include <milpa/assembly/offers/free_motion_bound.hpp>

namespace milpa::detail {
namespace {

constexpr int most_bodies = 64;  // with more, the sample would miss some anyway

// Those that do not stand well above the rounding of the squares.
std::size_t vanishing_pivots(double* gram, std::size_t m) {
  std::vector<double> least;
  for (std::size_t k = 0; k < m; ++k) least.push_back(1e-10 * gram[k * m + k] + 1e-16);
  std::size_t vanishing = 0;
  for (std::size_t k = 0; k < m; ++k) {
    const bool vanishes = !(gram[k * m + k] > least[k]);
    vanishing += vanishes ? 1 : 0;
    for (std::size_t i = k + 1; i < m && !vanishes; ++i) {
      const double factor = gram[i * m + k] / gram[k * m + k];
      least[i] += factor * factor * least[k];  // a small pivot magnifies the rounding
      for (std::size_t j = k + 1; j < m; ++j) gram[i * m + j] -= factor * gram[k * m + j];
    }
  }
  return vanishing;
}

}  // namespace

std::size_t most_free_motions(const Bodies& bodies, const DraftMatrix& a,
                              const std::vector<DistributedVector>& modes, Local rows) {
  if (bodies.count() > most_bodies) return std::numeric_limits<std::size_t>::max();
  const BlockCsr& pattern = *a.pattern;
  const std::size_t m = modes.size();
  const Local n = a.map.size();
  const int size = pattern.height;
  const auto row_of = [&](Local sample) {
    return n <= rows ? sample : static_cast<Local>(scramble(sample) % n);
  };

  // Each mode's image in each row, and the size of its terms.
  const Local samples = std::min(rows, n);
  std::vector<double> images(samples * m, 0.0);
  std::vector<double> terms(images);
  std::vector<double> largest(m, 0.0);
  for (Local sample = 0; sample < samples; ++sample) {
    const Local row = row_of(sample);
    for (std::size_t mode = 0; mode < m; ++mode) {
      double image = 0;
      double sum = 0;
      for (Index k = pattern.starts[row / size]; k < pattern.starts[row / size + 1]; ++k) {
        for (int c = 0; c < size; ++c) {
          const double term = a.values[(k * size + row % size) * size + c] *
                              modes[mode][pattern.columns[k] * size + c];
          image += term;
          sum += std::abs(term);
        }
      }
      images[sample * m + mode] = image;
      largest[mode] = std::max(largest[mode], terms[sample * m + mode] = sum);
    }
  }
  a.map.comm().reduce(std::span(largest), MPI_MAX);

  // Fields may have any units, and rows any weight.
  std::vector<double> grams(bodies.count() * m * m, 0.0);
  for (Local sample = 0; sample < samples; ++sample) {
    double* w = &images[sample * m];
    double weight = 0;
    for (std::size_t k = 0; k < m; ++k)
      weight += largest[k] > 0 ? terms[sample * m + k] / largest[k] : 0;
    for (std::size_t k = 0; k < m; ++k)
      w[k] = weight > 0 && largest[k] > 0 ? w[k] / largest[k] / weight : 0;
    double* gram = &grams[bodies.of(row_of(sample)) * m * m];
    for (std::size_t k = 0; k < m * m; ++k) gram[k] += w[k / m] * w[k % m];
  }
  a.map.comm().reduce(std::span(grams), MPI_SUM);

  std::size_t bound = 0;
  for (int body = 0; body < bodies.count(); ++body)
    bound += vanishing_pivots(&grams[body * m * m], m);
  return bound;
}

}  // namespace milpa::detail
