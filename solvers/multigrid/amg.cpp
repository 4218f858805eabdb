// Algebraic multigrid is set up in three stages: `finest` brings the matrix to a form that coarsens
// well, `recipe` chooses the coarsening and the smoother, and `hierarchy` builds the levels. They
// are built in single precision where that seems safe, and again in double if the coarsest level
// shows that it was not.
#include <cmath>
#include <limits>

#include <milpa/framework/error.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/iteration/context.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/multigrid/auxiliary.hpp>
#include <milpa/solvers/multigrid/flow_order.hpp>
#include <milpa/solvers/multigrid/hierarchy.hpp>
#include <milpa/solvers/multigrid/joined_fields.hpp>
#include <milpa/solvers/multigrid/users_smoother.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>

namespace milpa {
namespace {

// Rounding a level to single precision disturbs a cycle by about 6e-8 times the root of the
// condition number, in the energy norm. A wide range on the diagonal shows before any setup that
// the condition number will be too large.
constexpr double single_precision_condition = 1e10;
constexpr double single_precision_range = 1e5;

std::pair<double, double> diagonal_range(const Matrix& a, const detail::Finest& finest) {
  double largest = 0;
  double smallest = std::numeric_limits<double>::infinity();
  const DistributedVector diagonal = a.diagonal();
  for (Local i = 0; i < diagonal.size(); ++i) {
    const double size = std::abs(diagonal[i] * (finest.left ? (*finest.left)[i] : 1) *
                                 (finest.right ? (*finest.right)[i] : 1));
    largest = std::max(largest, size);
    smallest = std::min(smallest, size);
  }
  return {a.map().comm().min(smallest), a.map().comm().max(largest)};
}

// Collective. Without any diffusion, the continuous functions make an unstable coarse level.
bool is_pure_transport(const detail::Grid& grid, const detail::Recipe& recipe) {
  constexpr double one_sided = 0.97;
  return !recipe.symmetric && recipe.sweeps() &&
         !grid.comm().any(grid.nodes() > 0 && detail::downwind_order(grid.a, one_sided).empty());
}

SolverOptions as_solver_options(const AmgOptions& amg, SolverOptions options = {}) {
  options.precond = amg.shifted ? Precond::shifted : Precond::amg;
  options.amg_coarsening = amg.coarsening;
  options.amg_smoother = amg.smoother;
  options.amg_strength = amg.strength;
  options.amg_steps = amg.steps;
  options.amg_coarsest = amg.coarsest;
  return options;
}

class WithLevels : public Preconditioner {
 public:
  virtual const std::vector<MultigridLevel>& levels() const = 0;
};

class AmgCycle final : public WithLevels {
 public:
  AmgCycle(const AnyOperator& op, AmgOptions options)
      : op_(op),
        a_(detail::entries_for(op, "amg")),
        options_(std::move(options)),
        smoother_(options_) {
    detail::check_options(as_solver_options(options_));
    detail::check_reproducible(options_);
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    detail::require_same_layout(a_.map(), r.map(), "the preconditioner and r");
    detail::require_same_layout(a_.map(), z.map(), "the preconditioner and z");
    if (auxiliary_) return auxiliary_->apply(r.data(), z.data());
    if (in_single_) return in_single_->apply(r.data(), z.data());
    if (!in_double_) throw SolveError("amg cannot be applied, since its last refresh failed");
    in_double_->apply(r.data(), z.data());
  }

  void refresh() override {
    in_single_.reset();
    in_double_.reset();
    auxiliary_.reset();

    const Offers offers = detail::completed_offers(op_);
    balance_ = detail::balance_of(a_, options_.reproducible);
    detail::Finest finest = detail::finest_grid(offers, options_);
    balance_.symmetric = balance_.symmetric && !finest.is_collective;
    const detail::Recipe recipe =
        detail::choose_recipe(finest.grid, balance_.symmetric, finest.from_vertices.has_value(),
                              finest.is_collective, options_);

    // Near-null vectors of a scalar matrix are the user's, and only aggregation can take them.
    const detail::Grid& grid = finest.grid;
    const bool has_given_modes = !offers.near_null_space.empty() && grid.a.height == 1 &&
                                 (grid.modes > 1 || grid.has_varying_mode);
    const bool takes_auxiliary = offers.coarse_spaces.auxiliary && !has_given_modes &&
                                 !finest.has_blocks_of_its_own && a_.map().block_size() > 0 &&
                                 !is_pure_transport(grid, recipe);
    if (!takes_auxiliary) return build_hierarchy(offers, std::move(finest), recipe);

    auxiliary_ = std::make_unique<detail::AuxiliaryCycle>(op_, std::move(finest), recipe, options_);
    levels_ = auxiliary_->summary();
  }

  std::string name() const override {
    return (options_.shifted ? "shifted" : "amg") + smoother_.suffix();
  }
  bool needs_flexible_method() const override { return smoother_.needs_flexible_method(); }
  bool independent_of_partition() const override {
    return options_.reproducible && smoother_.independent_of_partition() &&
           (!auxiliary_ || auxiliary_->has_independent_parts());
  }
  const std::vector<MultigridLevel>& levels() const override { return levels_; }

