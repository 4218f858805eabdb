// Polynomial preconditioners (Saad, "Iterative Methods for Sparse Linear Systems", 2003): z = p(W
// A) W r, where W is the identity or D^-1. The residual polynomial 1 - t p(t) should be small on
// the spectrum of W A. Each recipe gives it as a three-term recurrence, in the steps of
// `relaxation.hpp`.
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/preconditioners/relaxation.hpp>

namespace milpa {

/// The steps of `relaxation.hpp`, with the diagonal that they invert, if any.
struct detail::PolynomialSteps {
  std::vector<Relaxation> steps;
  std::optional<BlockDiagonal<double>> inverse = {};
};

namespace {

// Of the norm; the series converges for any share above a half.
constexpr double neumann_share = 0.55;
constexpr double least_squares_margin = 1.01;  // keeps the spectrum short of t = 1
constexpr double chebyshev_margin = 1.1;     // the estimate of the largest eigenvalue is from below
constexpr int chebyshev_lanczos_steps = 15;  // few, since the largest eigenvalue converges first

double estimate_largest_eigenvalue(const Matrix& a, const detail::BlockDiagonal<double>& inverse) {
  const DistributedVector diagonal = a.diagonal();
  DistributedVector r(a.map(), [](Index i) { return detail::noise(i); });
  for (Local i = 0; i < r.size(); ++i) r[i] *= std::sqrt(std::abs(diagonal[i]));
  DistributedVector p(a.map());
  DistributedVector q(a.map());
  const detail::Summation sums(a.map().comm(), true);
  return detail::largest_eigenvalue(
      [&](const double* from, double* to) {
        detail::relax_from_zero(&inverse, 1.0, r.size(), from, to);
      },
      chebyshev_lanczos_steps, r.size(), r.data(), p.data(), q.data(),
      [&](const double*, const double*) { a.apply(p, q); },
      [&](const double* x, const double* y) { return sums.dot(x, y, r.size()); });
}

// The end of the spectrum that lies away from zero, as the norm bounds it. The diagonal tells on
// which side that is.
double signed_norm(const Matrix& a) {
  const double size = a.norm_inf();
  if (size == 0) detail::fail<SolveError>("the matrix is zero");
  const DistributedVector diagonal = a.diagonal();
  Index balance = 0;
  for (Local i = 0; i < diagonal.size(); ++i)
    balance += (diagonal[i] > 0 ? 1 : 0) - (diagonal[i] < 0 ? 1 : 0);
  return a.map().comm().sum(balance) < 0 ? -size : size;
}

detail::PolynomialSteps jacobi_recipe(const Matrix& a, int steps) {
  if (steps < 1) detail::fail("poly_ord must be at least 1 for jacobi, not {}", steps);
  return {std::vector<detail::Relaxation>(steps, {0, 1}), detail::inverse_diagonal(a, "jacobi")};
}

detail::PolynomialSteps neumann_recipe(const Matrix& a, int order) {
  return {std::vector<detail::Relaxation>(order + 1, {0, 1 / (neumann_share * signed_norm(a))})};
}

// The least-squares residual polynomials are U_n(1 - 2 t) / (n + 1), with Chebyshev's U of the
// second kind.
// At odd orders they are 1 at t = 1, so the bound gets a margin, or an eigenvalue on it would never
// be reduced.
detail::PolynomialSteps least_squares_recipe(const Matrix& a, int order) {
  const double size = signed_norm(a);
  std::vector<detail::Relaxation> steps;
  for (int n = 0; n <= order; ++n)
    steps.push_back({n / (n + 2.0), 4 * (n + 1) / (n + 2.0) / (least_squares_margin * size)});
  return {steps};
}

detail::PolynomialSteps chebyshev_recipe(const Matrix& a, int order) {
  detail::BlockDiagonal<double> inverse = detail::inverse_diagonal(a, "chebyshev");
  const double high = chebyshev_margin * estimate_largest_eigenvalue(a, inverse);
  return {detail::chebyshev_steps(order + 1, high / (3.0 * (order + 1) * (order + 1)), high),
          std::move(inverse)};
}

class PolynomialIteration final : public Preconditioner {
 public:
  using Recipe = std::function<detail::PolynomialSteps(const Matrix& a, int order)>;

