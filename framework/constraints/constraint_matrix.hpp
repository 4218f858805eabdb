#pragma once

#include <memory>
#include <span>
#include <vector>

#include <milpa/framework/constraints/some_rows.hpp>
#include <milpa/framework/core/buffer.hpp>

// All constraints on a vector, in one form:
//     x = T y + g.
// T keeps the free unknowns of y, and makes each constrained unknown a weighted sum of free ones. A
// Dirichlet row is one with no terms. T is built once. Only the inhomogeneity g follows the time:
// it is zero at the free unknowns, and linear in the values that the constraints are given.
namespace milpa::detail {

/// What a constraint matrix does to an entry.
enum class RowKind : char { free, dirichlet, tied };

/// The matrix T. A rank holds the rows of the constrained unknowns that it owns, and the columns of
/// its free ones. No partition affects its sums. Members are collective unless marked local.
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
  bool has_terms() const { return has_terms_; }
  /// The terms of `entries()[row]`. Local.
  std::span<const WeightedEntry> terms(Local row) const {
    return has_terms_ ? weights_[row] : std::span<const WeightedEntry>{};
  }
  /// The kind of each entry of a vector, externals included. `map` may have more externals.
  Buffer<RowKind> kinds(const IndexMap& map) const;

  /// g at `entries()`, from a value for each prescribed entry and for each of this rank's
  /// equations. Throws if those contradict each other.
  std::vector<double> inhomogeneity(std::vector<double> prescribed,
                                    std::span<const double> of_equations) const;

  /// x = T x + g. An empty g stands for zero.
  void distribute(DistributedVector& x, std::span<const double> g = {}) const;
  /// r = T^T r: each constrained entry goes to the unknowns that it depends on.
  void condense(DistributedVector& r) const;
  /// The diagonal of T^T diag(d) T, in place of d.
  void condense_diagonal(DistributedVector& d) const;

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
  void take_columns();
  void take_equations(std::span<const Equation> equations, std::span<const Index> pivots);
  void check_implied(const DistributedVector& g, double largest_value,
                     std::span<const double> of_equations) const;
  bool implies(const ConstraintMatrix& other) const;

  IndexMap map_;
  std::vector<Local> prescribed_, entries_;
  bool has_equations_, has_terms_ = false;
  SomeRows weights_;  // T
  SomeRows given_;    // g, from the values that are given at the constrained entries
  std::vector<Local> column_entries_;
  SomeRows columns_;  // T^T, at those free entries
  std::vector<Pivot> pivots_;
  std::vector<Implied> implied_;
  SomeRows implied_terms_;
};

}  // namespace milpa::detail
