#pragma once

#include <memory>
#include <vector>

#include <milpa/assembly/constraints/relation.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>

namespace milpa::detail {

/// A list of conditions on a space, at the present time, as x = T y + g. The space keeps the last
/// few T, so that each is built once. Members are collective.
class SpaceConstraints {
 public:
  /// It refers to the space.
  SpaceConstraints(const SpaceData& space, const Constraints& conditions);

  /// T, or null if nothing is constrained. Local.
  std::shared_ptr<const ConstraintMatrix> matrix() const;
  /// The kind of each entry on a map of the space, externals included.
  Buffer<RowKind> kinds(const IndexMap& map) const;
  /// x = T x + g.
  void impose(DistributedVector& x) const;
  /// r = T^T r.
  void impose_zero(DistributedVector& r) const;
  /// Makes a load the right-hand side for an operator that was made with this T.
  void lift(const DistributedOperator& a, DistributedVector& b) const;
  /// Whether an operator was made with this T.
  bool fits(const DistributedOperator& a) const;

 private:
  std::vector<double> inhomogeneity() const;

  const SpaceData& space_;
  Constraints conditions_;  // on plain fields
  std::shared_ptr<const BuiltConstraints> built_;
};

}  // namespace milpa::detail
