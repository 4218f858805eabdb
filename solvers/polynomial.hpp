#pragma once

#include <memory>

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa {
namespace detail {
struct PolynomialSteps;
/// Collective. Chebyshev's steps for a D^-1 A whose eigenvalues lie between `low` and `high`.
AnyPreconditioner chebyshev_on(const AnyOperator& a, int steps, double low, double high);
}  // namespace detail

/// The base of the preconditioners that are polynomials in A or in D^-1 A. None depends on the
/// partition.
class Polynomial : public AnyPreconditioner {
 public:
  Polynomial(const Polynomial&) = delete;
  Polynomial& operator=(const Polynomial&) = delete;
  ~Polynomial() override = default;

 protected:
  /// Not part of the API. A recipe gives the steps for the matrix's present values.
  using Recipe = detail::PolynomialSteps (*)(const Matrix& a, int order);
  /// Not part of the API. Runs the recipe for the first time. Collective.
  Polynomial(const AnyOperator& a, Precond kind, int order, Recipe recipe);
};

/// `steps` steps of z += D^-1 (r - A z) from zero, where D holds the diagonal blocks.
class Jacobi final : public Polynomial {
 public:
  /// Collective.
  explicit Jacobi(const AnyOperator& a, int steps = 1);
};

/// The Neumann series: `order` + 1 steps of z += (r - A z) / (0.55 |A|) from zero, in the infinity
/// norm.
/// Here and below, the norm is taken as negative if most of the diagonal is.
class Neumann final : public Polynomial {
 public:
  /// Collective.
  explicit Neumann(const AnyOperator& a, int order = 3);
};

/// The polynomial p in t = A / (1.01 |A|) that minimizes the integral of (1 - t p)^2 sqrt((1 - t) /
/// t) over [0, 1].
class LeastSquares final : public Polynomial {
 public:
  /// Collective.
  explicit LeastSquares(const AnyOperator& a, int order = 3);
};

/// The Chebyshev polynomial in D^-1 A for a symmetric positive definite A, whose largest eigenvalue
/// it estimates.
class Chebyshev final : public Polynomial {
 public:
  /// Collective.
  explicit Chebyshev(const AnyOperator& a, int order = 3);
};

}  // namespace milpa
