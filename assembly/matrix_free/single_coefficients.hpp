#pragma once

#include <milpa/assembly/matrix_free/reference_coefficients.hpp>

namespace milpa::detail {

/// Copies coefficients for a multigrid cycle: in single precision, and at no more points than its
/// smoother needs.
class SingleCoefficients {
 public:
  /// For a term with this geometry, on fields of at most this degree.
  SingleCoefficients(const CellGeometry& geometry, int degree, double scale);

  /// The rule that the copies go with.
  const Rule& rule() const { return rule_; }

  /// Appends those of a batch to `copy`.
  ReferenceCoefficients::Stored append(const ReferenceCoefficients::Stored& stored,
                                       const Buffer<Lanes>& values, Buffer<float>& copy);

 private:
  const Lanes* averaged(const Lanes* values, long places);

  Rule rule_;
  long given_points_;
  int dimension_;
  double scale_;
  Table means_;                               // along one axis; empty if all points stay
  std::map<long, Program<double>> programs_;  // by the numbers at a point
  Buffer<Lanes> work_;
};

}  // namespace milpa::detail
