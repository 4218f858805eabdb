// Aztec's options and statuses, in Milpa's terms.
#include <cmath>
#include <map>
#include <set>

#include "layer.hpp"

namespace milpa::aztec {
namespace {

// AZ_defaults leaves this in the last option. A program for Aztec 1.0 that does without it may have
// anything in the places of Aztec 2's options.
constexpr int mark_of_defaults = 0x4d500002;

const std::map<int, Method> methods{{AZ_cg, Method::cg},
                                    {AZ_gmres, Method::gmres},
                                    {AZ_cgs, Method::cgs},
                                    {AZ_tfqmr, Method::tfqmr},
                                    {AZ_bicgstab, Method::bicgstab},
                                    {AZ_lu, Method::lu},
                                    {AZ_slu, Method::lu},
                                    {AZ_GMRESR, Method::fgmres},
                                    {AZ_cg_condnum, Method::cg},
                                    {AZ_gmres_condnum, Method::gmres}};
const std::map<int, Precond> whole_preconditioners{{AZ_none, Precond::none},
                                                   {AZ_Jacobi, Precond::jacobi},
                                                   {AZ_Neumann, Precond::neumann},
                                                   {AZ_ls, Precond::ls},
                                                   {AZ_user_precond, Precond::none}};
const std::map<int, Precond> subdomain_solvers{
    {AZ_sym_GS, Precond::sym_gs}, {AZ_amg, Precond::amg},   {AZ_ilu, Precond::ilu},
    {AZ_lu, Precond::lu},         {AZ_bilu, Precond::bilu}, {AZ_bilu_ifp, Precond::bilu},
    {AZ_ilut, Precond::ilut},     {AZ_icc, Precond::icc},   {AZ_rilu, Precond::rilu}};

int preconditioner_of(const Choices& choices) {
  return choices
      .options[choices.options[AZ_precond] == AZ_dom_decomp ? AZ_subdomain_solve : AZ_precond];
}

void warn_of_the_unhonoured(const Choices& choices) {
  const auto& [o, p] = choices;
  for (const auto& [is_set, words] : std::initializer_list<std::pair<bool, const char*>>{
           {o[AZ_solver] >= AZ_cg_condnum,
            "AZ_cg_condnum and AZ_gmres_condnum solve, but give no condition number"},
           {o[AZ_orthog] >= AZ_double_classic,
            "AZ_double_classic and AZ_double_modified orthogonalize twice only where once is not "
            "enough"},
           {o[AZ_keep_kvecs] != 0 || o[AZ_apply_kvecs] != 0 || o[AZ_orth_kvecs] != 0,
            "AZ_keep_kvecs, AZ_apply_kvecs and AZ_orth_kvecs have no effect: no Krylov vectors are "
            "kept"},
           {o[AZ_ignore_scaling] != 0,
            "AZ_ignore_scaling has no effect: the test applies to the scaled system"},
           {o[AZ_check_update_size] != 0,
            "AZ_check_update_size and AZ_update_reduction have no effect"},
           {p[AZ_ill_cond_thresh] != 0,
            "AZ_ill_cond_thresh has no effect: AZ_ill_cond means singular to rounding"}}) {
    if (is_set) warn(words);
  }
}

void add_factorization(const Choices& choices, SolverOptions& result) {
  const auto& [o, p] = choices;
  const Precond kind = result.precond;
  if (kind == Precond::lu || kind == Precond::ilut) result.dtol = p[AZ_drop];
  if (kind == Precond::ilut) result.ilut_fill = p[AZ_ilut_fill];
  if (kind == Precond::rilu) result.omega = p[AZ_omega];
  if (kind != Precond::lu && kind != Precond::ilut) result.lfill = o[AZ_graph_fill];
  // Which fills the same blocks.
  if (kind == Precond::bilu && o[AZ_graph_fill] > 0) result.precond = Precond::ilu;
  if (p[AZ_rthresh] != 0) result.diagonal_factor = p[AZ_rthresh];
  result.diagonal_shift = p[AZ_athresh];
  result.add_overlap = o[AZ_type_overlap] == AZ_symmetric;
  // Aztec reorders no blocks, and an exact factorization has an order of its own.
  const bool is_exact = kind == Precond::lu && p[AZ_drop] == 0;
  result.rcm = o[AZ_precond] >= AZ_ilut && o[AZ_reorder] != 0 && kind != Precond::bilu && !is_exact;
}

}  // namespace

void warn(const std::string& message) {
  static std::set<std::string> said;
  if (world().rank() == 0 && said.insert(message).second)
    fmt::print(stderr, "Aztec: warning: {}\n", message);
}

Choices::Choices(const int* given_options, const double* given_params) {
  AZ_defaults(options.data(), params.data());
  const bool knows_aztec_2 = given_options[AZ_precond] >= AZ_ilut ||
                             given_options[AZ_OPTIONS_SIZE - 1] == mark_of_defaults;
  for (int k = 0; k <= (knows_aztec_2 ? AZ_diagnostics : AZ_aux_vec); ++k) {
    if (given_options[k] != AZ_default) options[k] = given_options[k];
  }
  for (int k = 0; k <= (knows_aztec_2 ? AZ_ill_cond_thresh : AZ_drop); ++k) {
    if (given_params[k] != AZ_default) params[k] = given_params[k];
  }
}

int Choices::fault() const {
  const auto within = [&](int place, int least, int most) {
    return options[place] >= least && options[place] <= most;
  };
  const auto real_within = [&](int place, double least, double most) {
    return params[place] >= least && params[place] <= most;
  };
  const int precond = options[AZ_precond];
  const int kind = preconditioner_of(*this);
  const int released = first_failure(
      {methods.contains(options[AZ_solver]), within(AZ_scaling, AZ_none, AZ_sym_row_sum),
       whole_preconditioners.contains(precond) || subdomain_solvers.contains(precond) ||
           precond == AZ_dom_decomp,
       within(AZ_conv, AZ_r0, AZ_weighted) || options[AZ_conv] == AZ_noscaled,
       options[AZ_output] >= AZ_warnings, within(AZ_pre_calc, AZ_calc, AZ_reuse),
       options[AZ_max_iter] >= 0,
       within(AZ_poly_ord, kind == AZ_Jacobi || kind == AZ_sym_GS ? 1 : 0, AZ_MAX_POLY_ORDER),
       within(AZ_overlap, AZ_diag, 1000), within(AZ_kspace, 1, 10000),
       within(AZ_orthog, AZ_classic, AZ_double_modified), within(AZ_aux_vec, AZ_resid, AZ_rand),
       real_within(AZ_tol, 0, 1e300), real_within(AZ_drop, 0, 1e300)},
      1);
  if (released != 0 || (precond != AZ_dom_decomp && !subdomain_solvers.contains(precond)))
    return released;
  return first_failure(
      {subdomain_solvers.contains(kind), within(AZ_graph_fill, 0, 1000000),
       within(AZ_type_overlap, AZ_standard, AZ_symmetric), within(AZ_reorder, 0, 1),
       kind != AZ_ilut || real_within(AZ_ilut_fill, 1, 1e6),
       kind != AZ_rilu || real_within(AZ_omega, 0, 1),
       real_within(AZ_rthresh, 0, 1e300) && real_within(AZ_athresh, 0, 1e300)},
      19);
}

SolverOptions Choices::translated() const {
  refuse_fault(fault());
  warn_of_the_unhonoured(*this);
  const int kind = preconditioner_of(*this);
  SolverOptions result{
      .method = methods.at(options[AZ_solver]),
      .precond =
          (subdomain_solvers.contains(kind) ? subdomain_solvers : whole_preconditioners).at(kind),
      .scaling = static_cast<Scaling>(options[AZ_scaling]),
      .conv =
          options[AZ_conv] == AZ_noscaled ? Conv::absolute : static_cast<Conv>(options[AZ_conv]),
      .tol = params[AZ_tol],
      .max_iter = std::min(options[AZ_max_iter], 2000000000),
      .poly_ord = options[AZ_poly_ord],
      .overlap = options[AZ_overlap],
      .kspace = options[AZ_kspace],
      .orthog = options[AZ_orthog] % 2 == 0 ? Orthog::classic : Orthog::modified,
      .aux_vec = static_cast<AuxVec>(options[AZ_aux_vec])};
  if (result.method == Method::lu) result.precond = Precond::none;
  const bool factors = subdomain_solvers.contains(kind) && kind != AZ_sym_GS && kind != AZ_amg;
  if (factors && result.method != Method::lu) add_factorization(*this, result);
  if (!factors && options[AZ_precond] == AZ_dom_decomp && options[AZ_overlap] != AZ_none)
    warn("AZ_overlap has no effect on AZ_sym_GS and AZ_amg");
  return result;
}

void add_printing(Solver& solver, const int& output) {
  solver.add_monitor([&output](Progress& progress) {
    if (output != AZ_none && output != AZ_warnings)
      print_residuals(output == AZ_all ? 1 : std::max(output, 0))(progress);
  });
}

void report_solve(const char* function, const int* options, const int* proc_config, double* status,
                  const std::function<SolveResult()>& solve) noexcept {
  or_die(function, [&] {
    const double start = AZ_second();
    const Communicator comm = meet(proc_config);
    SolveResult result{};
    try {
      result = solve();
    } catch (const InputError& error) {
      result.message = error.what();
    } catch (const SolveError& error) {
      result.status = Status::breakdown;
      result.message = error.what();
    }
    constexpr std::array reasons{AZ_normal, AZ_maxits, AZ_breakdown, AZ_loss, AZ_param, AZ_maxits};
    const bool is_singular = result.status == Status::breakdown && result.iterations > 0 &&
                             result.method.ends_with("gmres");
    status[AZ_why] = is_singular && is_of_aztec_2(proc_config)
                         ? AZ_ill_cond
                         : reasons[static_cast<int>(result.status)];
    status[AZ_its] = result.iterations;
    status[AZ_r] = result.true_residual;
    status[AZ_rec_r] = result.recursive_residual;
    status[AZ_scaled_r] = result.scaled_residual;
    status[AZ_first_precond] = result.setup_seconds;
    status[AZ_solve_time] = AZ_second() - start;
    status[AZ_Aztec_version] = 2.1;
    const bool speaks = result.status == Status::bad_parameter ||
                        (!result.converged() && options[AZ_output] != AZ_none);
    if (speaks && comm.rank() == 0) fmt::print(stderr, "{}: {}\n", function, result.message);
  });
}

}  // namespace milpa::aztec

int AZ_defaults(int* options, double* params) {
  // Which is AZ_none, AZ_r0, AZ_classic, AZ_resid and AZ_standard.
  std::fill_n(options, AZ_OPTIONS_SIZE, 0);
  std::fill_n(params, AZ_PARAMS_SIZE, 0.0);
  options[AZ_solver] = AZ_gmres;
  options[AZ_output] = 1;
  options[AZ_pre_calc] = AZ_calc;
  options[AZ_max_iter] = 500;
  options[AZ_poly_ord] = 3;
  options[AZ_kspace] = 30;
  params[AZ_tol] = 1e-6;

  options[AZ_subdomain_solve] = AZ_ilut;
  options[AZ_reorder] = 1;
  options[AZ_init_guess] = AZ_NOT_ZERO;
  options[AZ_OPTIONS_SIZE - 1] = milpa::aztec::mark_of_defaults;
  params[AZ_ilut_fill] = params[AZ_omega] = 1;
  return 0;
}
