// Multigrid by order (Ronquist and Patera, J. Sci. Comput. 2, 1987). Chebyshev's smoother needs
// only products and the diagonal, so no level but the last has a matrix. As in `amg.cpp`, the
// levels work in single precision where that is safe.
#include <cmath>

#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>
#include <milpa/solvers/level_multigrid.hpp>
#include <milpa/solvers/multigrid/offered_level.hpp>
#include <milpa/solvers/multigrid/users_smoother.hpp>

namespace milpa {
namespace {

using detail::OfferedLevel;

// Of the diagonal; beyond it, the condition number will be too large for single precision.
constexpr double single_precision_spread = 1e5;

// The operators without entries, the finest first, and the one that ends them.
struct OperatorChain {
  std::vector<AnyOperator> levels;
  std::vector<DistributedVector> diagonals;  // unless the smoother is a user's
  const DistributedOperator* last = nullptr;
  double least = std::numeric_limits<double>::infinity(), largest = 0;  // on the finest diagonal
};

// Collective. A level whose diagonal is not positive has none below it.
OperatorChain chain_from(const AnyOperator& a, bool needs_diagonals) {
  OperatorChain chain{{a}, {}};
  const Communicator& comm = a.map().comm();
  for (;;) {
    const Offers offers = chain.levels.back().offers();
    if (needs_diagonals) {
      if (!offers.diagonal)
        detail::fail("multigrid needs an operator that offers entries or a diagonal");
      const DistributedVector& diagonal = chain.diagonals.emplace_back(offers.diagonal());
      const std::span entries(diagonal.data(), diagonal.size());
      if (comm.any(!std::ranges::all_of(entries, [](double d) { return d > 0; }))) return chain;
      if (chain.levels.size() == 1) {
        chain.least = comm.min(entries.empty() ? chain.least : std::ranges::min(entries));
        chain.largest = comm.max(entries.empty() ? 0 : std::ranges::max(entries));
      }
    }
    if (offers.from_coarser == nullptr || offers.coarser == nullptr) return chain;
    if (offers.coarser->offers().entries != nullptr) {
      chain.last = offers.coarser;
      return chain;
    }
    chain.levels.emplace_back(*offers.coarser);
  }
}

// One cycle on the last level would set the pace of the whole. So it is repeated, x += M (b - A x),
// as far as that is cheap.
int cycles_on_last(const OperatorChain& chain) {
  constexpr Index cheap_twice = 16, cheap_thrice = 48;  // finest unknowns for each of its own
  const Index ratio =
      chain.levels[0].map().global_size() / std::max<Index>(chain.last->map().global_size(), 1);
  return ratio >= cheap_thrice ? 3 : (ratio >= cheap_twice ? 2 : 1);
}

// The levels hold `scale` times their operators.
template <class T>
class CycleByOrder {
 public:
  CycleByOrder(const OperatorChain& chain, std::optional<AnyPreconditioner> last,
               const AmgOptions& options, double scale)
      : last_(std::move(last)), scale_(scale) {
    const int n = detail::count(chain.levels);
    for (int k = 0; k < n; ++k) {
      levels_.push_back(std::make_unique<OfferedLevel<T>>(
          chain.levels[k], chain.diagonals.empty() ? nullptr : &chain.diagonals[k],
          k + 1 < n || last_, k > 0 ? levels_[k - 1]->coarse_stored() : 0, options, scale));
    }
    if (chain.last == nullptr) return;
    last_operator_ = chain.last;
    last_cycles_ = cycles_on_last(chain);
    wide_.assign(levels_.back()->coarse_stored(), 0);
    vectors_.assign(2, DistributedVector(chain.last->map()));
  }

  // A power of two brings r into the range of single precision.
  void apply(const DistributedVector& r, DistributedVector& z) {
    const double largest = detail::largest_magnitude(r.map().comm(), r.data(), r.size());
    const double unit = std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest)) : 1;
    OfferedLevel<T>& finest = *levels_[0];
    convert(r.size(), 1 / unit, r.data(), finest.b.data());
    cycle(0);
    detail::for_entries(z.size(), [unit, scale = scale_, x = finest.x.data(),
                                   out = z.data()](Local i) { out[i] = unit * (scale * x[i]); });
  }

  bool is_independent() const {
    return std::ranges::all_of(levels_,
                               [](const auto& level) { return level->is_independent(); }) &&
           (!last_ || last_->independent_of_partition());
  }

 private:
  template <class From, class To>
  static void convert(Local n, double factor, const From* from, To* to) {
    detail::for_entries(n, [=](Local i) { to[i] = static_cast<To>(factor * from[i]); });
  }

