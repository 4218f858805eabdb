#include <algorithm>

#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/automatic/factory.hpp>
#include <milpa/solvers/bicgstab.hpp>
#include <milpa/solvers/cg.hpp>
#include <milpa/solvers/cgs.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/factorizations/direct_factor.hpp>
#include <milpa/solvers/gmres.hpp>
#include <milpa/solvers/minres.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/schur.hpp>
#include <milpa/solvers/schwarz.hpp>
#include <milpa/solvers/tfqmr.hpp>

namespace milpa::detail {

namespace {

using Made = std::unique_ptr<Preconditioner>;

template <class Type, int DefaultOrder>
Made with_order(const Matrix& a, const SolverOptions& o) {
  return std::make_unique<Type>(a, o.poly_ord.value_or(DefaultOrder));
}

template <class Type>
Made on_subdomains(const Matrix& a, const SolverOptions& o) {
  return std::make_unique<Type>(a, SchwarzOptions{.lfill = o.lfill.value_or(o.dtol.value_or(0) > 0 ? -1 : 0),
                                                  .dtol = o.dtol.value_or(0),
                                                  .pivot = o.pivot.value_or(Pivot::none),
                                                  .milu = o.milu,
                                                  .overlap = o.overlap.value_or(0),
                                                  .symmetric = needs_symmetry(o.method) || o.add_overlap,
                                                  .ilut_fill = o.ilut_fill.value_or(SchwarzOptions{}.ilut_fill),
                                                  .omega = o.omega.value_or(SchwarzOptions{}.omega),
                                                  .diagonal_factor = o.diagonal_factor.value_or(1),
                                                  .diagonal_shift = o.diagonal_shift.value_or(0),
                                                  .rcm = o.rcm});
}

template <class Type>
Made with_levels(const Matrix& a, const SolverOptions& o) {
  return std::make_unique<Type>(
      a, AmgOptions{o.amg_coarsening, o.amg_smoother, o.amg_strength, o.amg_steps, o.amg_coarsest});
}

Made no_preconditioner(const Matrix& /*a*/, const SolverOptions& /*o*/) { return std::make_unique<Identity>(); }

struct PreconditionerEntry {
  Precond precond;
  bool independent_of_partition;
  Made (*make)(const Matrix&, const SolverOptions&);
};

constexpr std::array preconditioners{PreconditionerEntry{Precond::automatic, true, no_preconditioner},
                                     PreconditionerEntry{Precond::none, true, no_preconditioner},
                                     PreconditionerEntry{Precond::jacobi, true, with_order<Jacobi, 1>},
                                     PreconditionerEntry{Precond::neumann, true, with_order<Neumann, 3>},
                                     PreconditionerEntry{Precond::ls, true, with_order<LeastSquares, 3>},
                                     PreconditionerEntry{Precond::chebyshev, true, with_order<Chebyshev, 3>},
                                     PreconditionerEntry{Precond::sym_gs, false, with_order<SymmetricGaussSeidel, 1>},
                                     PreconditionerEntry{Precond::ilu, false, on_subdomains<Ilu>},
                                     PreconditionerEntry{Precond::ilut, false, on_subdomains<Ilut>},
                                     PreconditionerEntry{Precond::rilu, false, on_subdomains<RelaxedIlu>},
                                     PreconditionerEntry{Precond::bilu, false, on_subdomains<BlockIlu>},
                                     PreconditionerEntry{Precond::icc, false, on_subdomains<Icc>},
                                     PreconditionerEntry{Precond::lu, false, on_subdomains<SubdomainLu>},
                                     PreconditionerEntry{Precond::amg, false, with_levels<Amg>},
                                     PreconditionerEntry{Precond::schur, false, with_levels<Schur>}};

template <class Type>
std::unique_ptr<KrylovSolver> iterating(const DistributedOperator& a, const Preconditioner& m,
                                        const SolverOptions& options) {
  return std::make_unique<Type>(a, m, options);
}

std::unique_ptr<KrylovSolver> direct(const DistributedOperator& a, const Preconditioner& m,
                                     const SolverOptions& options) {
  return std::make_unique<DirectLu>(*entries_of(a), static_cast<const DirectFactor&>(m), options);
}

struct MethodEntry {
  Method method;
  bool needs_symmetry;
  std::unique_ptr<KrylovSolver> (*make)(const DistributedOperator&, const Preconditioner&, const SolverOptions&);
};

constexpr std::array methods{MethodEntry{Method::automatic, false, iterating<Gmres>},
                             MethodEntry{Method::cg, true, iterating<Cg>},
                             MethodEntry{Method::minres, true, iterating<Minres>},
                             MethodEntry{Method::gmres, false, iterating<Gmres>},
                             MethodEntry{Method::fgmres, false, iterating<Fgmres>},
                             MethodEntry{Method::cgs, false, iterating<Cgs>},
                             MethodEntry{Method::tfqmr, false, iterating<Tfqmr>},
                             MethodEntry{Method::bicgstab, false, iterating<Bicgstab>},
                             MethodEntry{Method::lu, false, direct}};

const PreconditionerEntry& entry_for(Precond precond) {
  return *std::ranges::find(preconditioners, precond, &PreconditionerEntry::precond);
}
const MethodEntry& entry_for(Method method) { return *std::ranges::find(methods, method, &MethodEntry::method); }

}  // namespace

bool needs_symmetry(Method method) { return entry_for(method).needs_symmetry; }
bool independent_of_partition(Precond precond) { return entry_for(precond).independent_of_partition; }

bool same_preconditioner(const SolverOptions& a, const SolverOptions& b) {
  const auto key = [](const SolverOptions& o) {
    const bool direct = o.method == Method::lu;
    return std::tuple(o.precond, o.poly_ord, o.overlap, o.lfill, o.dtol, o.pivot, o.milu,
                      o.overlap.value_or(0) != 0 && needs_symmetry(o.method), direct, direct && o.reproducible,
                      o.amg_coarsening, o.amg_smoother, o.amg_strength, o.amg_steps, o.amg_coarsest, o.ilut_fill,
                      o.omega, o.diagonal_factor, o.diagonal_shift, o.rcm, o.add_overlap);
  };
  return key(a) == key(b);
}

std::unique_ptr<Preconditioner> make_preconditioner(const Matrix& a, const SolverOptions& attempt) {
  return entry_for(attempt.precond).make(a, attempt);
}

std::unique_ptr<KrylovSolver> make_method(const DistributedOperator& a, const Preconditioner& m,
                                          const SolverOptions& attempt) {
  return entry_for(attempt.method)
      .make(a, m,
            {.conv = attempt.conv,
             .tol = attempt.tol,
             .max_iter = attempt.max_iter,
             .kspace = attempt.kspace,
             .orthog = attempt.orthog,
             .aux_vec = attempt.aux_vec,
             .reproducible = attempt.reproducible});
}

}  // namespace milpa::detail