  PolynomialIteration(const AnyOperator& a, Precond kind, int order, Recipe recipe)
      : kind_(kind),
        order_(order),
        recipe_(std::move(recipe)),
        kept_(a),
        a_(detail::entries_for(a, name())) {
    if (order < 0) detail::fail("poly_ord cannot be negative, but is {}", order);
    refresh();
    if (polynomial_.steps.size() > 1) other_.emplace(a.map());
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    detail::require_same_layout(a_.map(), r.map(), "the preconditioner and r");
    detail::require_same_layout(a_.map(), z.map(), "the preconditioner and z");
    const auto* w = polynomial_.inverse ? &*polynomial_.inverse : nullptr;
    const std::vector<detail::Relaxation>& steps = polynomial_.steps;

    // Two vectors alternate, such that the last step writes z.
    DistributedVector* x = &z;
    DistributedVector* next = other_ ? &*other_ : &z;
    if (steps.size() % 2 == 0) std::swap(x, next);

    detail::relax_from_zero(w, steps[0].gain, r.size(), r.data(), x->data());
    for (std::size_t k = 1; k < steps.size(); ++k) {
      const auto step =
          detail::relax<double>(w, steps[k], k > 1, r.data(), x->data(), next->data());
      detail::multiply(a_, *x, step);
      std::swap(x, next);
    }
  }

  void refresh() override { polynomial_ = recipe_(a_, order_); }
  std::string name() const override { return SolverOptions{.precond = kind_}.get("precond"); }
  bool independent_of_partition() const override { return true; }

 private:
  void describe(detail::PreconditionerFacts& facts) const override {
    facts.options.precond = kind_;
    facts.options.poly_ord = order_;
    facts.fails_together = true;
    facts.work = static_cast<double>(polynomial_.steps.size()) - 1;
  }

  const double* as_diagonal() const override {
    const bool one_plain_step = polynomial_.steps.size() == 1 && polynomial_.steps[0].gain == 1;
    return one_plain_step && polynomial_.inverse ? polynomial_.inverse->scalars() : nullptr;
  }

  Precond kind_;
  int order_;
  Recipe recipe_;
  AnyOperator kept_;
  const Matrix& a_;
  detail::PolynomialSteps polynomial_;
  mutable std::optional<DistributedVector> other_;
};

}  // namespace

AnyPreconditioner detail::chebyshev_on(const AnyOperator& a, int steps, double low, double high) {
  const auto recipe = [=](const Matrix& matrix, int /*order*/) {
    return PolynomialSteps{chebyshev_steps(steps, low, high),
                           inverse_diagonal(matrix, "chebyshev")};
  };
  return std::make_shared<PolynomialIteration>(a, Precond::chebyshev, steps - 1, recipe);
}

Jacobi::Jacobi(const AnyOperator& a, int steps)
    : Polynomial(a, Precond::jacobi, steps, jacobi_recipe) {}
Neumann::Neumann(const AnyOperator& a, int order)
    : Polynomial(a, Precond::neumann, order, neumann_recipe) {}
LeastSquares::LeastSquares(const AnyOperator& a, int order)
    : Polynomial(a, Precond::ls, order, least_squares_recipe) {}
Chebyshev::Chebyshev(const AnyOperator& a, int order)
    : Polynomial(a, Precond::chebyshev, order, chebyshev_recipe) {}

Polynomial::Polynomial(const AnyOperator& a, Precond kind, int order, Recipe recipe)
    : AnyPreconditioner(std::make_shared<PolynomialIteration>(a, kind, order, recipe)) {}

}  // namespace milpa