 private:
  void build_hierarchy(const Offers& offers, detail::Finest finest, const detail::Recipe& recipe) {
    if (std::exchange(classical_, recipe.classical) != recipe.classical) choices_.clear();
    const auto [smallest, largest] = diagonal_range(a_, finest);
    const double scale = std::isnormal(largest) ? std::ldexp(1.0, -std::ilogb(largest)) : 1;

    // MINRES on waves takes so many steps that it needs a cycle that is linear to rounding.
    const bool is_delicate = recipe.smoother == Smoother::lines ||
                             (recipe.shifted && recipe.symmetric) || recipe.users_smoother ||
                             !a_.null_space().empty();
    if (!needs_double_ && !is_delicate && largest <= single_precision_range * smallest) {
      const auto& hierarchy = in_single_.emplace(op_, std::move(finest), recipe, scale, choices_);
      levels_ = hierarchy.summary();
      needs_double_ = hierarchy.singular() || hierarchy.inverse_norm() > single_precision_condition;
      if (!needs_double_) return;
      in_single_.reset();
      finest = detail::finest_grid(offers, options_);
    }
    levels_ = in_double_.emplace(op_, std::move(finest), recipe, scale, choices_).summary();
  }

  void describe(detail::PreconditionerFacts& facts) const override {
    facts.options = as_solver_options(options_, facts.options);
    facts.edition = detail::solver_edition;
    facts.singular = a_.null_space().empty() && in_double_ && in_double_->singular();
    if (balance_.symmetric) facts.symmetrizer = balance_.weights;
    facts.dirichlet_rows = balance_.dirichlet_rows;
    facts.work = 0;
    if (in_single_) facts.work = in_single_->work() / 2;
    if (in_double_) facts.work = in_double_->work();
    if (auxiliary_) facts.work = auxiliary_->work();
    facts.fails_together = !options_.make_smoother;
    facts.levels = levels_;
  }

  AnyOperator op_;
  const Matrix& a_;
  AmgOptions options_;
  detail::UsersSmoother smoother_;
  detail::Balance balance_;
  std::vector<detail::CoarseChoice> choices_;
  mutable std::optional<detail::Hierarchy<float>> in_single_;
  mutable std::optional<detail::Hierarchy<double>> in_double_;
  std::unique_ptr<detail::AuxiliaryCycle> auxiliary_;
  std::vector<MultigridLevel> levels_;
  bool classical_ = false;
  bool needs_double_ = false;  // as an earlier setup has shown
};

// Multigrid on a copy of the matrix, in which each node has the components of all fields.
class CycleOnJoinedFields final : public WithLevels {
 public:
  CycleOnJoinedFields(const AnyOperator& op, AmgOptions options)
      : op_(op),
        field_(detail::joined_field(detail::fields_of(op))),
        options_(std::move(options)),
        r_(field_.map),
        z_(field_.map) {
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    detail::require_same_layout(op_.map(), r.map(), "the preconditioner and r");
    detail::require_same_layout(op_.map(), z.map(), "the preconditioner and z");
    for (Local e = 0; e < r_.size(); ++e) r_[e] = r[field_.entries[e]];
    cycle().apply(r_, z_);
    for (Local e = 0; e < z_.size(); ++e) z[field_.entries[e]] = z_[e];
  }

  void refresh() override {
    cycle_.reset();
    const AnyOperator view = detail::with_fields(op_, {&field_, 1});
    const detail::FieldGroup all(view, 0);
    cycle_ = std::make_shared<AmgCycle>(detail::block_of_entries(view, all, all), options_);
  }

  std::string name() const override { return cycle_ ? cycle_->name() : "amg"; }
  bool needs_flexible_method() const override { return cycle_ && cycle_->needs_flexible_method(); }
  bool independent_of_partition() const override {
    return cycle_ && cycle_->independent_of_partition();
  }
  const std::vector<MultigridLevel>& levels() const override { return cycle().levels(); }

 private:
  const AmgCycle& cycle() const {
    if (!cycle_) throw SolveError("amg cannot be applied, since its last refresh failed");
    return *cycle_;
  }

  void describe(detail::PreconditionerFacts& facts) const override {
    if (!cycle_) return;
    facts = detail::KrylovContext::facts_of(cycle_, facts.options);
    const detail::Balance& balance =
        detail::balance_of(*op_.offers().entries, options_.reproducible);
    facts.symmetrizer = balance.symmetric ? balance.weights : nullptr;
    facts.dirichlet_rows = balance.dirichlet_rows;
  }

  AnyOperator op_;
  FieldOffers field_;
  AmgOptions options_;
  std::shared_ptr<AmgCycle> cycle_;
  mutable DistributedVector r_, z_;
};

std::shared_ptr<WithLevels> make_cycle(const AnyOperator& a, const AmgOptions& options) {
  detail::entries_for(a, "amg");
  if (detail::as_matrix(a) == nullptr) detail::check_offers(a.map(), detail::completed_offers(a));
  if (detail::is_coupled_at_nodes(a)) return std::make_shared<CycleOnJoinedFields>(a, options);
  return std::make_shared<AmgCycle>(a, options);
}

}  // namespace

Amg::Amg(const AnyOperator& a, const AmgOptions& options)
    : AnyPreconditioner(make_cycle(detail::with_entries(a), options)) {}

const std::vector<MultigridLevel>& Amg::levels() const {
  return dynamic_cast<const WithLevels&>(get()).levels();
}

}  // namespace milpa
