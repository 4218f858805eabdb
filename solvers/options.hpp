#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace milpa {

// docs/solvers.md explains the values of the options. `automatic` is spelt `auto` in text.

/// The solver.
enum class Method {
  automatic,  ///< chosen from the matrix
  cg,         ///< conjugate gradients
  gmres,      ///< restarted GMRES
  cgs,        ///< conjugate gradients squared
  tfqmr,      ///< transpose-free quasi-minimal residuals
  bicgstab,   ///< stabilized biconjugate gradients
  fgmres,     ///< flexible GMRES
  minres,     ///< minimal residuals, for a symmetric matrix
  lu          ///< a direct factorization
};
/// The preconditioner.
enum class Precond {
  automatic,  ///< chosen from the matrix
  none,       ///< Identity
  jacobi,     ///< Jacobi
  neumann,    ///< Neumann
  ls,         ///< LeastSquares
  sym_gs,     ///< SymmetricGaussSeidel
  ilu,        ///< Ilu
  bilu,       ///< BlockIlu
  icc,        ///< Icc
  lu,         ///< SubdomainLu
  chebyshev,  ///< Chebyshev
  amg,        ///< Amg
  schur,      ///< Schur
  ilut,       ///< Ilut
  rilu,       ///< RelaxedIlu
  shifted,    ///< Amg, with AmgOptions::shifted
  patches     ///< Patches
};
/// How the system is scaled before it is solved.
enum class Scaling {
  none,        ///< not at all
  jacobi,      ///< each row is divided by its diagonal entry
  bjacobi,     ///< each block row is multiplied by the inverse of its diagonal block
  row_sum,     ///< each row is divided by the sum of its magnitudes
  sym_diag,    ///< rows and columns are divided by the root of the diagonal's magnitude
  sym_row_sum  ///< rows and columns are divided by the root of the row's sum of magnitudes
};
/// The convergence test: what must fall below `tol`. Norms are 2-norms unless marked.
enum class Conv {
  r0,        ///< |r| over its first value
  rhs,       ///< |r| / |b|
  anorm,     ///< |r| / |A|_inf
  sol,       ///< |r|_inf / (|A|_inf |x|_1 + |b|_inf)
  weighted,  ///< the root mean square of r_i / w_i, with the weights of Solver::set_weights
  /// The relative residual, the backward error and the estimated error, as far as rounding allows.
  automatic,
  absolute  ///< |r| itself
};
/// The form of Gram-Schmidt in GMRES.
enum class Orthog {
  classic,  ///< against all basis vectors at once
  modified  ///< against one after another, with a reduction for each
};
/// The shadow vector of cgs, tfqmr and bicgstab.
enum class AuxVec {
  resid,  ///< the residual from which the recurrence starts
  rand    ///< pseudo-random, and the same on any partition
};
/// How each stage of an incomplete factorization finds its pivot.
enum class Pivot {
  none,      ///< on the diagonal
  partial,   ///< the largest entry of the next row
  complete,  ///< the largest entry of the row that has the fewest entries left
  user       ///< as IluOptions lists them; only for IncompleteLu
};
/// How multigrid finds its coarse levels.
enum class Coarsening {
  automatic,    ///< chosen from the matrix
  aggregation,  ///< smoothed aggregation: a group of nodes becomes one coarse node
  classical     ///< Ruge and Stueben's: some nodes stay, and the others are interpolated from them
};
/// The smoother of multigrid.
enum class Smoother {
  automatic,     ///< chosen from the matrix
  chebyshev,     ///< a polynomial in D^-1 A
  lines,         ///< the same, with chains of strongly tied nodes in place of D
  gauss_seidel,  ///< symmetric Gauss-Seidel on each rank's rows
  ilu            ///< ILU(0) on each rank's rows
};

/// The overlap that adds only the diagonal blocks of the external rows. Other overlaps are depths:
/// 0 none, 1 full.
inline constexpr int diagonal_overlap = -1;

/// Everything that can be said about a solve. An option left empty gets its default, or is chosen
/// by `automatic`.
struct SolverOptions {
  Method method = Method::automatic;     ///< the solver
  Precond precond = Precond::automatic;  ///< the preconditioner
  Scaling scaling = Scaling::none;       ///< how the system is scaled first
  Conv conv = Conv::automatic;           ///< the convergence test
  double tol = 1e-8;                     ///< the tolerance of that test
  int max_iter = 10000;                  ///< the most iterations, counted from the first start
  /// Steps of jacobi and sym_gs, or a polynomial's order.
  std::optional<int> poly_ord = std::nullopt;
  /// Layers of other ranks' rows, or `diagonal_overlap`.
  std::optional<int> overlap = std::nullopt;
  int kspace = 30;                            ///< iterations between GMRES restarts
  Orthog orthog = Orthog::classic;            ///< the Gram-Schmidt form of GMRES
  AuxVec aux_vec = AuxVec::resid;             ///< the shadow vector of cgs, tfqmr and bicgstab
  std::optional<int> lfill = std::nullopt;    ///< the level of fill; negative to drop by `dtol`
  std::optional<double> dtol = std::nullopt;  ///< the relative size below which fill is dropped
  std::optional<Pivot> pivot = std::nullopt;  ///< the pivoting of ilu
  bool milu = false;                          ///< keep row sums in ilu
  bool reproducible = false;                  ///< the same bits on any number of ranks
  Coarsening amg_coarsening = Coarsening::automatic;  ///< how amg finds its levels
  Smoother amg_smoother = Smoother::automatic;        ///< the smoother of amg
  /// A tie is strong above this share of its row's largest.
  std::optional<double> amg_strength = std::nullopt;
  /// Smoothing steps before and after the coarse level.
  std::optional<int> amg_steps = std::nullopt;
  std::optional<int> amg_coarsest = std::nullopt;  ///< the most unknowns that amg solves directly
  /// The entries of ilut's factors, against the matrix's.
  std::optional<double> ilut_fill = std::nullopt;
  /// The share of dropped fill that rilu adds to the pivots.
  std::optional<double> omega = std::nullopt;
  /// Multiplies the diagonal that is factored.
  std::optional<double> diagonal_factor = std::nullopt;
  /// Then moves it this much further from zero.
  std::optional<double> diagonal_shift = std::nullopt;
  bool rcm = false;          ///< factor subdomains in reverse Cuthill-McKee order
  bool add_overlap = false;  ///< add up overlapping parts under any method, as cg does

  /// Sets an option from text, in any letter case. Throws on an unknown name or a bad value. Local.
  void set(std::string_view name, std::string_view value);
  /// An option as text that `set` reads back exactly; empty if it is unset. Local.
  std::string get(std::string_view name) const;

  /// Whether all options are alike. An empty one differs from one that is set to its default.
  /// Local.
  bool operator==(const SolverOptions&) const = default;
};

/// One line of the table from which flags, problem files and help texts are made.
struct OptionInfo {
  std::string name;    ///< as SolverOptions::set takes it
  std::string values;  ///< what it takes; empty for a switch
  std::string help;    ///< ends with the default
};

/// The table of all options. Local.
std::vector<OptionInfo> solver_option_table();

}  // namespace milpa
