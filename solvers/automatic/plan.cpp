// What `auto` chooses.
#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/automatic/plan.hpp>

namespace milpa::detail {
namespace {

constexpr Index multigrid_from = 5000;  // unknowns; below this, its setup costs more than it saves
constexpr Index direct_up_to = 60000;   // unknowns, and 50 times as many nonzeros

struct Traits {
  bool symmetric = false, full_diagonal = false, positive_diagonal = false, large = false, direct_fits = false;
  bool definite() const { return symmetric && positive_diagonal; }
};

Traits inspect(const Matrix& a) {
  const DistributedVector diagonal = a.diagonal();
  const auto all = [&](const auto& holds) {
    return !a.map().comm().any(!std::all_of(diagonal.data(), diagonal.data() + diagonal.size(), holds));
  };
  const Index n = a.map().global_size();
  return {a.is_symmetric(), all([](double d) { return d != 0; }), all([](double d) { return d > 0; }),
          n >= multigrid_from, n <= direct_up_to && a.nonzeros() <= 50 * direct_up_to};
}

bool local_preconditioner(Precond precond) {
  return precond == Precond::sym_gs || precond == Precond::ilu || precond == Precond::bilu || precond == Precond::icc ||
         precond == Precond::lu || precond == Precond::amg;
}

bool names_factorization(const SolverOptions& o) { return o.lfill || o.dtol || o.pivot || o.overlap || o.milu; }

// From the cheapest that may work to the strongest.
std::vector<SolverOptions> ladder(const Traits& traits, bool reproducible, Method named) {
  using enum Method;
  std::vector<SolverOptions> steps;
  const Precond simple = traits.full_diagonal ? Precond::jacobi : Precond::none;
  if (named == cg || named == minres) {  // these need a definite preconditioner
    if (traits.positive_diagonal && !reproducible) {
      if (traits.large) steps.push_back({.precond = Precond::amg});
      steps.push_back({.precond = Precond::icc});
    }
    steps.push_back({.precond = traits.positive_diagonal ? Precond::jacobi : Precond::none});
    return steps;
  }
  if (reproducible) {
    if (traits.symmetric)
      steps.push_back({traits.definite() ? cg : minres, traits.definite() ? simple : Precond::none});
    steps.push_back({gmres, simple});
    steps.push_back({bicgstab, simple});
  } else {
    if (traits.definite()) {
      if (traits.large) steps.push_back({cg, Precond::amg});
      steps.push_back({cg, Precond::icc});
    } else if (traits.full_diagonal) {
      steps.push_back({gmres, Precond::ilu});
      if (traits.large && traits.positive_diagonal) steps.push_back({gmres, Precond::amg});
    }
    const Pivot pivot = traits.full_diagonal ? Pivot::none : Pivot::complete;
    steps.push_back({.method = gmres, .precond = Precond::ilu, .overlap = 1, .lfill = 1, .pivot = pivot});
    if (!traits.direct_fits) {
      steps.push_back({.method = bicgstab, .precond = Precond::ilu, .overlap = 2, .lfill = 2, .pivot = Pivot::partial});
    }
  }
  if (traits.direct_fits && named == automatic) steps.push_back({lu, Precond::none});
  if (traits.direct_fits && named != automatic && !reproducible)
    steps.push_back({.precond = Precond::lu, .overlap = 2});
  return steps;
}

// The methods to try under a preconditioner that the user named.
std::vector<Method> methods_for(const Traits& traits, const SolverOptions& o) {
  const bool symmetric = o.overlap != diagonal_overlap && o.pivot.value_or(Pivot::none) == Pivot::none;
  if (traits.definite() && symmetric) return {Method::cg, Method::gmres, Method::bicgstab};
  if (traits.symmetric && o.precond == Precond::none) return {Method::minres, Method::gmres, Method::bicgstab};
  return {Method::gmres, Method::bicgstab};
}

}  // namespace

void check_combination(const SolverOptions& o) {
  if (o.reproducible &&
      (local_preconditioner(o.precond) || (o.precond == Precond::automatic && names_factorization(o)))) {
    fail(
        "the preconditioner {} depends on the partition, so it cannot be reproducible; use none, jacobi, neumann, ls "
        "or chebyshev",
        o.precond == Precond::automatic ? "ilu" : o.get("precond"));
  }
  if (o.method == Method::lu && o.precond != Precond::automatic && o.precond != Precond::none) {
    fail("the method lu is direct and takes no preconditioner, but precond is {}", o.get("precond"));
  }
}

Plan make_plan(const Matrix& a, const SolverOptions& options) {
  SolverOptions named = options;
  if (named.precond == Precond::automatic && named.method == Method::lu) named.precond = Precond::none;
  if (named.precond == Precond::automatic && names_factorization(named)) named.precond = Precond::ilu;
  if (named.method != Method::automatic && named.precond != Precond::automatic) return {{named}, ""};

  const Traits traits = inspect(a);
  Plan plan;
  plan.reason = fmt::format("the matrix is {}symmetric, with {}", traits.symmetric ? "" : "not ",
                            traits.positive_diagonal ? "a positive diagonal"
                            : traits.full_diagonal   ? "negative entries on its diagonal"
                                                     : "zeros on its diagonal");
  if (named.precond != Precond::automatic) {
    for (const Method method : methods_for(traits, named)) plan.attempts.emplace_back(named).method = method;
    return plan;
  }
  for (const SolverOptions& step : ladder(traits, named.reproducible, named.method)) {
    SolverOptions attempt = named;
    if (named.method == Method::automatic) attempt.method = step.method;
    attempt.precond = step.precond;
    attempt.overlap = step.overlap;
    attempt.lfill = step.lfill;
    attempt.pivot = step.pivot;
    if (std::ranges::find(plan.attempts, attempt) == plan.attempts.end()) plan.attempts.push_back(attempt);
  }
  return plan;
}

std::string describe(const SolverOptions& attempt) {
  if (attempt.method == Method::lu) return "the direct solver lu";
  std::string details;
  for (const char* name : {"lfill", "pivot", "overlap"}) {
    const std::string value = attempt.get(name);
    if (!value.empty() && value != "none")
      details += fmt::format("{}{} {}", details.empty() ? " (" : ", ", name, value);
  }
  return attempt.get("method") + " + " + attempt.get("precond") + details + (details.empty() ? "" : ")");
}

}  // namespace milpa::detail