  void cycle(std::size_t depth) {
    OfferedLevel<T>& level = *levels_[depth];
    OfferedLevel<T>* coarse = depth + 1 < levels_.size() ? levels_[depth + 1].get() : nullptr;
    {
      const detail::TimedPart timed = detail::timed_level(depth);
      level.smooth(true);
      if (coarse == nullptr && !last_) return;
      level.restrict_residual(coarse != nullptr ? coarse->b.data() : wide_.data());
    }
    coarse != nullptr ? cycle(depth + 1) : solve_last();
    const detail::TimedPart timed = detail::timed_level(depth);
    level.add_interpolated(coarse != nullptr ? coarse->x.data() : wide_.data());
    level.smooth(false);
  }

  void solve_last() {
    const AnyPreconditioner& m = last_.value();
    convert(vectors_[0].size(), 1 / scale_, wide_.data(), vectors_[0].data());
    m.apply(vectors_[0], vectors_[1]);
    for (int k = 1; k < last_cycles_; ++k)
      vectors_[1] += m * (vectors_[0] - *last_operator_ * vectors_[1]);
    convert(vectors_[1].size(), 1, vectors_[1].data(), wide_.data());
  }

  std::vector<std::unique_ptr<OfferedLevel<T>>> levels_;
  std::optional<AnyPreconditioner> last_;
  const DistributedOperator* last_operator_ = nullptr;
  int last_cycles_ = 1;
  double scale_;
  detail::Buffer<T> wide_;                  // on the last level
  std::vector<DistributedVector> vectors_;  // its right-hand side and its solution
};

class LevelCycle final : public Preconditioner {
 public:
  LevelCycle(const AnyOperator& a, AmgOptions options)
      : a_(a), options_(std::move(options)), users_(options_) {
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    detail::require_same_layout(a_.map(), r.map(), "the preconditioner and r");
    detail::require_same_layout(a_.map(), z.map(), "the preconditioner and z");
    if (in_single_) return in_single_->apply(r, z);
    if (!in_double_) throw SolveError("levels cannot be applied, since its last refresh failed");
    in_double_->apply(r, z);
  }

  void refresh() override {
    in_single_.reset();
    in_double_.reset();
    const OperatorChain chain = chain_from(a_, !options_.make_smoother);
    std::optional<AnyPreconditioner> last;
    std::vector<MultigridLevel> below;
    if (chain.last != nullptr) {
      const Amg multigrid(*chain.last, options_);
      below = multigrid.levels();
      last.emplace(multigrid);
    }

    const auto has_single = [](const AnyOperator& level) {
      const auto kernels = detail::kernels_of(level);
      return kernels && kernels->in_single;
    };
    const auto is_single = [](const MultigridLevel& level) { return level.single_precision; };
    const bool single = std::ranges::any_of(below, is_single) && a_.null_space().empty() &&
                        std::ranges::all_of(chain.levels, has_single) &&
                        std::isnormal(chain.largest) &&
                        chain.largest <= single_precision_spread * chain.least;
    if (single) {
      in_single_.emplace(chain, last, options_, std::ldexp(1.0, -std::ilogb(chain.largest)));
    } else {
      in_double_.emplace(chain, last, options_, 1);
    }

    levels_.clear();
    for (const AnyOperator& level : chain.levels) {
      const IndexMap& map = level.map();
      levels_.push_back({map.global_size(), 0, map.comm().sum(map.size() > 0 ? 1 : 0), single});
    }
    levels_.insert(levels_.end(), below.begin(), below.end());
  }

  std::string name() const override { return "levels" + users_.suffix(); }
  bool needs_flexible_method() const override { return users_.needs_flexible_method(); }
  bool independent_of_partition() const override {
    return options_.reproducible && users_.independent_of_partition() &&
           (in_single_ ? in_single_->is_independent() : in_double_ && in_double_->is_independent());
  }

 private:
  void describe(detail::PreconditionerFacts& facts) const override {
    facts.edition = detail::solver_edition;
    facts.levels = levels_;
  }

  AnyOperator a_;
  AmgOptions options_;
  detail::UsersSmoother users_;
  mutable std::optional<CycleByOrder<float>> in_single_;
  mutable std::optional<CycleByOrder<double>> in_double_;
  std::vector<MultigridLevel> levels_;
};

}  // namespace

LevelMultigrid::LevelMultigrid(const AnyOperator& a, const AmgOptions& options)
    : AnyPreconditioner(std::make_shared<LevelCycle>(a, options)) {}

}  // namespace milpa
