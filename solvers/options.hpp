#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace milpa {

/// The values of the options. docs/solvers.md explains them; `automatic` is spelt `auto` in text.
enum class Method { automatic, cg, gmres, cgs, tfqmr, bicgstab, fgmres, minres, lu };
enum class Precond {
  automatic,
  none,
  jacobi,
  neumann,
  ls,
  sym_gs,
  ilu,
  bilu,
  icc,
  lu,
  chebyshev,
  amg,
  schur,
  ilut,
  rilu
};
enum class Scaling { none, jacobi, bjacobi, row_sum, sym_diag, sym_row_sum };
enum class Conv { r0, rhs, anorm, sol, weighted, automatic, absolute };
enum class Orthog { classic, modified };
enum class AuxVec { resid, rand };
enum class Pivot { none, partial, complete, user };
enum class Coarsening { automatic, aggregation, classical };
enum class Smoother { automatic, chebyshev, lines, gauss_seidel, ilu };

/// The overlap that adds only the diagonal blocks of the external rows. Other overlaps are depths: 0 none, 1 full.
inline constexpr int diagonal_overlap = -1;

/// Everything that can be said about a solve. An option left empty gets its default, or is chosen by `automatic`.
struct SolverOptions {
  Method method = Method::automatic;
  Precond precond = Precond::automatic;
  Scaling scaling = Scaling::none;
  Conv conv = Conv::automatic;
  double tol = 1e-8;
  int max_iter = 10000;
  std::optional<int> poly_ord = std::nullopt;
  std::optional<int> overlap = std::nullopt;
  int kspace = 30;
  Orthog orthog = Orthog::classic;
  AuxVec aux_vec = AuxVec::resid;
  std::optional<int> lfill = std::nullopt;
  std::optional<double> dtol = std::nullopt;
  std::optional<Pivot> pivot = std::nullopt;
  bool milu = false;
  bool reproducible = false;
  Coarsening amg_coarsening = Coarsening::automatic;
  Smoother amg_smoother = Smoother::automatic;
  std::optional<double> amg_strength = std::nullopt;
  std::optional<int> amg_steps = std::nullopt;
  std::optional<int> amg_coarsest = std::nullopt;
  std::optional<double> ilut_fill = std::nullopt;
  std::optional<double> omega = std::nullopt;
  std::optional<double> diagonal_factor = std::nullopt;
  std::optional<double> diagonal_shift = std::nullopt;
  bool rcm = false;
  bool add_overlap = false;

  /// Sets an option from text, in any letter case. Throws on an unknown name or a bad value. Local.
  void set(std::string_view name, std::string_view value);
  /// An option as text that `set` reads back exactly; empty if it is unset. Local.
  std::string get(std::string_view name) const;

  bool operator==(const SolverOptions&) const = default;
};

/// One line of the table from which flags, problem files and help texts are made.
struct OptionInfo {
  std::string name;
  std::string values;  ///< what it takes; empty for a switch
  std::string help;    ///< ends with the default
};

/// The table of all options. Local.
std::vector<OptionInfo> solver_option_table();

}  // namespace milpa
