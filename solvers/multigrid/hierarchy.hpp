#pragma once

#include <optional>

#include <milpa/solvers/multigrid/coarsest.hpp>
#include <milpa/solvers/multigrid/finest.hpp>
#include <milpa/solvers/multigrid/smoothing.hpp>
#include <milpa/solvers/multigrid/transfers.hpp>

namespace milpa::detail {

/// The coarse unknowns that one level has chosen, which later values of the matrix can use again.
struct CoarseChoice {
  Aggregates aggregates;
  Splitting splitting;
  Local nodes = 0;
  std::size_t entries = 0;
};

/// The levels of multigrid in one precision, and the cycle on them. They hold `scale` times the
/// matrix.
template <class T>
class Hierarchy {
 public:
  /// Collective. Uses the choices that there are, and adds those that are missing.
  Hierarchy(const AnyOperator& a, Finest finest, const Recipe& recipe, double scale,
            std::vector<CoarseChoice>& choices);

  /// Collective.
  void apply(const double* r, double* z);

  const std::vector<MultigridLevel>& summary() const { return summary_; }
  /// About one over the least eigenvalue of the scaled matrix.
  double inverse_norm() const { return coarsest_ ? coarsest_->inverse_norm() : 0; }
  /// Whether the coarsest level has a null space.
  bool singular() const { return coarsest_ && coarsest_->singular(); }
  /// The work of a cycle, in products with the matrix.
  double work() const;

 private:
  struct Level : Smoothing<T> {
    Transfers<T> transfers;
  };

  Level& add_level(const Grid& grid);
  std::optional<Prolongation> coarsen(const Grid& grid, std::vector<CoarseChoice>& choices,
                                      int depth, std::span<const double> inverse_diagonal,
                                      double largest) const;
  int visits(std::size_t depth) const;
  void cycle(std::size_t depth, bool from_zero);

  Recipe recipe_;
  double scale_;
  std::optional<DistributedVector> left_, right_;
  // Of the entries, if the finest grid has its own blocks.
  std::optional<std::vector<Local>> places_;
  Local entries_;
  Buffer<double> weighted_;
  std::vector<Level> levels_;
  std::optional<CoarsestSolver> coarsest_;
  std::vector<MultigridLevel> summary_;
};

}  // namespace milpa::detail
