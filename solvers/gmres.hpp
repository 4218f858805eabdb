#pragma once

#include <milpa/solvers/krylov.hpp>

namespace milpa {
namespace detail {
struct PartialSum;
}

/// GMRES, restarted every `kspace` steps, for any operator. A step costs one product and one
/// preconditioner application. Classical Gram-Schmidt reads the basis twice and needs two
/// reductions; the modified form needs one for each vector.
class Gmres : public KrylovSolver {
 public:
  /// Collective.
  Gmres(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : Gmres(a, m, options, false) {}
  Gmres(const Gmres&) = delete;
  Gmres& operator=(const Gmres&) = delete;
  ~Gmres() override;

 protected:
  /// Not part of the API. With `flexible`, it keeps M times each basis vector too. Collective.
  Gmres(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options,
        bool flexible);

 private:
  std::string name() const final { return flexible_ ? "fgmres" : "gmres"; }
  bool takes_scaled_system() const final { return true; }
  bool is_flexible() const final { return flexible_; }
  bool estimates_error() const final { return true; }
  void start(const DistributedVector& r, double r_norm) final;
  Step step(DistributedVector& x) final;
  State state() final;
  int vectors_to_come() const final {
    return (flexible_ ? 2 : 1) * (length_ - static_cast<int>(steps_));
  }
  bool has_pending_update() const final { return steps_ > 0; }
  void add_pending_update(DistributedVector& x) final;
  void forget() final { steps_ = 0; }
  void grow(int steps);
  void solve_triangle();
  double orthogonalize(int k, double* h);
  double project_classically(int k, double* h);

  bool flexible_;
  int length_;
  double steps_ = 0;  // of this cycle
  // The basis, and M times it; without flexibility z_ is two work vectors.
  std::vector<DistributedVector> v_, z_;
  std::vector<double> triangle_, cosines_, sines_, g_, coefficients_;
  std::vector<detail::PartialSum> partial_;
};

/// Flexible GMRES, for a preconditioner that changes from step to step. It stores twice as many
/// vectors.
class Fgmres final : public Gmres {
 public:
  /// Collective.
  Fgmres(const DistributedOperator& a, const Preconditioner& m, const SolverOptions& options = {})
      : Gmres(a, m, options, true) {}
};

}  // namespace milpa
