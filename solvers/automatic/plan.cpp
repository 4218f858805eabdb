// What `auto` chooses. The matrix's symmetry, diagonal and size give a list of attempts, from the
// cheapest that may work to the strongest. Whatever the user has named stays as it is in each of
// them.
#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/automatic/factory.hpp>
#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/automatic/without_entries.hpp>
#include <milpa/solvers/multigrid/joined_fields.hpp>
#include <milpa/solvers/multigrid/negative_mass.hpp>
#include <milpa/solvers/multigrid/nodes.hpp>
#include <milpa/solvers/multigrid/recipe.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>

namespace milpa::detail {
namespace {

constexpr Index multigrid_from = 5000;  // unknowns; below this, its setup costs more than it saves
constexpr Index subdomain_lu_up_to = 60000;  // unknowns, and 50 times as many nonzeros
// Restarts slow GMRES down badly on a saddle point, and its steps are dear beside the vectors that
// they leave.
constexpr int saddle_kspace = 100;

struct Traits {
  // As the matrix is written.
  bool symmetric = false, full_diagonal = false, positive_diagonal = false;
  bool large = false;
  Balance balance = {};
  bool saddle = false, higher_order_scalar = false, jacobian = false;
  int fields = 0;
  bool coupled_at_nodes = false, has_auxiliary_space = false, stabilized_flow = false;
  bool complex_waves = false;

