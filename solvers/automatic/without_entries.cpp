#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/automatic/without_entries.hpp>
#include <milpa/solvers/iteration/probing.hpp>
#include <milpa/solvers/multigrid/offered_level.hpp>

namespace milpa::detail {
namespace {

// Assembling a matrix and solving with it takes about as long as this many cycles without one.
constexpr double worth_a_matrix = 150;

}  // namespace

bool needs_entries(const SolverOptions& options) {
  const Precond precond = options.precond;
  return options.method == Method::lu || options.scaling != Scaling::none ||
         names_factorization(options) ||
         (precond != Precond::automatic && precond != Precond::amg && precond != Precond::none);
}

bool has_positive_diagonal(const DistributedOperator& a) {
  const Offers offers = a.offers();
  if (!offers.diagonal) return false;
  const DistributedVector diagonal = offers.diagonal();
  const std::span values(diagonal.data(), diagonal.size());
  return !a.map().comm().any(std::ranges::any_of(values, [](double d) { return d <= 0; }));
}

Plan plan_without_entries(const AnyOperator& a, SolverOptions named) {
  const bool takes_it = named.precond == Precond::automatic || named.precond == Precond::amg ||
                        named.precond == Precond::none;
  if (!takes_it) {
    fail("the preconditioner {} needs a matrix; an operator without entries takes amg or none",
         named.get("precond"));
  }
  if (named.method == Method::lu)
    fail("an operator without entries needs an iterative method, not lu");

  if (named.precond == Precond::automatic)
    named.precond = a.offers().diagonal ? Precond::amg : Precond::none;
  if (named.method != Method::automatic) return {{named}, ""};

  const auto kernels = kernels_of(a);
  const bool seems_definite =
      has_positive_diagonal(a) && ((kernels && kernels->is_symmetric) || seems_symmetric(a));
  named.method = seems_definite ? Method::cg : Method::fgmres;
  return {{named}, ""};
}

// Any operator can copy the offers of another. So only a MatrixFree is replaced by its matrix.
AnyOperator assembled_operator(const AnyOperator& a) {
  AnyOperator matrix = with_entries(a);
  const bool is_the_same = kernels_of(a) && a.null_space().size() == matrix.null_space().size();
  if (is_the_same) return matrix;
  AnyOperator view(a.map(), [a, matrix](const auto& x, auto& y) { a.apply(x, y); },
                   {.entries = matrix.offers().entries});
  view.set_null_space(a.null_space());
  return view;
}

bool EntriesInReserve::exist() {
  if (fits_) return *fits_;
  try {
    a_.offers().assembled();
    return fits_.emplace(true);
  } catch (const InputError&) {
    return fits_.emplace(false);
  }
}

bool EntriesInReserve::should_give_way(int done, double to_go, double /*work*/) {
  return std::max(to_go, done / 2.0) > worth_a_matrix && exist();
}

}  // namespace milpa::detail
