#pragma once

#include <milpa/framework/matrix.hpp>

namespace milpa {

/// An operator without entries, which offers its diagonal and a coarser version of itself through
/// two members. Overriding `offers` does the same for any operator. Members are local.
class CoarsenableOperator : public DistributedOperator {
 public:
  using DistributedOperator::DistributedOperator;

  /// The next level down. It has either `assembled`, which ends the levels, or `next`; or nothing,
  /// if there is no level.
  struct Coarser {
    const RectangularMatrix* interpolation = nullptr;  ///< from that level's vectors to this one's
    const Matrix* assembled = nullptr;                 ///< that level's matrix, if it is the last
    /// That level's operator, if it has no entries either.
    const CoarsenableOperator* next = nullptr;
  };

  /// The diagonal.
  virtual DistributedVector diagonal() const = 0;
  /// The next level down. What it points to must live as long as this operator.
  virtual Coarser coarser() const = 0;

  Offers offers() const override {
    const Coarser level = coarser();
    const DistributedOperator* next = level.next;
    return {.diagonal = [this] { return diagonal(); },
            .coarser = level.assembled != nullptr ? level.assembled : next,
            .from_coarser = level.interpolation};
  }
};

}  // namespace milpa
