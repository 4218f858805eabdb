#pragma once

#include <milpa/assembly/matrix_free/factored_term.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>
#include <milpa/framework/matrix/level_kernels.hpp>

namespace milpa::detail {

/// When each piece of a product is complete, if some terms are applied in turn.
struct Schedule {
  /// `terms` must outlive it.
  Schedule(std::vector<const FactoredTerm*> all, const IndexMap& map);

  /// Some batches of one term.
  struct Stage {
    int term;
    Local first, last;
    std::vector<Local> fresh =
        {};  // the lines of a vector that it has, and the stages just before have not
    std::vector<std::pair<Local, Local>> complete = {};  // the ranges that no later stage adds to
  };
  std::vector<const FactoredTerm*> terms;
  std::vector<Stage> stages;
};

/// The product of factored terms under constraints, in one precision.
template <class T>
class FusedProduct {
 public:
  /// For `scale` times the operator. `t` is null or has no relays, and must outlive it. Its rows
  /// have this diagonal.
  FusedProduct(std::shared_ptr<const Schedule> schedule, const IndexMap& map,
               const ConstraintMatrix* t, std::span<const double> diagonal, double scale);

  /// Collective. x has room for the map's externals.
  void multiply(T* x, const typename LevelKernels<T>::Finish& finish);

 private:
  void finish_tied(T* x, const typename LevelKernels<T>::Finish& finish);

  std::shared_ptr<const Schedule> schedule_;
  IndexMap map_;
  std::vector<FactoredTerm::Kernel<T>> kernels_;
  const ConstraintLinks* links_;  // null if all constraints are Dirichlet values
  std::span<const Local> fixed_;
  std::vector<T> diagonal_, kept_;  // at those
  Buffer<T> sums_;                  // zero between products
};

}  // namespace milpa::detail
