// From options to objects.
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/automatic/plan.hpp>
#include <milpa/solvers/bicgstab.hpp>
#include <milpa/solvers/cg.hpp>
#include <milpa/solvers/cgs.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/gmres.hpp>
#include <milpa/solvers/minres.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/schwarz.hpp>
#include <milpa/solvers/tfqmr.hpp>

namespace milpa::detail {

namespace {

bool needs_symmetry(const SolverOptions& attempt) {
  return attempt.method == Method::cg || attempt.method == Method::minres;
}

}  // namespace

bool same_preconditioner(const SolverOptions& a, const SolverOptions& b) {
  const auto key = [](const SolverOptions& o) {
    return std::tuple(o.precond, o.poly_ord, o.overlap, o.lfill, o.dtol, o.pivot, o.milu,
                      o.overlap.value_or(0) != 0 && needs_symmetry(o));
  };
  return key(a) == key(b);
}

std::unique_ptr<Preconditioner> make_preconditioner(const Matrix& a, const SolverOptions& attempt) {
  const SchwarzOptions schwarz{.lfill = attempt.lfill.value_or(attempt.dtol.value_or(0) > 0 ? -1 : 0),
                               .dtol = attempt.dtol.value_or(0),
                               .pivot = attempt.pivot.value_or(Pivot::none),
                               .milu = attempt.milu,
                               .overlap = attempt.overlap.value_or(0),
                               .symmetric = needs_symmetry(attempt)};
  switch (attempt.precond) {
    case Precond::jacobi:
      return std::make_unique<Jacobi>(a, attempt.poly_ord.value_or(1));
    case Precond::neumann:
      return std::make_unique<Neumann>(a, attempt.poly_ord.value_or(3));
    case Precond::ls:
      return std::make_unique<LeastSquares>(a, attempt.poly_ord.value_or(3));
    case Precond::chebyshev:
      return std::make_unique<Chebyshev>(a, attempt.poly_ord.value_or(3));
    case Precond::sym_gs:
      return std::make_unique<SymmetricGaussSeidel>(a, attempt.poly_ord.value_or(1));
    case Precond::ilu:
      return std::make_unique<Ilu>(a, schwarz);
    case Precond::bilu:
      return std::make_unique<BlockIlu>(a, schwarz);
    case Precond::icc:
      return std::make_unique<Icc>(a, schwarz);
    case Precond::lu:
      return std::make_unique<SubdomainLu>(a, schwarz);
    case Precond::amg:
      return std::make_unique<Amg>(a);
    case Precond::automatic:
    case Precond::none:
      break;
  }
  return std::make_unique<Identity>();
}

std::unique_ptr<KrylovSolver> make_method(const Matrix& a, const Preconditioner& m, const SolverOptions& attempt) {
  const SolverOptions options{.conv = attempt.conv,
                              .tol = attempt.tol,
                              .max_iter = attempt.max_iter,
                              .kspace = attempt.kspace,
                              .orthog = attempt.orthog,
                              .aux_vec = attempt.aux_vec,
                              .reproducible = attempt.reproducible};
  switch (attempt.method) {
    case Method::cg:
      return std::make_unique<Cg>(a, m, options);
    case Method::cgs:
      return std::make_unique<Cgs>(a, m, options);
    case Method::tfqmr:
      return std::make_unique<Tfqmr>(a, m, options);
    case Method::bicgstab:
      return std::make_unique<Bicgstab>(a, m, options);
    case Method::fgmres:
      return std::make_unique<Fgmres>(a, m, options);
    case Method::minres:
      return std::make_unique<Minres>(a, m, options);
    case Method::lu:
      return std::make_unique<DirectLu>(a, options);
    case Method::automatic:
    case Method::gmres:
      break;
  }
  return std::make_unique<Gmres>(a, m, options);
}

}  // namespace milpa::detail
