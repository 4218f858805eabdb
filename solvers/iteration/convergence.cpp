#include <cmath>
#include <limits>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/convergence.hpp>

namespace milpa::detail {

ConvergenceTest::ConvergenceTest(const DistributedOperator& a, const DistributedVector& b,
                                 const SolveRun& run)
    : a_(a),
      run_(run),
      conv_(run.record.options.conv),
      sums_(a.map().comm(), run.record.options.reproducible) {
  const Communicator& comm = a.map().comm();
  b_norm_ = conv_ == Conv::sol ? largest_magnitude(comm, b.data(), b.size())
                               : sums_.norm(b.data(), b.size());
  if (conv_ == Conv::anorm || conv_ == Conv::sol) a_norm_ = a.norm_inf();
  if (const auto& weights = run.weights(); conv_ == Conv::weighted && weights) {
    const auto unusable = [](double w) { return w == 0 || !std::isfinite(w); };
    if (comm.any(std::any_of(weights->data(), weights->data() + weights->size(), unusable))) {
      fail("the weights of the convergence test must be finite and not zero");
    }
  }
}

// No iteration can take a residual far below the rounding error of computing it. So a guess is
// never asked for more than that, as long as it also meets the tolerance relative to b.
double ConvergenceTest::initial_reference(double residual_norm, const DistributedVector& x) const {
  const double tol = run_.record.options.tol;
  if (residual_norm >= b_norm_ || tol == 0) return residual_norm;
  const double rounding = 16 * std::numeric_limits<double>::epsilon() *
                          (a_.norm_inf() * sums_.norm(x.data(), x.size()) + b_norm_);
  return std::max(residual_norm, std::min(b_norm_, rounding / tol));
}

double ConvergenceTest::norm(const DistributedVector& r, double two_norm) const {
  if (conv_ == Conv::sol) return largest_magnitude(r.map().comm(), r.data(), r.size());
  const auto& weights = run_.weights();
  if (conv_ != Conv::weighted || !weights) return two_norm;
  const auto [sum] = sums_.over(r.size(), [v = r.data(), w = weights->data()](Local i) {
    return std::array{(v[i] / w[i]) * (v[i] / w[i])};
  });
  return std::sqrt(sum / static_cast<double>(std::max<Index>(r.map().global_size(), 1)));
}

double ConvergenceTest::reference(const DistributedVector& x) const {
  switch (conv_) {
    case Conv::r0:
      return run_.record.initial_norm;
    case Conv::automatic:
      return std::min(run_.record.initial_norm, b_norm_);
    case Conv::rhs:
      return b_norm_;
    case Conv::anorm:
      return a_norm_;
    case Conv::sol:
      return a_norm_ * sums_.over(x.size(), [v = x.data()](Local i) {
        return std::array{std::abs(v[i])};
      })[0] + b_norm_;
    case Conv::weighted:
    case Conv::absolute:
      break;
  }
  return 1;
}

}  // namespace milpa::detail
