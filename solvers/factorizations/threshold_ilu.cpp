// ILUT (Saad, Numerical Linear Algebra with Applications 1, 1994), in the form that Aztec has. Row
// i is eliminated as in Gauss's method. It keeps all entries of A's pattern. Of the fill, it keeps
// what exceeds
//     dtol |a_i|_1 / length(a_i)^2,
// and of that only the p largest in L and the p largest in U, where 2 p n = (fill - 1) nonzeros(A).
#include <algorithm>
#include <cmath>
#include <limits>
#include <queue>

#include <milpa/solvers/factorizations/local_factor.hpp>

namespace milpa::detail {
namespace {

class ThresholdElimination {
 public:
  ThresholdElimination(const BlockCsr& a, std::size_t extra, double dtol)
      : a_(a), extra_(extra), dtol_(dtol), row_(a.rows()), state_(a.rows(), absent) {}

  // C = L + D^-1 + U - 2 I.
  BlockCsr run() {
    const std::size_t most =
        a_.columns.size() + a_.rows() * (1 + 2 * std::min<std::size_t>(extra_, 16));
    c_.columns.reserve(most);
    c_.values.reserve(most);
    for (Local i = 0; i < a_.rows(); ++i) {
      load(i);
      eliminate(i);
      store(i);
    }
    return std::move(c_);
  }

 private:
  enum State : char { absent, original, fill };
  using Sized = std::pair<double, Local>;

  void enter(Local i, Local j, double value, State state) {
    row_[j] = value;
    state_[j] = state;
    touched_.push_back(j);
    if (j < i) pending_.push(j);
  }

  void load(Local i) {
    size_ = 0;
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      enter(i, a_.columns[k], a_.values[k], original);
      size_ += std::abs(a_.values[k]);
    }
    if (state_[i] == absent) enter(i, i, 0, original);
    threshold_ = dtol_ * size_ / static_cast<double>(touched_.size() * touched_.size());
  }

  // Keeps the p largest, in a heap with the smallest on top. Returns whether this one is among them
  // so far.
  bool admit(std::vector<Sized>& largest, double size, Local j) const {
    if (largest.size() == extra_) {
      if (extra_ == 0 || size <= largest[0].first) return false;
      std::ranges::pop_heap(largest, std::greater<>());
      largest.pop_back();
    }
    largest.emplace_back(size, j);
    std::ranges::push_heap(largest, std::greater<>());
    return true;
  }

  // Fill that cannot be among the largest is not used, or it would spread over the whole band.
  void eliminate(Local i) {
    for (; !pending_.empty(); pending_.pop()) {
      const Local k = pending_.top();
      const double value = row_[k];
      row_[k] = value * c_.values[diagonal_[k]];
      if (state_[k] == fill &&
          (std::abs(value) < threshold_ || !admit(lower_, std::abs(row_[k]), k)))
        continue;
      for (Index m = diagonal_[k] + 1; m < c_.starts[k + 1]; ++m) {
        const Local j = c_.columns[m];
        const double change = -value * c_.values[m];
        if (state_[j] != absent) row_[j] += change;
        if (state_[j] == absent && std::abs(change) >= threshold_) enter(i, j, change, fill);
      }
    }
  }

  void store(Local i) {
    kept_.clear();
    for (const Local j : touched_) {
      if (state_[j] == original) kept_.push_back(j);
      if (state_[j] == fill && j > i) admit(upper_, std::abs(row_[j]), j);
      state_[j] = absent;
    }
    for (std::vector<Sized>* largest : {&lower_, &upper_}) {
      for (const Sized& entry : *largest) kept_.push_back(entry.second);
      largest->clear();
    }
    touched_.clear();
    std::ranges::sort(kept_);

    // A pivot that vanishes is replaced by the size of its row.
    const bool vanishes = !(std::abs(row_[i]) > 8 * std::numeric_limits<double>::epsilon() * size_);
    const double inverse = 1 / (vanishes ? (size_ > 0 ? size_ : 1) : row_[i]);
    for (const Local j : kept_) {
      if (j == i) diagonal_.push_back(std::ssize(c_.columns));
      c_.push(j, j < i ? row_[j] : (j == i ? inverse : row_[j] * inverse));
    }
    c_.end_row();
  }

  const BlockCsr& a_;
  std::size_t extra_;  // p
  double dtol_, size_ = 0, threshold_ = 0;
  BlockCsr c_;
  std::vector<Index> diagonal_;

  Buffer<double> row_;
  std::vector<State> state_;
  std::vector<Local> touched_, kept_;
  std::vector<Sized> lower_, upper_;
  std::priority_queue<Local, std::vector<Local>, std::greater<>> pending_;
};

class ThresholdIlu final : public LocalFactor {
 public:
  ThresholdIlu(double fill, double dtol) : fill_(fill), dtol_(dtol) {}

  void factor(BlockCsr a) override {
    const auto extra = static_cast<std::size_t>(
        (fill_ - 1) * static_cast<double>(a.columns.size() + 1) / (2.0 * std::max(a.rows(), 1)));
    if (BlockCsr c = extra == 0 ? a : BlockCsr{}; extra == 0 && factor_without_fill(c)) {
      triangles_ = Triangles<double>(c);
    } else {
      triangles_ = Triangles<double>(ThresholdElimination(a, extra, dtol_).run());
    }
  }
  void solve(const double* r, double* z) const override { triangles_.solve(r, z); }

 private:
  double fill_, dtol_;
  Triangles<double> triangles_;
};

}  // namespace

std::unique_ptr<LocalFactor> make_ilut(double fill, double dtol) {
  return std::make_unique<ThresholdIlu>(fill, dtol);
}

}  // namespace milpa::detail
