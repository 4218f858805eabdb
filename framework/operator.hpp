#pragma once

#include <string>
#include <vector>

#include <milpa/framework/offers.hpp>
#include <milpa/framework/vector.hpp>

namespace milpa {

/// A square linear operator on distributed vectors. For one of your own, derive from it and write
/// `apply`, which is all that the Krylov methods need. Preconditioners ask `offers` for more.
class DistributedOperator {
 public:
  /// Local.
  explicit DistributedOperator(IndexMap map) : map_(std::move(map)) {}
  /// Copies the layout and the null space. Local.
  DistributedOperator(const DistributedOperator&) = default;
  /// Takes over the layout and the null space. Local.
  DistributedOperator(DistributedOperator&&) = default;
  DistributedOperator& operator=(const DistributedOperator&) = delete;
  virtual ~DistributedOperator() = default;

  /// y = A x, for distinct x and y. Call `x.update_externals()` before reading external entries.
  /// Collective.
  virtual void apply(const DistributedVector& x, DistributedVector& y) const = 0;

  /// The largest sum of magnitudes in a row. Unless overridden, it is estimated from a few
  /// products. Collective.
  virtual double norm_inf() const;

  /// What it can tell solvers beyond its product. Unless overridden, nothing. Local.
  virtual Offers offers() const { return {}; }

  /// The layout of x and y. Local.
  const IndexMap& map() const { return map_; }

  /// Declares vectors that A and its transpose map to zero. Solvers then return the solution that
  /// is orthogonal to them, and refuse a right-hand side that is incompatible. They are
  /// orthonormalized here. Collective.
  void set_null_space(std::vector<DistributedVector> vectors);
  /// The orthonormal basis of the declared null space. Local.
  const std::vector<DistributedVector>& null_space() const {
    return null_space_.empty() ? inherited_null_space() : null_space_;
  }
  /// Subtracts from x its part in the null space. Collective.
  void remove_null_space(DistributedVector& x) const;
  /// Why A x = b has no solution, with the body and the motion that nothing resists; empty if it
  /// has one. A load counts as balanced on a body if its net part along the free motions is within
  /// 1% of all of it that acts along them. Collective.
  std::string why_incompatible(const DistributedVector& b) const;

 private:
  friend class AnyOperator;
  // For an operator that stands for another.
  virtual const std::vector<DistributedVector>& inherited_null_space() const { return null_space_; }

  IndexMap map_;
  std::vector<DistributedVector> null_space_;
};

/// A x. It is a template, so that a program's own such operator is preferred. Collective.
template <std::derived_from<DistributedOperator> Operator, detail::Distributed V>
V operator*(const Operator& a, const V& x) {
  V y(a.map());
  static_cast<const DistributedOperator&>(a).apply(x, y);
  return y;
}

}  // namespace milpa
