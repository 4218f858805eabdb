#pragma once

#include <span>
#include <vector>

#include <milpa/framework/constraints/some_rows.hpp>

// A system keeps its constrained unknowns, each with an equation C x = x - W x that links it to
// others. Mostly W is T itself. But where very many unknowns equal one free one, that would give
// one rank a row with them all. So they are linked to a few of their own number, the relays, and
// only those to the free one. Then T = W W.
namespace milpa::detail {

/// The matrix W, by rows and by columns. Members are collective unless marked local.
class ConstraintLinks {
 public:
  /// `terms` has the row of T for each of the owned `entries`.
  ConstraintLinks(const IndexMap& map, std::span<const Local> entries, const SomeRows& terms);

  /// A row for each of those entries. Local.
  const SomeRows& rows() const { return rows_; }
  /// One over the number of rows that have this row's relay, or 1. Local.
  double share(Local row) const { return shares_[row]; }
  /// How many links lead from a constrained unknown to free ones, at most. Local.
  int depth() const { return depth_; }

  /// to += factor W^T from, where only the constrained entries of `from` count. With `squared`, W
  /// has the squares of its weights.
  void add_transposed(double factor, const DistributedVector& from, DistributedVector& to,
                      bool squared) const;

  /// x += W^T x, in place. The depth must be 1.
  template <class T>
  void add_transposed(T* x) const {
    columns_.multiply(x, [&](std::size_t k, T sum) { x[column_entries_[k]] += sum; });
  }

 private:
  SomeRows rows_, columns_;
  std::vector<Local> column_entries_;
  std::vector<double> shares_;
  int depth_ = 1;
};

}  // namespace milpa::detail
