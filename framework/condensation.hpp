#pragma once

#include <memory>

#include <milpa/framework/matrix.hpp>

namespace milpa {

/// Static condensation: a system without the unknowns that belong to single cells, which follow
/// from the others cell by cell. Members are collective unless marked local.
class Condensation {
 public:
  /// `entries` are the owned entries to eliminate, as `Space::entries_within_cells` gives them. It
  /// refers to A, and takes its present values. Throws if those entries do not fall into small
  /// blocks, or if one is singular.
  Condensation(Kept<Matrix> a, const std::vector<Local>& entries);

  /// The matrix of the other unknowns, which keep their global indices. Local.
  const Matrix& matrix() const;
  /// Its right-hand side, from that of A.
  DistributedVector condensed(const DistributedVector& b) const;
  /// The whole solution of A x = b, from that of the condensed system.
  DistributedVector expanded(const DistributedVector& b, const DistributedVector& y) const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

}  // namespace milpa
