#pragma once

#include <optional>

#include <milpa/framework/kernels/sliced.hpp>
#include <milpa/solvers/multigrid/coarsest.hpp>
#include <milpa/solvers/preconditioners/relaxation.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa::detail {

/// The levels of multigrid in one precision, and the cycle on them. They hold `scale` times the matrix.
template <class T>
class Hierarchy {
 public:
  /// Collective. Uses the aggregates of each level that `aggregates` has, and adds those that it lacks.
  Hierarchy(const Matrix& a, double scale, std::vector<Aggregates>& aggregates);

  /// Collective.
  void apply(const double* r, double* z);

  const std::vector<MultigridLevel>& summary() const { return summary_; }
  /// About one over the least eigenvalue of the scaled matrix.
  double inverse_norm() const { return coarsest_ ? coarsest_->inverse_norm() : 0; }

 private:
  struct Level {
    Local size = 0;
    std::shared_ptr<const Halo> halo, transfer_halo;
    Sliced<T> a, p, r;
    int coarse_block = 1;

    BlockDiagonal<T> inverse_diagonal;
    std::vector<Relaxation> smoother;
    Buffer<T> b, x, other;
  };

  Level& add_level(const Grid& grid, Local incoming);
  double prepare_smoother(Level& level, const Grid& grid, std::span<const double> inverse_diagonal);
  void smooth(Level& level, bool from_zero);
  void cycle(std::size_t depth, bool from_zero);

  double scale_;
  std::vector<Level> levels_;
  std::optional<CoarsestSolver> coarsest_;
  std::vector<MultigridLevel> summary_;
};

}  // namespace milpa::detail
