// A curved cell has more Gauss points than nodes along each axis, and a product with it waits for
// its coefficients. A preconditioner need not be exact, so it takes only as many points as nodes.
// Each point stands for a stretch of the axis, as long as its weight. A new one takes the mean of
// the old ones over its stretch, so that a definite coefficient stays definite.
#include <cmath>
#include <numeric>

#include <milpa/assembly/matrix_free/single_coefficients.hpp>

namespace milpa::detail {
namespace {

std::vector<double> ends_of_stretches(int points) {
  const std::vector<double> weights = quadrature(Shape::line, -1, 2 * points - 1).weights;
  std::vector<double> ends{0};
  std::partial_sum(weights.begin(), weights.end(), std::back_inserter(ends));
  return ends;
}

}  // namespace

SingleCoefficients::SingleCoefficients(const CellGeometry& geometry, int degree, double scale)
    : rule_(geometry.rule()),
      given_points_(geometry.points()),
      dimension_(geometry.part().dimension),
      scale_(scale) {
  const Shape shape = geometry.part().cells[geometry.block()].shape;
  const auto given = static_cast<int>(std::lround(std::pow(given_points_, 1.0 / dimension_)));
  const bool is_cube = shape == Shape::quadrilateral || shape == Shape::hexahedron;
  if (!is_cube || given <= degree + 1 ||
      rule_.points != quadrature(shape, -1, 2 * given - 1).points)
    return;

  const std::vector<double> fine = ends_of_stretches(given);
  const std::vector<double> coarse = ends_of_stretches(degree + 1);
  means_ = Table::of(degree + 1, given, [&](int i, int q) {
    const double shared = std::min(coarse[i + 1], fine[q + 1]) - std::max(coarse[i], fine[q]);
    return std::max(shared, 0.0) / (coarse[i + 1] - coarse[i]);
  });

  // The stored numbers have the first point's weight in them.
  const double first = rule_.weights[0] / quadrature(shape, -1, 2 * given - 1).weights[0];
  const double old_weight = rule_.weights[0];
  rule_ = quadrature(shape, -1, 2 * degree + 1);
  for (double& weight : rule_.weights) weight *= first;
  if (old_weight != 0) scale_ *= rule_.weights[0] / old_weight;
}

// It averages the changes from the first point, so a cell whose points are all alike keeps its
// bits.
const Lanes* SingleCoefficients::averaged(const Lanes* values, long places) {
  const long size = given_points_ * places;
  work_.resize(std::max<std::size_t>(work_.size(), 2 * size));
  const auto [program, is_new] = programs_.try_emplace(places);
  if (is_new) {
    std::vector<Sweep> sweeps;
    long outer = given_points_;
    for (long d = 0, inner = places; d < dimension_; ++d, inner *= means_.rows)
      sweeps.push_back(
          {means_, d % 2 * size, (d + 1) % 2 * size, inner, outer /= means_.columns, false});
    program->second = Program<double>(sweeps);
  }

  const auto add_first = [values, places](double factor, long points, const Lanes* from,
                                          Lanes* to) {
    with_lanes([=](auto part) MILPA_INLINE {
      for (long q = 0; q < points; ++q) {
        for (long k = 0; k < places; ++k)
          part(to[q * places + k]) = part(from[q * places + k]) + factor * part(values[k]);
      }
    });
  };
  add_first(-1, given_points_, values, work_.data());
  program->second.run(work_[0].values.data());
  Lanes* const means = &work_[dimension_ % 2 * size];
  add_first(1, count(rule_.points), means, means);
  return means;
}

ReferenceCoefficients::Stored SingleCoefficients::append(
    const ReferenceCoefficients::Stored& stored, const Buffer<Lanes>& values, Buffer<float>& copy) {
  const Lanes* from = values.data() + stored.first;
  if (stored.step > 0 && means_.rows > 0) from = averaged(from, stored.step);
  const auto n = static_cast<Local>(
      lanes * (stored.step > 0 ? stored.step * count(rule_.points) : stored.places));
  const Index first = std::ssize(copy);
  copy.resize(first + n);
  for_entries(n, [to = copy.data() + first, x = reinterpret_cast<const double*>(from),
                  scale = scale_](Local i) { to[i] = static_cast<float>(scale * x[i]); });
  return {stored.entries, first / lanes, stored.places, stored.step};
}

}  // namespace milpa::detail
