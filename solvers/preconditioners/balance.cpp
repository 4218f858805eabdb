// The search for row weights L. It takes the first of these that makes L A symmetric: none; none,
// with the Dirichlet rows left out; those of `symmetrizer.cpp`. If all fail, L is the inverse
// diagonal where that brings the columns' sums nearer to zero. Last, signs make the diagonal
// positive, but for the constraints of a saddle point.
#include <cmath>

#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>
#include <milpa/solvers/preconditioners/symmetrizer.hpp>

namespace milpa::detail {
namespace {

// Weights that were found by a search carry the rounding of the entries on the way.
constexpr double weighted_asymmetry = 1e-10;
// Columns that cancel this well are taken for a conservation law; its boundary rows need not
// cancel.
constexpr double conserving_imbalance = 0.01;

std::vector<Local> find_dirichlet_rows(const BlockCsr& rows, const DistributedVector& diagonal) {
  std::vector<Local> dirichlet;
  for (Local i = 0; i < rows.rows(); ++i) {
    Index k = rows.starts[i];
    while (k < rows.starts[i + 1] && (rows.values[k] == 0 || rows.columns[k] == i)) ++k;
    if (k == rows.starts[i + 1] && diagonal[i] != 0) dirichlet.push_back(i);
  }
  return dirichlet;
}

// The mean of |the sum of a column of L A| / the sum of its magnitudes.
double column_imbalance(const BlockCsr& rows, const DistributedVector& weights) {
  const IndexMap& map = weights.map();
  Buffer<double> sums(Index{2} * stored_size(map), 0.0);
  for (Local i = 0; i < rows.rows(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      sums[Index{2} * rows.columns[k]] += weights[i] * rows.values[k];
      sums[Index{2} * rows.columns[k] + 1] += std::abs(weights[i] * rows.values[k]);
    }
  }
  Layout::of(map).entry_halo->add_to_owners(sums.data(), 2);
  double total = 0;
  for (Index j = 0; j < rows.rows(); ++j)
    total += sums[2 * j + 1] > 0 ? std::abs(sums[2 * j]) / sums[2 * j + 1] : 0;
  return map.comm().sum(total) / static_cast<double>(map.global_size());
}

class Inspector {
 public:
  Inspector(const Matrix& a, bool searches)
      : a_(a), comm_(a.map().comm()), diagonal_(a.diagonal()), searches_(searches) {}

  Balance run() {
    balance_.symmetric = balance_.symmetric_as_written = a_.is_symmetric();
    if (!balance_.symmetric) look_for_symmetry();
    make_diagonal_positive();
    if (weights_)
      balance_.weights = std::make_shared<const DistributedVector>(std::move(*weights_));
    return balance_;
  }

 private:
  void look_for_symmetry() {
    const BlockCsr rows = scalar_rows(a_);
    const std::vector<Local> dirichlet = find_dirichlet_rows(rows, diagonal_);
    const bool has_dirichlet = comm_.any(!dirichlet.empty());
    const auto symmetric_under = [&](DistributedVector weights) {
      for (const Local i : dirichlet) weights[i] = 0;
      return asymmetry(a_, &weights) <= weighted_asymmetry;
    };
    balance_.symmetric = has_dirichlet && symmetric_under(DistributedVector(a_.map(), 1));
    if (!balance_.symmetric && searches_) {
      weights_ = propose_symmetrizer(rows, diagonal_);
      balance_.symmetric = balance_.was_searched = weights_ && symmetric_under(*weights_);
    }
    if (!balance_.symmetric) return weigh_for_columns(rows);
    if (has_dirichlet)
      balance_.dirichlet_rows = std::make_shared<const std::vector<Local>>(dirichlet);
    if (weights_) level_dirichlet_rows(dirichlet);
  }

  // A Dirichlet row may have any weight, and gets the one that makes its diagonal as large as the
  // largest other.
  void level_dirichlet_rows(const std::vector<Local>& dirichlet) {
    DistributedVector& weights = *weights_;
    for (const Local i : dirichlet) weights[i] = 0;
    double largest = 0;
    for (Local i = 0; i < weights.size(); ++i)
      largest = std::max(largest, std::abs(weights[i] * diagonal_[i]));
    largest = comm_.max(largest);
    for (const Local i : dirichlet) weights[i] = (largest > 0 ? largest : 1) / diagonal_[i];
  }

  // Rows in units of their own are divided by their diagonal. A conservation law is best left as it
  // is.
  void weigh_for_columns(const BlockCsr& rows) {
    weights_.reset();
    if (comm_.any(std::count(diagonal_.data(), diagonal_.data() + diagonal_.size(), 0.0) > 0))
      return;
    DistributedVector signs(a_.map());
    DistributedVector inverse(a_.map());
    for (Local i = 0; i < signs.size(); ++i) {
      signs[i] = std::copysign(1, diagonal_[i]);
      inverse[i] = 1 / diagonal_[i];
    }
    const double as_given = column_imbalance(rows, signs);
    if (as_given > conserving_imbalance && column_imbalance(rows, inverse) < as_given / 2)
      weights_ = inverse;
  }

  // The sign that most rows have becomes positive. A row with little but its diagonal can follow by
  // itself.
  void make_diagonal_positive() {
    const DistributedVector& sizes = row_sums(a_);
    const auto weighted = [&](Local i) {
      return weights_ ? (*weights_)[i] * diagonal_[i] : diagonal_[i];
    };
    const auto alone = [&](Local i) { return sizes[i] == std::abs(diagonal_[i]); };
    std::array<Index, 4> counts{};
    auto& [zero, positive, negative, negative_alone] = counts;
    for (Local i = 0; i < sizes.size(); ++i) {
      const double d = weighted(i);
      zero += d == 0 ? 1 : 0;
      positive += d > 0 && !alone(i) ? 1 : 0;
      negative += d < 0 && !alone(i) ? 1 : 0;
      negative_alone += d < 0 && alone(i) ? 1 : 0;
    }
    comm_.reduce(std::span<Index>(counts), MPI_SUM);

    // Without symmetry or fields, nothing says that a negative row is a constraint.
    const bool each_row = !balance_.symmetric && a_.offers().fields.empty();
    balance_.zeros = zero;
    balance_.negatives = each_row ? 0 : std::min(positive, negative);
    if (negative_alone == 0 && (each_row ? negative == 0 : negative <= positive)) return;

    if (!weights_) weights_.emplace(a_.map(), 1);
    for (Local i = 0; i < sizes.size(); ++i) {
      const bool flips =
          each_row || (alone(i) && sizes[i] > 0) ? weighted(i) < 0 : negative > positive;
      if (flips) (*weights_)[i] *= -1;
    }
  }

  const Matrix& a_;
  const Communicator& comm_;
  DistributedVector diagonal_;
  bool searches_;
  std::optional<DistributedVector> weights_;
  Balance balance_;
};

}  // namespace

const Balance& balance_of(const Matrix& a, bool reproducible) {
  std::shared_ptr<const Balance>& known = MatrixData::of(a).balance;
  if (!known) known = std::make_shared<const Balance>(Inspector(a, true).run());
  if (!reproducible || !known->was_searched) return *known;
  if (!known->without_search)
    known->without_search = std::make_shared<const Balance>(Inspector(a, false).run());
  return *known->without_search;
}

}  // namespace milpa::detail
