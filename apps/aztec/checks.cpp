// Aztec's checks, and the words for their codes.
#include <cmath>

#include "layer.hpp"

namespace milpa::aztec {
namespace {

// Code -k is entry k. Those from 1 to 12 follow the places in options[].
constexpr std::array messages{
    "no error",
    "options[AZ_solver] is not a solver that Milpa has",
    "options[AZ_scaling] is not a scaling that Milpa has",
    "options[AZ_precond] is not a preconditioner that Milpa has",
    "options[AZ_conv] is not a convergence test that Milpa has",
    "options[AZ_output] must be AZ_all, AZ_none, AZ_last, AZ_warnings, AZ_summary or positive",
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
    "proc_config was not filled by AZ_processor_info",
    "options[AZ_subdomain_solve] must be AZ_ilut, AZ_ilu, AZ_icc, AZ_rilu, AZ_bilu, AZ_lu, "
    "AZ_sym_GS or AZ_amg",
    "options[AZ_graph_fill] must be from 0 to 1000000",
    "options[AZ_type_overlap] must be AZ_standard or AZ_symmetric",
    "options[AZ_reorder] must be 0 or 1",
    "params[AZ_ilut_fill] must be from 1 to 1e6",
    "params[AZ_omega] must be from 0 to 1",
    "params[AZ_rthresh] or params[AZ_athresh] is negative or not finite"};

const char* describe_code(int code) {
  return code <= 0 && code > -std::ssize(messages) ? messages[-code] : "this is not an error code";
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
void check_pattern(const char* function, const int* starts, const int* bindx, int rows,
                   int externals, int option, int diagonals) {
  const int limit = option == AZ_GLOBAL ? world().sum(rows) : rows + externals;
  for (int i = 0; i < rows; ++i) {
    const int length = starts[i + 1] - starts[i];
    if (length < 0 || length + diagonals > limit) {
      return fmt::print(stderr, "{}: node {}: row {} has {} entries, but there are {} columns\n",
                        function, world().rank(), i, length + diagonals, limit);
    }
    const int* bad = std::find_if(bindx + starts[i], bindx + starts[i + 1],
                                  [&](int j) { return j < 0 || j >= limit; });
    if (bad == bindx + starts[i + 1]) continue;
    return fmt::print(stderr, "{}: node {}: row {} has column {}, outside 0 to {}\n", function,
                      world().rank(), i, *bad, limit - 1);
  }
}

}  // namespace

void refuse_fault(int code) {
  if (const int worst = world().min(code); worst != 0) throw InputError(describe_code(worst));
}

}  // namespace milpa::aztec

using namespace milpa::aztec;

int AZ_check_input(int* data_org, int* options, double* params, int* proc_config) {
  return or_die(__func__, [&] {
    select(proc_config);
    if (const int code = Choices(options, params).fault(); code != 0) return code;
    const bool has_arrays = data_org[AZ_matrix_type] != AZ_USER_MATRIX;
    return first_failure(
        {data_org[AZ_matrix_type] >= AZ_MSR_MATRIX && data_org[AZ_matrix_type] <= AZ_USER_MATRIX,
         *std::min_element(data_org + AZ_N_internal, data_org + AZ_name) >= 0 &&
             (data_org[AZ_name] > 0 || is_of_aztec_2(proc_config)),
         !has_arrays || lists_are_sound(data_org),
         proc_config[AZ_node] == world().rank() && proc_config[AZ_N_proc] == world().size()},
        15);
  });
}

void AZ_print_error(int error_code) {
  or_die(__func__, [&] {
    fmt::print(stderr, "Aztec error {}: {}\n", error_code, describe_code(error_code));
  });
}

void AZ_check_msr(int* bindx, int N_update, int N_external, int option, int* proc_config) {
  or_die(__func__, [&] {
    select(proc_config);
    check_pattern("AZ_check_msr", bindx, bindx, N_update, N_external, option, 1);
  });
}

void AZ_check_vbr(int N_update, int N_external, int option, int* bindx, int* bpntr, int* cpntr,
                  int* rpntr, int* proc_config) {
  or_die(__func__, [&] {
    select(proc_config);
    for (int j = 0; cpntr != nullptr && j < N_update + (option == AZ_LOCAL ? N_external : 0); ++j) {
      if (cpntr[j + 1] >= cpntr[j] && (j >= N_update || rpntr[j + 1] == cpntr[j + 1])) continue;
      fmt::print(
          stderr,
          "AZ_check_vbr: node {}: block column {} has a negative size, or not that of its row\n",
          world().rank(), j);
      break;
    }
    check_pattern("AZ_check_vbr", bpntr, bindx, N_update, N_external, option, 0);
  });
}
