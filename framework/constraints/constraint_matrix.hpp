#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include <milpa/framework/constraints/links.hpp>
#include <milpa/framework/core/buffer.hpp>

// All constraints on a vector, in one form:
//     x = T y + g.
// T keeps the free unknowns of y, and makes each constrained unknown a weighted sum of free ones. A
// Dirichlet row is one with no terms. T is built once. Only the inhomogeneity g follows the time:
// it is zero at the free unknowns, and linear in the values that the constraints are given.
namespace milpa::detail {

/// What a constraint matrix does to an entry.
enum class RowKind : char { free, dirichlet, tied };

/// The matrix T. A rank holds the rows and the columns of the unknowns that it owns. No partition
/// affects its sums. Members are collective unless marked local.
class ConstraintMatrix {
 public:
  /// `prescribed` has owned entries, in ascending order. Any rank may give any equation. One that
  /// repeats others is dropped, and so is one whose unknowns all have prescribed values.
  ConstraintMatrix(IndexMap map, std::vector<Local> prescribed,
                   std::span<const Equation> equations);

  /// The constraints of both, for a sum of matrices. It is one of the two, if that has them all.
  static std::shared_ptr<const ConstraintMatrix> joined(
      const std::shared_ptr<const ConstraintMatrix>& a,
      const std::shared_ptr<const ConstraintMatrix>& b);

  /// The owned entries that are constrained, in ascending order. Local.
  const std::vector<Local>& entries() const { return entries_; }
  /// Whether any row on any rank has terms. Local.
  bool has_terms() const { return links_.has_value(); }
  /// The terms of `entries()[row]`. Local.
  std::span<const WeightedEntry> terms(Local row) const {
    return has_terms() ? weights_[row] : std::span<const WeightedEntry>{};
  }
  /// The W of C = I - W, if it has terms. Local.
  const std::optional<ConstraintLinks>& links() const { return links_; }
  /// The kind of each entry of a vector, externals included. `map` may have more externals.
  Buffer<RowKind> kinds(const IndexMap& map) const;

  /// g at `entries()`, from a value for each prescribed entry and for each of this rank's
  /// equations. Throws if those contradict each other.
  std::vector<double> inhomogeneity(std::vector<double> prescribed,
                                    std::span<const double> of_equations) const;

  /// x = T x + g. An empty g stands for zero.
  void distribute(DistributedVector& x, std::span<const double> g = {}) const;
  /// r = T^T r: each constrained entry goes to the unknowns that it depends on. With `squared`
  /// weights, it gives the diagonal of T^T diag(r) T.
  void condense(DistributedVector& r, bool squared = false) const;
  /// y += C^T D C x, where D has a number for each of `entries()`.
  void add_penalty(std::span<const double> diagonal, const DistributedVector& x,
                   DistributedVector& y) const;

  /// Whether both have the same rows, to rounding.
  bool is_like(const ConstraintMatrix& other) const;

 private:
  // An equation that the others imply.
  struct Implied {
    Local equation;
    double size;  // its largest weight
  };
  // Where the value of an equation goes.
  struct Pivot {
    Local equation;
    int owner;
    Index entry;
  };

  void take_rows(std::vector<ConstraintTerm> terms);
  void take_equations(std::span<const Equation> equations, std::span<const Index> pivots);
  void check_implied(const DistributedVector& g, double largest_value,
                     std::span<const double> of_equations) const;
  bool implies(const ConstraintMatrix& other) const;

  IndexMap map_;
  std::vector<Local> prescribed_, entries_;
  bool has_equations_;
  SomeRows weights_;  // T
  SomeRows given_;    // g, from the values that are given at the constrained entries
  std::optional<ConstraintLinks> links_;
  std::vector<Pivot> pivots_;
  std::vector<Implied> implied_;
  SomeRows implied_terms_;
};

}  // namespace milpa::detail
