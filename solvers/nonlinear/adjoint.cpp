// The adjoint method (Giles and Pierce, Flow Turbul. Combust. 65, 2000). F(x, m) = 0 gives
// F_x dx = -F_m dm. So with one y for which F_x^T y = J_x,
//     dJ/dm = J_m - F_m^T y,
// however many parameters there are.
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/boundary_marks.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/adjoint.hpp>
#include <milpa/solvers/iteration/backward_error.hpp>

namespace milpa {

DistributedVector solve_adjoint(const Matrix& a, const DistributedVector& r,
                                const SolverOptions& options) {
  detail::require_same_layout(a.map(), r.map(), "the matrix and the right-hand side");
  const auto elimination = a.offers().elimination;
  DistributedVector b = r;
  detail::BoundaryMarks::drop(b);
  if (elimination) elimination->constraints->condense(b);
  DistributedVector y(a.map());
  LinearSolver(a.is_symmetric() ? AnyOperator(a) : transpose(a), options)
      .solve(b, y)
      .require_converged();
  if (elimination) elimination->constraints->distribute(y);
  return y;
}

DistributedVector gradient(ParametricOperator& f, ParametricFunctional& j,
                           const DistributedVector& x, const SolverOptions& options) {
  // Far above the tolerance of any solve, and far below the residual of other parameters.
  constexpr double solved_to = 1e-5;
  const Matrix& jacobian = f.jacobian(x);
  DistributedVector sizes = x;
  for (Local i = 0; i < sizes.size(); ++i) sizes[i] = std::abs(sizes[i]);
  if (!(detail::TermSizes(jacobian, sizes, nullptr).backward_error(f.residual(x)) <= solved_to))
    detail::fail("gradient needs the solution for the present parameters; call newton first");
  const DistributedVector y = solve_adjoint(jacobian, j.by_unknown(x), options);
  return j.by_parameters(x) - f.by_parameters_transposed(x, y);
}

}  // namespace milpa
