// The incomplete factorization of NAG's f11dac, row by row: A = P L D U Q + R, where R is the fill
// that is dropped. A stage takes a row w of A, and subtracts the earlier rows of U from it in the
// order of their stages k:
//     l_k = w_k / d_k,    w -= w_k u_k.
// Entries of A have level 0, and fill has 1 more than the larger level of the two entries that made
// it. Fill is dropped above the level `lfill`, or by its size if that is negative. With `milu`,
// omega times its sum goes to the pivot.
#include <algorithm>
#include <cmath>
#include <limits>
#include <queue>
#include <set>

#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {
namespace {

// A pivot within this many epsilons of the terms that made it has cancelled, and is only their
// rounding.
constexpr int pivot_roundings = 4;

// Gives the rows in the order of the pivoting strategy.
class RowChooser {
 public:
  RowChooser(const BlockCsr& a, const IluOptions& options) : options_(options) {
    if (options.pivot != Pivot::complete) return;
    by_column_ = transposed(a, a.rows());
    for (Local i = 0; i < a.rows(); ++i) waiting_.emplace(open_.emplace_back(count(a.row(i))), i);
  }

  Local next(Local stage) {
    if (options_.pivot == Pivot::user) return options_.pivot_rows[stage];
    return options_.pivot == Pivot::complete ? waiting_.extract(waiting_.begin()).value().second
                                             : stage;
  }

  void eliminate(Local column) {
    if (options_.pivot != Pivot::complete) return;
    for (const Local i : by_column_.row(column)) {
      if (waiting_.erase({open_[i], i}) > 0) waiting_.emplace(--open_[i], i);
    }
  }

 private:
  const IluOptions& options_;
  BlockCsr by_column_;
  std::vector<Local> open_;  // each row's entries in columns not yet eliminated
  std::set<std::pair<Local, Local>> waiting_;
};

class PivotedElimination {
 public:
  PivotedElimination(const BlockCsr& a, const IluOptions& options, double omega)
      : a_(a), options_(options), omega_(omega), stage_of_(a.rows(), -1), work_(a.rows()) {
    for (const double value : a.values)
      threshold_ = std::max(threshold_, std::abs(value) * options.dtol);
  }

  PivotedFactor run() {
    RowChooser chooser(a_, options_);
    bool restarted = false;
    for (Local stage = 0; stage < a_.rows(); ++stage) {
      const Local row = chooser.next(stage);
      Local column = reduce_row(row, stage, false);
      if (column < 0) {
        restarted = true;
        column = reduce_row(row, stage, true);
      }
      if (column < 0) {
        ++result_.npivm;
        column = unit_pivot(stage);
      }
      store_row(row, column, stage);
      chooser.eliminate(column);
    }

    if (result_.npivm == 0 && restarted) result_.npivm = -1;
    for (Local& column : result_.c.columns) column = stage_of_[column];
    sort_rows(result_.c);
    return std::move(result_);
  }

 private:
  static constexpr int absent = -1;
  struct Entry {
    double value = 0;
    double mass = 0;  // the sum of the magnitudes that went into it
    int level = absent;
  };

  bool searches() const {
    return options_.pivot == Pivot::partial || options_.pivot == Pivot::complete;
  }
  Local fixed_column(Local stage) const {
    return options_.pivot == Pivot::user ? options_.pivot_columns[stage] : stage;
  }
  static bool vanishes(const Entry& entry) {
    return !(std::abs(entry.value) >
             pivot_roundings * std::numeric_limits<double>::epsilon() * entry.mass);
  }

  void add(Local column, double value, int level) {
    Entry& entry = work_[column];
    if (entry.level == absent) {
      touched_.push_back(column);
      if (stage_of_[column] >= 0) pending_.push(stage_of_[column]);
      entry.level = level;
    }
    entry = {entry.value + value, entry.mass + std::abs(value), std::min(entry.level, level)};
  }

