#pragma once

#include <memory>

#include <milpa/solvers/amg.hpp>

namespace milpa {

/// A block-triangular preconditioner for a saddle point, such as Stokes flow. It is not symmetric, so use it with
/// GMRES.
///
/// It finds the blocks by itself: the constraints are the rows whose diagonal is zero, or has the sign that fewer rows
/// have. Multigrid takes the other rows, and an approximate Schur complement the constraints.
class Schur final : public Preconditioner {
 public:
  /// The options are for the multigrid of the rows that are not constraints. Collective.
  explicit Schur(Kept<Matrix> a, const AmgOptions& options = {});
  Schur(const Schur&) = delete;
  Schur& operator=(const Schur&) = delete;
  ~Schur() override;

  void apply(const DistributedVector& r, DistributedVector& z) const override;
  void refresh() override;
  std::string name() const override { return "schur"; }

 private:
  struct Data;
  void describe(detail::PreconditionerFacts& facts) const override;

  const Matrix& a_;
  AmgOptions options_;
  std::unique_ptr<Data> data_;
};

}  // namespace milpa
