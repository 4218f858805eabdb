// The next of a smooth sequence of vectors, by Newton's backward differences:
//     e(n + 1) = e(n) + D e(n) + D^2 e(n) + ...,    D e(n) = e(n) - e(n - 1).
// The first term that is left out is the error, so the sum ends where it would have served best the
// last time. A rough sequence then gets no terms at all.
#pragma once

#include <milpa/solvers/time/stepper_state.hpp>

namespace milpa::detail {

/// Learns what a stage's first guess misses, over steps of one length. Members are local unless
/// marked collective.
class Predictor {
 public:
  /// Adds the expected miss to a guess.
  void improve(DistributedVector& x) {
    miss_ = x;
    for (int k = 0; k < terms_ && k < std::ssize(differences_); ++k) x += differences_[k];
  }
  /// Takes the solution that was found from that.
  void note(const DistributedVector& x) { (miss_.value() *= -1) += x; }

  /// Collective. The step is kept.
  void learn() {
    DistributedVector& next = miss_.value();
    double least = norm(next);
    terms_ = 0;
    for (int k = 0; k < depth; ++k) {
      std::swap_ranges(next.data(), next.data() + next.size(), differences_[k].data());
      (next *= -1) += differences_[k];
      if (const double error = k < known_ ? norm(next) : least; error < least) {
        least = error;
        terms_ = k + 1;
      }
    }
    known_ = std::min<double>(known_ + 1, depth);
  }
  void forget() { known_ = terms_ = 0; }

  /// Makes room, which a nonlinear problem never needs.
  Predictor& on(const IndexMap& map) {
    while (std::ssize(differences_) < depth) differences_.emplace_back(map);
    return *this;
  }
  void list_state(const std::string& name, StepperState& state) {
    state.numbers.insert(state.numbers.end(),
                         {{name + "_known", &known_}, {name + "_terms", &terms_}});
    for (int k = 0; k < depth; ++k)
      state.vectors.emplace_back(name + '_' + std::to_string(k), &differences_[k]);
  }

 private:
  // Each difference doubles the solver's own error, which soon outweighs the gain.
  static constexpr int depth = 4;
  std::vector<DistributedVector> differences_;
  std::optional<DistributedVector> miss_;
  double known_ = 0, terms_ = 0;
};

}  // namespace milpa::detail
