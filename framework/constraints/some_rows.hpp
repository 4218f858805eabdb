#pragma once

#include <optional>
#include <span>
#include <vector>

#include <milpa/framework/constraints/equations.hpp>
#include <milpa/framework/layout/gather.hpp>

namespace milpa::detail {

/// A few rows of a sparse matrix, whose columns may lie on any rank. Its memory and its messages go
/// with the number of its terms, not with the length of the vectors.
class SomeRows {
 public:
  /// Adds a term to the row that is being made. Local.
  void add(const WeightedEntry& term) { terms_.push_back(term); }
  /// Ends that row. Local.
  void end_row() { starts_.push_back(terms_.size()); }
  /// Local.
  std::span<const WeightedEntry> operator[](Local row) const {
    return {terms_.data() + starts_[row], terms_.data() + starts_[row + 1]};
  }

  /// Plans the messages for vectors of this layout, once all rows are there. Collective.
  void connect(const IndexMap& map) {
    std::vector<Index> columns;
    columns.reserve(terms_.size());
    for (const WeightedEntry& term : terms_) columns.push_back(term.entry);
    gather_.emplace(map, columns);
  }

  /// The entry of x for each term, row after row. Collective.
  std::vector<double> values_in(const DistributedVector& x) const { return gather_.value()(x); }

  /// Each row times x, summed in the order of its terms. Collective.
  std::vector<double> operator*(const DistributedVector& x) const {
    const std::vector<double> values = values_in(x);
    std::vector<double> sums(starts_.size() - 1, 0.0);
    for (std::size_t row = 0; row < sums.size(); ++row) {
      for (std::size_t k = starts_[row]; k < starts_[row + 1]; ++k)
        sums[row] += terms_[k].weight * values[k];
    }
    return sums;
  }

 private:
  std::vector<std::size_t> starts_{0};
  std::vector<WeightedEntry> terms_;
  std::optional<Gather> gather_;
};

/// Collective. Sends each term to the owner of its row. There its row becomes a local entry, and
/// the terms are sorted by row and column.
std::vector<ConstraintTerm> at_owners(const IndexMap& map, std::vector<ConstraintTerm> terms);

/// The rows of such terms, each once.
std::vector<Local> rows_among(std::span<const ConstraintTerm> terms);

/// Collective. Those rows, with the terms that are given values, or else with those that are
/// unknowns.
SomeRows connected_rows(const IndexMap& map, std::span<const ConstraintTerm> terms, bool given);

}  // namespace milpa::detail