  bool definite() const { return symmetric && positive_diagonal; }
};

Traits inspect(const AnyOperator& op, bool reproducible) {
  const Matrix& a = *op.offers().entries;
  if (fields_of(op).size() > 1) skip_stored_zeros(a);
  const DistributedVector diagonal = a.diagonal();
  const auto all = [&](const auto& holds) {
    return !a.map().comm().any(
        !std::all_of(diagonal.data(), diagonal.data() + diagonal.size(), holds));
  };
  const Index n = a.map().global_size();
  Traits traits{false, all([](double d) { return d != 0; }), all([](double d) { return d > 0; }),
                n >= multigrid_from};
  traits.balance = balance_of(a, reproducible);
  traits.symmetric = traits.balance.symmetric_as_written;
  traits.saddle = traits.balance.has_constraints(n);
  traits.higher_order_scalar = has_higher_order(completed_offers(op)) && a.map().block_size() == 1;

  const std::span<const FieldOffers> fields = fields_of(op);
  traits.fields = count(fields);
  traits.coupled_at_nodes = traits.large && is_coupled_at_nodes(op);
  traits.has_auxiliary_space =
      completed_offers(op).coarse_spaces.auxiliary ||
      std::ranges::any_of(fields, [](const auto& f) { return bool(f.coarse_spaces.auxiliary); });
  traits.stabilized_flow = traits.large && traits.full_diagonal && !traits.balance.symmetric &&
                           !traits.has_auxiliary_space && is_equal_order_flow(op);
  traits.complex_waves = traits.large && traits.fields == 2 &&
                         fields[1].name.starts_with(imaginary_part_of) && has_negative_mass(op);
  return traits;
}

std::string in_words(const Traits& traits) {
  const Balance& balance = traits.balance;
  const char* symmetry = traits.symmetric     ? "symmetric"
                         : !balance.symmetric ? "not symmetric"
                         : balance.weights    ? "symmetric but for the scale of its rows"
                                              : "symmetric but for its Dirichlet rows";
  return fmt::format("the matrix is {}, with {}", symmetry,
                     traits.positive_diagonal ? "a positive diagonal"
                     : traits.full_diagonal   ? "negative entries on its diagonal"
                                              : "zeros on its diagonal");
}

bool names_multigrid(const SolverOptions& o) {
  return o.amg_coarsening != Coarsening::automatic || o.amg_smoother != Smoother::automatic ||
         o.amg_strength || o.amg_steps || o.amg_coarsest;
}

std::vector<SolverOptions> for_symmetric_method(const Traits& traits, bool reproducible) {
  std::vector<SolverOptions> steps;
  if (traits.large && traits.balance.positive_diagonal())
    steps.push_back({.precond = Precond::amg});
  if (!reproducible && traits.positive_diagonal) steps.push_back({.precond = Precond::icc});
  steps.push_back({.precond = traits.positive_diagonal ? Precond::jacobi : Precond::none});
  return steps;
}

// The attempts whose cost grows like the size. Multigrid in single precision is not quite linear,
// so it gets the flexible GMRES.
std::vector<SolverOptions> scalable_steps(const Traits& traits) {
  using enum Method;
  const SolverOptions split{.method = fgmres, .precond = Precond::schur, .kspace = saddle_kspace};
  const SolverOptions flexible{.method = fgmres, .precond = Precond::amg, .kspace = saddle_kspace};
  const SolverOptions flexible_for_waves{
      .method = fgmres, .precond = Precond::shifted, .kspace = saddle_kspace};
  const bool is_positive = traits.balance.positive_diagonal();
  const bool seems_definite = is_positive && traits.balance.symmetric;
  const bool has_fields = traits.fields > 1;
  const bool is_one_field = traits.coupled_at_nodes || traits.stabilized_flow;
  const bool splits_first =
      has_fields && !is_one_field && (!seems_definite || traits.has_auxiliary_space);

  std::vector<SolverOptions> steps;
  if (traits.complex_waves) return {flexible_for_waves};
  if (splits_first) steps.push_back(split);
  if (seems_definite) {
    steps.push_back({cg, Precond::amg});
    if (traits.jacobian) steps.push_back(flexible);
    steps.push_back(traits.has_auxiliary_space ? flexible_for_waves
                                               : SolverOptions{minres, Precond::shifted});
    // Where order 1 is a poor coarse space, as on needle-shaped cells, the matrix must be coarsened
    // by its own ties.
    if (traits.higher_order_scalar)
      steps.push_back(
          {.method = cg, .precond = Precond::amg, .amg_coarsening = Coarsening::classical});
  } else if (is_positive || is_one_field) {
    steps.push_back({fgmres, Precond::amg});
    steps.push_back(flexible_for_waves);
  }
  if (has_fields || traits.saddle) steps.push_back(split);
  return steps;
}

std::vector<SolverOptions> for_any_partition(const Traits& traits) {
  using enum Method;
  std::vector<SolverOptions> steps;
  if (traits.large) steps = scalable_steps(traits);
  std::erase_if(steps,
                [](const auto& step) { return step.amg_coarsening == Coarsening::classical; });
  const Precond simple = traits.full_diagonal ? Precond::jacobi : Precond::none;
  if (traits.symmetric)
    steps.push_back({traits.definite() ? cg : minres, traits.definite() ? simple : Precond::none});
  steps.push_back({gmres, simple});
  steps.push_back({bicgstab, simple});
  return steps;
}

// From the cheapest that may work to the strongest.
std::vector<SolverOptions> ladder(const Traits& traits) {
  using enum Method;
  std::vector<SolverOptions> steps;
  if (traits.large) steps = scalable_steps(traits);
  if (traits.complex_waves) return steps;  // on which no incomplete factorization does better
  if (traits.definite()) {
    steps.push_back({cg, Precond::icc});
  } else if (traits.full_diagonal) {
    steps.push_back({gmres, Precond::ilu});
  }
  const Pivot pivot = traits.full_diagonal ? Pivot::none : Pivot::complete;
  steps.push_back(
      {.method = gmres, .precond = Precond::ilu, .overlap = 1, .lfill = 1, .pivot = pivot});
  steps.push_back({.method = bicgstab,
                   .precond = Precond::ilu,
                   .overlap = 2,
                   .lfill = 2,
                   .pivot = Pivot::partial});
  return steps;
}

// The methods to try under a preconditioner that the user named.
std::vector<Method> methods_for(const Traits& traits, const SolverOptions& o) {
  using enum Method;
  if (o.precond == Precond::schur) return {fgmres};
  if (o.precond == Precond::shifted && traits.balance.symmetric && !traits.has_auxiliary_space)
    return {minres, fgmres};
  if (o.precond == Precond::shifted) return {fgmres};
  if (o.precond == Precond::amg && traits.balance.symmetric && traits.balance.positive_diagonal())
    return {cg, fgmres, bicgstab};
  if (o.precond == Precond::amg) return {fgmres, bicgstab};
  const bool symmetric =
      o.overlap != diagonal_overlap && o.pivot.value_or(Pivot::none) == Pivot::none;
  if (traits.definite() && symmetric) return {cg, gmres, bicgstab};
  if (traits.symmetric && o.precond == Precond::none) return {minres, gmres, bicgstab};
  return {gmres, bicgstab};
}

}  // namespace

bool names_factorization(const SolverOptions& o) {
  return o.lfill || o.dtol || o.pivot || o.overlap || o.milu || o.ilut_fill || o.omega ||
         o.diagonal_factor || o.diagonal_shift || o.rcm || o.add_overlap;
}

void check_combination(const SolverOptions& o) {
  const bool implies_ilu = o.precond == Precond::automatic && names_factorization(o);
  if (o.reproducible && (implies_ilu || !can_be_reproducible(o.precond))) {
    fail(
        "the preconditioner {} depends on the partition, so it cannot be reproducible; use amg, "
        "schur, none, jacobi, neumann, ls or chebyshev",
        implies_ilu ? "ilu" : o.get("precond"));
  }
  check_reproducible(amg_options(o));
  const bool has_multigrid = o.precond == Precond::automatic || o.precond == Precond::amg ||
                             o.precond == Precond::schur || o.precond == Precond::shifted;
  if (names_multigrid(o) && (!has_multigrid || o.method == Method::lu))
    fail("the amg options have no effect without the preconditioner amg, schur or shifted");
  if (o.ilut_fill && o.precond != Precond::automatic && o.precond != Precond::ilut)
    fail("ilut_fill has no effect without the preconditioner ilut");
  if (o.omega && o.precond != Precond::automatic && o.precond != Precond::rilu)
    fail("omega has no effect without the preconditioner rilu");
  if (o.precond == Precond::schur && needs_symmetry(o.method))
    fail("schur is not symmetric, as {} needs; use fgmres", o.get("method"));
  if (o.method == Method::lu && o.precond != Precond::automatic && o.precond != Precond::none) {
    fail("the method lu is direct and takes no preconditioner, but precond is {}",
         o.get("precond"));
  }
}

// Nothing is known of a user's preconditioner, so only the flexible GMRES is safe.
Plan plan_with_recipe(SolverOptions named) {
  const bool names_another = named.precond != Precond::automatic || named.method == Method::lu ||
                             names_factorization(named) || names_multigrid(named) || named.poly_ord;
  if (names_another)
    fail("the options name a preconditioner, and so does the recipe; give only one");
  if (named.method != Method::automatic) return {{named}, ""};

  named.method = Method::fgmres;
  if (named.kspace == SolverOptions{}.kspace) named.kspace = saddle_kspace;
  return {{named}, ""};
}

Plan make_plan(const AnyOperator& op, const SolverOptions& options, SystemFacts facts) {
  if (op.offers().entries == nullptr) return plan_without_entries(op, options);

  const Matrix& a = *op.offers().entries;
  SolverOptions named = options;
  if (named.precond == Precond::automatic && named.method == Method::lu)
    named.precond = Precond::none;
  if (named.precond == Precond::automatic && names_factorization(named))
    named.precond = named.ilut_fill ? Precond::ilut : (named.omega ? Precond::rilu : Precond::ilu);
  if (named.method != Method::automatic && named.precond != Precond::automatic)
    return {{named}, ""};

  Traits traits = inspect(op, named.reproducible);
  traits.jacobian = facts.is_jacobian;
  Plan plan{{}, in_words(traits)};
  if (named.precond == Precond::automatic && names_multigrid(named))
    named.precond = traits.saddle ? Precond::schur : Precond::amg;

  // Under a named preconditioner only the method varies.
  std::vector<SolverOptions> steps;
  if (named.precond != Precond::automatic) {
    const int kspace = named.precond == Precond::schur ? saddle_kspace : named.kspace;
    for (const Method method : methods_for(traits, named))
      steps.push_back({.method = method, .kspace = kspace});
  } else if (needs_symmetry(named.method)) {
    steps = for_symmetric_method(traits, named.reproducible);
  } else {
    steps = named.reproducible ? for_any_partition(traits) : ladder(traits);
    if (named.method == Method::automatic) steps.push_back({Method::lu, Precond::none});
    if (named.method != Method::automatic && !named.reproducible &&
        a.map().global_size() <= subdomain_lu_up_to && a.nonzeros() <= 50 * subdomain_lu_up_to)
      steps.push_back({.precond = Precond::lu, .overlap = 2});
  }

  // A step fills in only what was left open, so two steps can come to the same attempt.
  for (const SolverOptions& step : steps) {
    SolverOptions attempt = named;
    if (named.method == Method::automatic) {
      // What holds for the entries need not hold for an operator that they are only close to.
      const bool is_unsure = as_matrix(op) == nullptr && step.method != Method::lu;
      attempt.method = is_unsure ? Method::fgmres : step.method;
    }
    if (named.kspace == SolverOptions{}.kspace) attempt.kspace = step.kspace;
    if (named.precond == Precond::automatic) {
      attempt.precond = step.precond;
      attempt.overlap = step.overlap;
      attempt.lfill = step.lfill;
      attempt.pivot = step.pivot;
      attempt.amg_coarsening = step.amg_coarsening;
    }
    if (std::ranges::find(plan.attempts, attempt) == plan.attempts.end())
      plan.attempts.push_back(attempt);
  }
  return plan;
}

std::string describe(const SolverOptions& attempt) {
  if (attempt.method == Method::lu) return "the direct solver lu";
  std::string details;
  for (const char* name : {"lfill", "pivot", "overlap", "amg_coarsening"}) {
    const std::string value = attempt.get(name);
    if (!value.empty() && value != "none" && value != "auto")
      details += fmt::format("{}{} {}", details.empty() ? " (" : ", ", name, value);
  }
  return attempt.get("method") + " + " + attempt.get("precond") + details +
         (details.empty() ? "" : ")");
}

}  // namespace milpa::detail
