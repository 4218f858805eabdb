// Multigrid by order (Ronquist and Patera, J. Sci. Comput. 2, 1987). Chebyshev's smoother needs
// only products and the diagonal, so no level but the last has a matrix.
#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/level_multigrid.hpp>
#include <milpa/solvers/multigrid/users_smoother.hpp>
#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa {
namespace {

constexpr int level_lanczos_steps = 12;  // few, since the largest eigenvalue converges first

// Halving the order leaves more to the smoother than halving the cells does.
constexpr int level_steps = 3;

// The smoother's interval, against the largest eigenvalue of D^-1 A, whose estimate is from below.
constexpr double level_lowest_damped = 0.07, level_margin = 1.15;

class LevelCycle final : public Preconditioner {
 public:
  LevelCycle(const AnyOperator& a, AmgOptions options)
      : a_(a),
        options_(std::move(options)),
        users_(options_),
        inverse_(a.map()),
        product_(a.map()),
        change_(a.map()) {
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    detail::require_same_layout(a_.map(), r.map(), "the preconditioner and r");
    detail::require_same_layout(a_.map(), z.map(), "the preconditioner and z");
    smooth(r, z, true);
    if (!coarse_) return;

    // A z - r is minus the residual, so its correction is subtracted.
    a_.apply(z, product_);
    product_ -= r;
    coarse_->interpolation.apply_transposed(product_, coarse_->b);
    coarse_->cycle.apply(coarse_->b, coarse_->x);
    coarse_->interpolation.apply(coarse_->x, change_);
    z -= change_;
    smooth(r, z, false);
  }

  void refresh() override {
    const Offers offers = a_.offers();
    coarse_.reset();
    steps_ = {{0, 1}};
    if (options_.make_smoother) {
      smoother_ = options_.make_smoother(a_);
    } else if (!invert_diagonal(offers)) {
      return;
    }
    if (offers.from_coarser == nullptr || offers.coarser == nullptr) return;

    if (smoother_) {
      steps_.assign(options_.steps.value_or(1), {0, 1});
    } else {
      const double largest = largest_eigenvalue();
      steps_ = detail::chebyshev_steps(level_steps, level_lowest_damped * largest,
                                       level_margin * largest);
    }
    const DistributedVector zero(offers.from_coarser->column_map());
    coarse_.emplace(Coarse{*offers.from_coarser, cycle_on(*offers.coarser), zero, zero});
  }

  std::string name() const override { return "levels" + users_.suffix(); }
  bool needs_flexible_method() const override { return users_.needs_flexible_method(); }

 private:
  struct Coarse {
    RectangularMatrix interpolation;
    AnyPreconditioner cycle;
    DistributedVector b, x;
  };

  AnyPreconditioner cycle_on(const DistributedOperator& coarser) const {
    if (coarser.offers().entries != nullptr) return Amg(coarser, options_);
    return std::make_shared<LevelCycle>(coarser, options_);
  }

  // Returns whether the diagonal is positive.
  bool invert_diagonal(const Offers& offers) {
    if (!offers.diagonal)
      detail::fail("multigrid needs an operator that offers entries or a diagonal");
    inverse_ = offers.diagonal();
    bool is_positive = true;
    for (Local i = 0; i < inverse_.size(); ++i) {
      is_positive = is_positive && inverse_[i] > 0;
      inverse_[i] = inverse_[i] != 0 ? 1 / inverse_[i] : 1;
    }
    return !a_.map().comm().any(!is_positive);
  }

  double largest_eigenvalue() {
    DistributedVector r(a_.map(), [](Index i) { return detail::noise(i); });
    for (Local i = 0; i < r.size(); ++i) r[i] /= std::sqrt(inverse_[i]);

    const detail::Summation sums(a_.map().comm(), false);
    const auto weigh = [&](const double* from, double* to) {
      std::transform(from, from + r.size(), inverse_.data(), to, std::multiplies{});
    };
    const auto multiply = [&](const double*, const double*) { a_.apply(change_, product_); };
    const auto dot = [&](const double* x, const double* y) { return sums.dot(x, y, r.size()); };
    return detail::largest_eigenvalue(weigh, level_lanczos_steps, r.size(), r.data(),
                                      change_.data(), product_.data(), multiply, dot);
  }

  void smooth(const DistributedVector& b, DistributedVector& solution, bool from_zero) const {
    change_.fill(0);
    if (from_zero) {
      solution.fill(0);
      product_.fill(0);
    }

    for (const detail::Relaxation step : steps_) {
      if (!std::exchange(from_zero, false)) a_.apply(solution, product_);
      if (smoother_) {
        smoother_->apply(product_ -= b, change_);
        solution -= change_;
        continue;
      }
      detail::for_entries(b.size(),
                          [step, x = solution.data(), d = change_.data(), w = inverse_.data(),
                           rhs = b.data(), ax = product_.data()](Local i) {
                            d[i] = step.momentum * d[i] + step.gain * w[i] * (rhs[i] - ax[i]);
                            x[i] += d[i];
                          });
    }
  }

  AnyOperator a_;
  AmgOptions options_;
  detail::UsersSmoother users_;
  std::optional<AnyPreconditioner> smoother_;  // a user's
  DistributedVector inverse_;                  // of the diagonal
  mutable DistributedVector product_, change_;
  std::vector<detail::Relaxation> steps_;
  mutable std::optional<Coarse> coarse_;
};

}  // namespace

LevelMultigrid::LevelMultigrid(const AnyOperator& a, const AmgOptions& options)
    : AnyPreconditioner(std::make_shared<LevelCycle>(a, options)) {}

}  // namespace milpa
