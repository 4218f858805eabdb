#include <algorithm>

#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/automatic/factory.hpp>
#include <milpa/solvers/bicgstab.hpp>
#include <milpa/solvers/cg.hpp>
#include <milpa/solvers/cgs.hpp>
#include <milpa/solvers/direct_lu.hpp>
#include <milpa/solvers/factorizations/direct_factor.hpp>
#include <milpa/solvers/gmres.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/level_multigrid.hpp>
#include <milpa/solvers/minres.hpp>
#include <milpa/solvers/patches.hpp>
#include <milpa/solvers/polynomial.hpp>
#include <milpa/solvers/schur.hpp>
#include <milpa/solvers/schwarz.hpp>
#include <milpa/solvers/tfqmr.hpp>

namespace milpa::detail {

namespace {

using Made = std::unique_ptr<Preconditioner>;

template <class Type, int DefaultOrder>
Made with_order(const AnyOperator& a, const SolverOptions& o) {
  return std::make_unique<Type>(a, o.poly_ord.value_or(DefaultOrder));
}

template <class Type>
Made on_subdomains(const AnyOperator& a, const SolverOptions& o) {
  return std::make_unique<Type>(
      a, SchwarzOptions{.lfill = o.lfill.value_or(o.dtol.value_or(0) > 0 ? -1 : 0),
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

Made multigrid(const AnyOperator& a, const SolverOptions& o) {
  if (a.offers().entries == nullptr) return std::make_unique<LevelMultigrid>(a, amg_options(o));
  return std::make_unique<Amg>(a, amg_options(o));
}

Made saddle_point(const AnyOperator& a, const SolverOptions& o) {
  return std::make_unique<Schur>(a, amg_options(o));
}

Made on_patches(const AnyOperator& a, const SolverOptions& /*o*/) {
  return std::make_unique<Patches>(a);
}

Made no_preconditioner(const AnyOperator& /*a*/, const SolverOptions& /*o*/) {
  return std::make_unique<Identity>();
}

struct PreconditionerEntry {
  const char* name;
  bool can_be_reproducible;
  Made (*make)(const AnyOperator&, const SolverOptions&);
};

// In the order of `Precond`.
constexpr auto preconditioners = std::to_array<PreconditionerEntry>({
    {"auto", true, no_preconditioner},
    {"none", true, no_preconditioner},
    {"jacobi", true, with_order<Jacobi, 1>},
    {"neumann", true, with_order<Neumann, 3>},
    {"ls", true, with_order<LeastSquares, 3>},
    {"sym_gs", false, with_order<SymmetricGaussSeidel, 1>},
    {"ilu", false, on_subdomains<Ilu>},
    {"bilu", false, on_subdomains<BlockIlu>},
    {"icc", false, on_subdomains<Icc>},
    {"lu", false, on_subdomains<SubdomainLu>},
    {"chebyshev", true, with_order<Chebyshev, 3>},
    {"amg", true, multigrid},
    {"schur", true, saddle_point},
    {"ilut", false, on_subdomains<Ilut>},
    {"rilu", false, on_subdomains<RelaxedIlu>},
    {"shifted", true, multigrid},
    {"patches", false, on_patches},
});

template <class Type>
std::unique_ptr<KrylovSolver> iterating(const DistributedOperator& a, const Preconditioner& m,
                                        const SolverOptions& options) {
  return std::make_unique<Type>(a, m, options);
}

// Factors of entries that are only close to the operator are a preconditioner like any other.
std::unique_ptr<KrylovSolver> direct(const DistributedOperator& a, const Preconditioner& m,
                                     const SolverOptions& options) {
  if (as_matrix(a) == nullptr) return iterating<Fgmres>(a, m, options);
  return std::make_unique<DirectLu>(*as_matrix(a), static_cast<const DirectFactor&>(m), options);
}

struct MethodEntry {
  const char* name;
  bool needs_symmetry;
  decltype(&direct) make;
};

// In the order of `Method`.
constexpr auto methods = std::to_array<MethodEntry>({
    {"auto", false, iterating<Gmres>},
    {"cg", true, iterating<Cg>},
    {"gmres", false, iterating<Gmres>},
    {"cgs", false, iterating<Cgs>},
    {"tfqmr", false, iterating<Tfqmr>},
    {"bicgstab", false, iterating<Bicgstab>},
    {"fgmres", false, iterating<Fgmres>},
    {"minres", true, iterating<Minres>},
    {"lu", false, direct},
});

const PreconditionerEntry& entry_for(Precond precond) {
  return preconditioners.at(static_cast<std::size_t>(precond));
}

const MethodEntry& entry_for(Method method) { return methods.at(static_cast<std::size_t>(method)); }

template <class Table>
std::vector<std::string> names_in(const Table& table) {
  std::vector<std::string> names;
  names.reserve(table.size());
  for (const auto& entry : table) names.emplace_back(entry.name);
  return names;
}

}  // namespace

AmgOptions amg_options(const SolverOptions& o) {
  return {o.amg_coarsening,
          o.amg_smoother,
          o.amg_strength,
          o.amg_steps,
          o.amg_coarsest,
          {},
          o.precond == Precond::shifted,
          o.reproducible};
}

std::vector<std::string> method_names() { return names_in(methods); }
std::vector<std::string> preconditioner_names() { return names_in(preconditioners); }

bool needs_symmetry(Method method) { return entry_for(method).needs_symmetry; }
bool can_be_reproducible(Precond precond) { return entry_for(precond).can_be_reproducible; }

bool same_preconditioner(const SolverOptions& a, const SolverOptions& b) {
  const auto key = [](const SolverOptions& o) {
    const bool direct = o.method == Method::lu;
    return std::tuple(o.precond, o.poly_ord, o.overlap, o.lfill, o.dtol, o.pivot, o.milu,
                      o.overlap.value_or(0) != 0 && needs_symmetry(o.method), direct,
                      o.reproducible, o.amg_coarsening, o.amg_smoother, o.amg_strength, o.amg_steps,
                      o.amg_coarsest, o.ilut_fill, o.omega, o.diagonal_factor, o.diagonal_shift,
                      o.rcm, o.add_overlap);
  };
  return key(a) == key(b);
}

std::unique_ptr<Preconditioner> make_preconditioner(const AnyOperator& a,
                                                    const SolverOptions& attempt) {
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
