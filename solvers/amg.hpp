#pragma once

#include <memory>
#include <vector>

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/preconditioner.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// One cycle of smoothed-aggregation multigrid, for symmetric positive (semi)definite matrices and those close to them.
///
/// It coarsens whole blocks, and keeps the matrix's near-null vectors on every level. A higher-order finite element
/// matrix first coarsens to order 1. Levels are stored in single precision unless the matrix is too ill-conditioned.
class Amg final : public Preconditioner {
 public:
  /// Collective.
  explicit Amg(Kept<Matrix> a);
  Amg(const Amg&) = delete;
  Amg& operator=(const Amg&) = delete;
  ~Amg() override;

  void apply(const DistributedVector& r, DistributedVector& z) const override;
  /// Keeps the aggregates. Collective.
  void refresh() override;
  std::string name() const override { return "amg"; }

  /// The hierarchy, finest first. Local.
  const std::vector<MultigridLevel>& levels() const;

 private:
  void describe(detail::PreconditionerFacts& facts) const override;

  struct Data;
  std::unique_ptr<Data> data_;
};

}  // namespace milpa
