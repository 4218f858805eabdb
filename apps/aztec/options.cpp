// Aztec's options and statuses, and its checks.
#include <array>
#include <cmath>
#include <map>

#include "layer.hpp"

namespace milpa::aztec {
namespace {

const std::map<int, Method> methods{{AZ_cg, Method::cg},       {AZ_gmres, Method::gmres},       {AZ_cgs, Method::cgs},
                                    {AZ_tfqmr, Method::tfqmr}, {AZ_bicgstab, Method::bicgstab}, {AZ_lu, Method::lu}};
const std::map<int, Precond> preconditioners{
    {AZ_none, Precond::none},       {AZ_Jacobi, Precond::jacobi}, {AZ_sym_GS, Precond::sym_gs},
    {AZ_Neumann, Precond::neumann}, {AZ_ls, Precond::ls},         {AZ_ilu, Precond::ilu},
    {AZ_lu, Precond::lu},           {AZ_bilu, Precond::bilu},     {AZ_amg, Precond::amg}};

// Code -k is entry k. Those from 1 to 12 follow the places in options[].
constexpr std::array messages{
    "no error",
    "options[AZ_solver] is not a solver",
    "options[AZ_scaling] is not a scaling",
    "options[AZ_precond] is not a preconditioner",
    "options[AZ_conv] is not a convergence test",
    "options[AZ_output] must be AZ_all, AZ_none, AZ_last or positive",
    "options[AZ_pre_calc] must be AZ_calc, AZ_recalc or AZ_reuse",
    "options[AZ_max_iter] is negative",
    "options[AZ_poly_ord] is too small or too large for the preconditioner",
    "options[AZ_overlap] must be AZ_none, AZ_diag, AZ_full or a depth",
    "options[AZ_kspace] must be from 1 to 10000",
    "options[AZ_orthog] must be AZ_classic or AZ_modified",
    "options[AZ_aux_vec] must be AZ_resid or AZ_rand",
    "params[AZ_tol] is negative or not finite",
    "params[AZ_drop] is negative or not finite",
    "data_org[AZ_matrix_type] must be AZ_MSR_MATRIX or AZ_VBR_MATRIX",
    "data_org has a negative count, or a name that is not positive",
    "the message lists in data_org do not add up, or name a node or a row that does not exist",
    "proc_config was not filled by AZ_processor_info"};

int first_failure(std::initializer_list<bool> checks, int first_code) {
  const auto* failed = std::ranges::find(checks, false);
  return failed == checks.end() ? 0 : -(first_code + static_cast<int>(failed - checks.begin()));
}

bool lists_are_sound(const int* data) {
  if (data[AZ_N_neigh] < 0 || data[AZ_N_neigh] > AZ_MAX_NEIGHBORS) return false;
  Index sent = 0;
  Index received = 0;
  for (int k = 0; k < data[AZ_N_neigh]; ++k) {
    if (std::min({data[AZ_neighbors + k], data[AZ_send_length + k], data[AZ_rec_length + k]}) < 0 ||
        data[AZ_neighbors + k] >= world().size())
      return false;
    sent += data[AZ_send_length + k];
    received += data[AZ_rec_length + k];
  }
  const auto owned = [&](int i) { return i >= 0 && i < data[AZ_N_internal] + data[AZ_N_border]; };
  return sent == data[AZ_total_send] && received == data[AZ_N_external] &&
         std::all_of(data + AZ_send_list, data + AZ_send_list + sent, owned);
}

// Prints the first fault of each kind in a pattern.
void check_pattern(const char* function, const int* starts, const int* bindx, int rows, int externals, int option,
                   int diagonals) {
  const int limit = option == AZ_GLOBAL ? world().sum(rows) : rows + externals;
  for (int i = 0; i < rows; ++i) {
    const int length = starts[i + 1] - starts[i];
    if (length < 0 || length + diagonals > limit) {
      return fmt::print(stderr, "{}: node {}: row {} has {} entries, but there are {} columns\n", function,
                        world().rank(), i, length + diagonals, limit);
    }
    const int* bad = std::find_if(bindx + starts[i], bindx + starts[i + 1], [&](int j) { return j < 0 || j >= limit; });
    if (bad == bindx + starts[i + 1]) continue;
    return fmt::print(stderr, "{}: node {}: row {} has column {}, outside 0 to {}\n", function, world().rank(), i, *bad,
                      limit - 1);
  }
}

}  // namespace

int find_bad_option(const int* o, const double* params) {
  const auto within = [&](int place, int least, int most) { return o[place] >= least && o[place] <= most; };
  const bool steps = o[AZ_precond] == AZ_Jacobi || o[AZ_precond] == AZ_sym_GS;
  return first_failure(
      {methods.contains(o[AZ_solver]), within(AZ_scaling, AZ_none, AZ_sym_row_sum),
       preconditioners.contains(o[AZ_precond]), within(AZ_conv, AZ_r0, AZ_weighted),
       o[AZ_output] >= AZ_last || o[AZ_output] == AZ_all, within(AZ_pre_calc, AZ_calc, AZ_reuse), o[AZ_max_iter] >= 0,
       within(AZ_poly_ord, steps ? 1 : 0, 10000), within(AZ_overlap, AZ_diag, 1000), within(AZ_kspace, 1, 10000),
       within(AZ_orthog, AZ_classic, AZ_modified), within(AZ_aux_vec, AZ_resid, AZ_rand),
       params[AZ_tol] >= 0 && std::isfinite(params[AZ_tol]), params[AZ_drop] >= 0 && std::isfinite(params[AZ_drop])},
      1);
}

const char* describe_code(int code) {
  return code <= 0 && code > -std::ssize(messages) ? messages[-code] : "this is not an error code";
}

SolverOptions to_options(const int* options, const double* params) {
  if (const int code = world().min(find_bad_option(options, params)); code != 0) throw InputError(describe_code(code));
  return {.method = methods.at(options[AZ_solver]),
          .precond = options[AZ_solver] == AZ_lu ? Precond::none : preconditioners.at(options[AZ_precond]),
          .scaling = static_cast<Scaling>(options[AZ_scaling]),
          .conv = static_cast<Conv>(options[AZ_conv]),
          .tol = params[AZ_tol],
          .max_iter = std::min(options[AZ_max_iter], 2000000000),
          .poly_ord = options[AZ_poly_ord],
          .overlap = options[AZ_overlap],
          .kspace = options[AZ_kspace],
          .orthog = static_cast<Orthog>(options[AZ_orthog]),
          .aux_vec = static_cast<AuxVec>(options[AZ_aux_vec]),
          .dtol = options[AZ_precond] == AZ_lu ? params[AZ_drop] : 0};
}

void add_printing(Solver& solver, const int& output) {
  solver.add_monitor([&output](Progress& progress) {
    if (output != AZ_none) print_residuals(output == AZ_all ? 1 : std::max(output, 0))(progress);
  });
}

void report_solve(const char* function, const int* options, double* status,
                  const std::function<SolveResult()>& solve) noexcept {
  or_die(function, [&] {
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
    status[AZ_why] = reasons[static_cast<int>(result.status)];
    status[AZ_its] = result.iterations;
    status[AZ_r] = result.true_residual;
    status[AZ_rec_r] = result.recursive_residual;
    status[AZ_scaled_r] = result.scaled_residual;
    const bool speaks =
        result.status == Status::bad_parameter || (!result.converged() && options[AZ_output] != AZ_none);
    if (speaks && world().rank() == 0) fmt::print(stderr, "{}: {}\n", function, result.message);
  });
}

}  // namespace milpa::aztec