  // Leaves the row's multipliers in `lower_` and its other columns in `upper_`. Returns the pivot's
  // column, or -1.
  Local reduce_row(Local row, Local stage, bool keep_all) {
    for (const Local column : touched_) work_[column] = {};
    touched_.clear();
    lower_.clear();
    upper_.clear();
    double dropped = 0;
    const auto keeps = [&](const Entry& entry) {
      const bool wanted =
          options_.lfill >= 0 ? entry.level <= options_.lfill : std::abs(entry.value) >= threshold_;
      if (keep_all || entry.level == 0 || wanted) return true;
      dropped += entry.value;
      return false;
    };

    for (Index k = a_.starts[row]; k < a_.starts[row + 1]; ++k) add(a_.columns[k], a_.values[k], 0);
    const BlockCsr& c = result_.c;
    while (!pending_.empty()) {
      const Local earlier = pending_.top();
      pending_.pop();
      const Entry entry = work_[result_.columns[earlier]];
      if (!keeps(entry)) continue;
      lower_.emplace_back(result_.columns[earlier], entry.value * c.values[diagonal_[earlier]]);
      for (Index k = diagonal_[earlier] + 1; k < c.starts[earlier + 1]; ++k) {
        add(c.columns[k], -entry.value * c.values[k], std::max(entry.level, levels_[k]) + 1);
      }
    }

    for (const Local column : touched_) {
      if (stage_of_[column] < 0 && keeps(work_[column])) upper_.push_back(column);
    }
    const Local column = choose_column(stage);
    if (column >= 0 && options_.milu) add(column, omega_ * dropped, work_[column].level);
    return column >= 0 && !vanishes(work_[column]) ? column : -1;
  }

  Local choose_column(Local stage) const {
    if (!searches())
      return std::ranges::count(upper_, fixed_column(stage)) > 0 ? fixed_column(stage) : -1;
    Local best = -1;
    for (const Local column : upper_) {
      if (vanishes(work_[column])) continue;
      if (best < 0 || std::pair(std::abs(work_[column].value), best) >
                          std::pair(std::abs(work_[best].value), column)) {
        best = column;
      }
    }
    return best;
  }

  Local unit_pivot(Local stage) {
    while (stage_of_[lowest_free_] >= 0) ++lowest_free_;
    const Local column = searches() ? lowest_free_ : fixed_column(stage);
    add(column, 0, 0);
    work_[column].value = 1;
    return column;
  }

  // Until the end, C's columns are A's.
  void store_row(Local row, Local pivot_column, Local stage) {
    BlockCsr& c = result_.c;
    const double inverse = 1 / work_[pivot_column].value;
    for (const auto& [column, multiplier] : lower_) c.push(column, multiplier);
    diagonal_.push_back(std::ssize(c.columns));
    c.push(pivot_column, inverse);
    levels_.resize(c.columns.size());
    for (const Local column : upper_) {
      if (column == pivot_column) continue;
      c.push(column, work_[column].value * inverse);
      levels_.push_back(work_[column].level);
    }
    c.end_row();
    stage_of_[pivot_column] = stage;
    result_.rows.push_back(row);
    result_.columns.push_back(pivot_column);
  }

  const BlockCsr& a_;
  const IluOptions& options_;
  double omega_, threshold_ = 0;
  PivotedFactor result_;
  std::vector<Index> diagonal_;
  std::vector<int> levels_;
  std::vector<Local> stage_of_;
  Local lowest_free_ = 0;

  std::vector<Entry> work_;
  std::vector<Local> touched_, upper_;
  std::vector<std::pair<Local, double>> lower_;
  std::priority_queue<Local, std::vector<Local>, std::greater<>> pending_;
};

}  // namespace

PivotedFactor factor_with_pivots(const BlockCsr& a, const IluOptions& options, double omega) {
  return PivotedElimination(a, options, omega).run();
}

}  // namespace milpa::detail
