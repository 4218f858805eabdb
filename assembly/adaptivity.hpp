#pragma once

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/framework/nonlinear_operator.hpp>

// Which cells `Mesh::refined` and `Mesh::coarsened` should change. An estimate is a Function with
// one value for each cell, and the norm of its vector is the estimate for the whole mesh. All is
// collective.

namespace milpa {

/// What is known of the error of one number that is taken of a solution.
struct GoalEstimate {
  double value;    ///< the number
  double error;    ///< about how much its true value is greater
  Function cells;  ///< for `mark`: the root of the size of each cell's part in that
};

namespace detail {
using AdjointSolve = std::function<DistributedVector(const Matrix&, const DistributedVector&)>;
GoalEstimate estimate_goal(const Function& u, const Space& richer, NonlinearOperator& equations,
                           const DistributedVector& goal, const AdjointSolve& solve);
Function roots_of(const Space& space, const DistributedVector& squares);
MarkedCells mark_positive(const Function& values);

/// A term of an estimate, as one of a linear form on the cells' constants.
template <class Marked>
auto shared_among_cells(const Term<Marked>& term) {
  const auto f = term.integrand;
  if constexpr (std::is_same_v<const Marked&, decltype(*f)>) {
    auto made = cells([f](auto v, At at) { return static_cast<double>((*f)(at)) * v; });
    std::get<0>(made.terms).domain = term.domain;
    return made;
  } else {
    auto made = interior([f](auto v, At at) { return static_cast<double>((*f)(at)) * avg(v); });
    std::get<0>(made.terms).domain = term.domain;
    return made;
  }
}
}  // namespace detail

/// The error of a field's gradient in each cell, in the L2 norm. For Nedelec, RaviartThomas and
/// order 0, that of its value. It needs no equation, so it does not see an error that has come from
/// elsewhere, as in transport or waves.
Function estimate(const Function& u);

/// An estimate of your own: for each cell, the root of these terms' sum. Their lambdas take an At.
/// A term on an inner facet gives half to each of its cells.
template <class... Integrands>
Function estimate(const Mesh& mesh, const Form<Integrands...>& squares) {
  const FunctionSpace constants(mesh, Discontinuous{0});
  const auto form = std::apply(
      [](const auto&... term) { return (detail::shared_among_cells(term) + ...); }, squares.terms);
  return detail::roots_of(constants, assemble_vector(constants, form));
}

/// The dual-weighted estimate, for a linear functional of u. `richer` is u's space at a higher
/// order. On it, `equations` are those that u solves, and `goal` is the functional, as
/// `assemble_vector` gives it. It takes one `solve_adjoint` there, with any SolverOptions that
/// follow.
template <class... Options>
GoalEstimate estimate(const Function& u, const Space& richer, NonlinearOperator& equations,
                      const DistributedVector& goal, const Options&... options) {
  return detail::estimate_goal(u, richer, equations, goal, [&](const auto& a, const auto& r) {
    return solve_adjoint(a, r, options...);
  });
}

/// Dörfler's marking: the fewest cells that hold this share of the squared estimate, and any that
/// are about as bad.
MarkedCells mark(const Function& estimate, double share = 0.5);

/// For coarsening: the most cells that hold no more than this share of it.
MarkedCells mark_least(const Function& estimate, double share);

/// The cells of some regions, or those at whose centres a predicate holds. There may be none.
MarkedCells mark(const Mesh& mesh, const Where& where);

/// The cells at whose centres a lambda of an At holds.
template <class Condition>
  requires(!std::convertible_to<Condition, Where>) && std::predicate<Condition, const At&>
MarkedCells mark(const Mesh& mesh, const Condition& condition) {
  return detail::mark_positive(recover(FunctionSpace(mesh, Discontinuous{0}), "marked",
                                       [&](const At& at) { return condition(at) ? 1.0 : 0.0; }));
}

/// What takes vectors of a space to the same space on another mesh, mixed or not. It does for each
/// field what `project` does, and so keeps its integral.
std::function<DistributedVector(const DistributedVector&)> projection(const Space& from,
                                                                      const Space& to);

}  // namespace milpa
