#pragma once

#include <list>

#include <milpa/solvers/multigrid/finest.hpp>
#include <milpa/solvers/multigrid/smoothing.hpp>

namespace milpa::detail {

/// Multigrid for a matrix that comes with auxiliary spaces. Members are collective.
class AuxiliaryCycle {
 public:
  /// The options are for the multigrid in those spaces.
  AuxiliaryCycle(const AnyOperator& op, Finest finest, const Recipe& chosen,
                 const AmgOptions& options);
  AuxiliaryCycle(const AuxiliaryCycle&) = delete;
  AuxiliaryCycle& operator=(const AuxiliaryCycle&) = delete;
  ~AuxiliaryCycle();

  void apply(const double* r, double* z);

  /// The matrix, and then the levels of each space. Local.
  const std::vector<MultigridLevel>& summary() const { return summary_; }
  /// In products with the matrix. Local.
  double work() const;
  /// Whether the multigrid of each space is independent of the partition. Local.
  bool has_independent_parts() const { return is_independent_; }

 private:
  struct Correction;

  AnyPreconditioner solver_for(const Matrix& a, const Subspace& space, const AmgOptions& options);

  std::optional<DistributedVector> left_, right_;
  Smoothing<double> fine_;
  std::vector<std::list<Correction>> stages_;  // those of one stage take the same residual
  std::vector<MultigridLevel> summary_;
  bool is_independent_ = true;
};

}  // namespace milpa::detail
