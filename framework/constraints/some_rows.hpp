#pragma once

#include <optional>
#include <span>
#include <tuple>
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

  /// Calls take(row, sum) for each row times the owned entries at x, summed in the order of its
  /// terms. `take` must not change what a later row reads. With `Squared`, the weights are squared.
  /// Collective.
  template <bool Squared = false, class T, class Take>
  void multiply(const T* x, const Take& take) const {
    const auto value = gather_.value().from(x);
    std::vector<T>& weights = std::get<std::vector<T>>(weights_);
    for (std::size_t k = weights.size(); k < terms_.size(); ++k)
      weights.push_back(static_cast<T>(terms_[k].weight));
    for (std::size_t row = 0, k = 0; row + 1 < starts_.size(); ++row) {
      T sum = 0;
      for (const std::size_t end = starts_[row + 1]; k < end; ++k)
        sum += (Squared ? weights[k] : 1) * weights[k] * value(k);
      take(row, sum);
    }
  }

  /// Each row times x. Collective.
  std::vector<double> operator*(const DistributedVector& x) const {
    std::vector<double> sums(starts_.size() - 1);
    multiply(x.data(), [&](std::size_t row, double sum) { sums[row] = sum; });
    return sums;
  }

 private:
  std::vector<std::size_t> starts_{0};
  std::vector<WeightedEntry> terms_;
  // The weights alone, which is less to read, in each precision that has been used.
  mutable std::tuple<std::vector<double>, std::vector<float>> weights_;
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
