#include <algorithm>
#include <cmath>
#include <limits>

#include <milpa/solvers/iteration/residual_meter.hpp>

namespace milpa::detail {

ResidualMeter::ResidualMeter(const DistributedOperator& a, const KrylovContext& context,
                             const DistributedVector& b, SolveRun& run, bool estimates_error)
    : test(a, b, run),
      residual(b.map()),
      a_(a),
      context_(context),
      b_(b),
      record_(run.record),
      estimates_error_(estimates_error),
      is_preconditioned_(!context.facts().identity) {}

void ResidualMeter::measure_residual(const DistributedVector& x) {
  SolveResult& result = record_.result;
  terms.reset();
  residual_norm = context_.residual(b_, x, residual);
  if (record_.initial_norm == 0) record_.initial_norm = test.initial_reference(residual_norm, x);
  result.true_residual = test.norm(residual, residual_norm);
  result.scaled_residual = ratio(result.true_residual, test.reference(x));
  accuracy = {result.scaled_residual, 0, std::nullopt};
}

// The error is (M A)^-1 M r, so M r and the method's amplification give its size.
double ResidualMeter::estimated_error(const DistributedVector& x, DistributedVector r) {
  const auto length = [this](const DistributedVector& v) {
    return context_.sums.norm(v.data(), v.size());
  };
  DistributedVector z(r.map());
  context_.weigh(r);
  context_.precondition(r, z);
  double error = ratio(length(z), length(x));

  // Unknowns in small units would not show in that.
  if (const Matrix* matrix = as_matrix(a_)) {
    terms->make_relative(*matrix, z);
    const auto rows = static_cast<double>(z.map().global_size());
    error = std::max(error, ratio(length(z), std::sqrt(rows)));
  }
  if (record_.amplification > 0) error *= record_.amplification;
  return std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
}

void ResidualMeter::measure_accuracy(const DistributedVector& x) {
  accuracy.backward_error = terms.emplace(a_, x, &b_).backward_error(residual);
  // Before the first step only a real preconditioner gives M r the size of the error.
  const bool knows_size = record_.amplification > 0 || is_preconditioned_;
  if (estimates_error_ && knows_size && std::isfinite(residual_norm))
    accuracy.error = estimated_error(x, residual);

  record_.result.scaled_residual =
      std::isnan(accuracy.residual) ? accuracy.residual : accuracy.worst();
  record_.result.error_estimate = accuracy.error;
}

// The estimate is then as good as it will get. It is asked only of one that has stopped falling,
// and is near the tolerance, since a large one may hide a mode that the iteration has yet to find.
bool ResidualMeter::only_rounding_is_left(const DistributedVector& x) {
  constexpr double near = 100;
  const double tol = record_.options.tol;
  const double error = accuracy.error.value_or(0);
  const bool has_stalled = record_.best_verified > 0 && error > record_.best_verified / 2;
  return has_stalled && accuracy.residual <= tol && accuracy.backward_error <= tol &&
         error <= near * tol && error <= estimated_error(x, terms->rounding());
}

bool ResidualMeter::verify(const DistributedVector& x) {
  const auto passes = [this] { return record_.result.scaled_residual <= record_.options.tol; };
  measure_residual(x);
  if (record_.options.conv == Conv::automatic && passes()) measure_accuracy(x);
  return passes();
}

double ResidualMeter::weighted_norm() const {
  if (!context_.weights) return residual_norm;
  DistributedVector r = residual;
  context_.weigh(r);
  return context_.sums.norm(r.data(), r.size());
}

}  // namespace milpa::detail
