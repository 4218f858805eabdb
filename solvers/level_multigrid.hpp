#pragma once

#include <milpa/framework/coarsenable_operator.hpp>
#include <milpa/solvers/amg.hpp>

namespace milpa {

/// One cycle over the levels that an operator offers, such as the orders of a MatrixFree, with Amg
/// on the first that offers entries. For an operator that has no level, or whose diagonal is not
/// positive, it divides by the diagonal.
class LevelMultigrid final : public AnyPreconditioner {
 public:
  /// The options are for that Amg; `make_smoother` is for the levels above it too. Collective.
  explicit LevelMultigrid(const AnyOperator& a, const AmgOptions& options = {});

  LevelMultigrid(const LevelMultigrid&) = delete;
  LevelMultigrid& operator=(const LevelMultigrid&) = delete;
  ~LevelMultigrid() override = default;
};

}  // namespace milpa