using namespace milpa::aztec;

int AZ_defaults(int* options, double* params) {
  std::fill_n(options, AZ_OPTIONS_SIZE, 0);  // which is AZ_none, AZ_r0, AZ_classic and AZ_resid
  std::fill_n(params, AZ_PARAMS_SIZE, 0.0);
  options[AZ_solver] = AZ_gmres;
  options[AZ_output] = 1;
  options[AZ_pre_calc] = AZ_calc;
  options[AZ_max_iter] = 500;
  options[AZ_poly_ord] = 3;
  options[AZ_kspace] = 30;
  params[AZ_tol] = 1e-6;
  return 0;
}

int AZ_check_input(int* data_org, int* options, double* params, int* proc_config) {
  return or_die(__func__, [&] {
    if (const int code = find_bad_option(options, params); code != 0) return code;
    return first_failure(
        {data_org[AZ_matrix_type] == AZ_MSR_MATRIX || data_org[AZ_matrix_type] == AZ_VBR_MATRIX,
         *std::min_element(data_org + AZ_N_internal, data_org + AZ_name) >= 0 && data_org[AZ_name] > 0,
         lists_are_sound(data_org), proc_config[AZ_node] == world().rank() && proc_config[AZ_N_proc] == world().size()},
        15);
  });
}

void AZ_print_error(int error_code) {
  or_die(__func__, [&] { fmt::print(stderr, "Aztec error {}: {}\n", error_code, describe_code(error_code)); });
}

void AZ_check_msr(int* bindx, int N_update, int N_external, int option, int* /*proc_config*/) {
  or_die(__func__, [&] { check_pattern("AZ_check_msr", bindx, bindx, N_update, N_external, option, 1); });
}

void AZ_check_vbr(int N_update, int N_external, int option, int* bindx, int* bpntr, int* cpntr, int* rpntr,
                  int* /*proc_config*/) {
  or_die(__func__, [&] {
    for (int j = 0; cpntr != nullptr && j < N_update + (option == AZ_LOCAL ? N_external : 0); ++j) {
      if (cpntr[j + 1] >= cpntr[j] && (j >= N_update || rpntr[j + 1] == cpntr[j + 1])) continue;
      fmt::print(stderr, "AZ_check_vbr: node {}: block column {} has a negative size, or not that of its row\n",
                 world().rank(), j);
      break;
    }
    check_pattern("AZ_check_vbr", bpntr, bindx, N_update, N_external, option, 0);
  });
}
