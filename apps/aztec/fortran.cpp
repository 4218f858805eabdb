// The entry points for gfortran. As in Aztec, all comes by reference, arrays count from 0, and
// where a C function allocates an array, the Fortran program supplies one that is long enough.
#include <array>

#include "layer.hpp"

namespace {

template <class T>
void hand_over(T* allocated, int n, T* callers) {
  std::copy_n(allocated, n, callers);
  std::free(allocated);
}

int length_of(const int* data_org) { return AZ_COMM_SIZE + data_org[AZ_total_send]; }

// In Fortran, AZ_ALL is the same name as AZ_all.
int all_or_externs(const int* option) { return *option == AZ_EXTERNS ? AZ_EXTERNS : AZ_ALL; }

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, readability-non-const-parameter): Fortran's names and
// arguments
extern "C" {

void az_processor_info_(int* config) { AZ_processor_info(config); }
void az_set_proc_config_(int* config, int* comm) {
  AZ_set_proc_config(config, milpa::aztec::from_fortran(*comm));
}
void az_set_comm_(int* config, int* comm) { az_set_proc_config_(config, comm); }
void az_use_communicator_(int* comm) { AZ_use_communicator(*comm); }
void az_broadcast_(void* bytes, int* length, int* config, int* action) {
  AZ_broadcast(bytes, *length, config, *action);
}
void az_sync_(int* config) { AZ_sync(config); }
double az_second_() { return AZ_second(); }

double az_gavg_double_(double* value, int* config) { return AZ_gavg_double(*value, config); }
double az_gmax_double_(double* value, int* config) { return AZ_gmax_double(*value, config); }
double az_gmin_double_(double* value, int* config) { return AZ_gmin_double(*value, config); }
double az_gsum_double_(double* value, int* config) { return AZ_gsum_double(*value, config); }
int az_gmax_int_(int* value, int* config) { return AZ_gmax_int(*value, config); }
int az_gmin_int_(int* value, int* config) { return AZ_gmin_int(*value, config); }
int az_gsum_int_(int* value, int* config) { return AZ_gsum_int(*value, config); }
void az_gsum_vec_int_(int* values, int* work, int* n, int* config) {
  AZ_gsum_vec_int(values, work, *n, config);
}
double az_gdot_(int* n, double* r, double* z, int* config) { return AZ_gdot(*n, r, z, config); }
double az_gmax_vec_(int* n, double* x, int* config) { return AZ_gmax_vec(*n, x, config); }
double az_gvector_norm_(int* n, int* p, double* x, int* config) {
  return AZ_gvector_norm(*n, *p, x, config);
}

int az_find_index_(int* key, int* list, int* n) { return AZ_find_index(*key, list, *n); }
void az_init_quick_find_(int* list, int* n, int* shift, int* bins) {
  AZ_init_quick_find(list, *n, shift, bins);
}
int az_quick_find_(int* key, int* list, int* n, int* shift, int* bins) {
  return AZ_quick_find(*key, list, *n, *shift, bins);
}
void az_sort_(int* list1, int* n, int* list2, double* list3) { AZ_sort(list1, *n, list2, list3); }

void az_read_update_(int* N_update, int* update, int* config, int* n, int* chunk, int* option) {
  int* list = nullptr;
  AZ_read_update(N_update, &list, config, *n, *chunk, *option);
  hand_over(list, *N_update, update);
}

void az_read_msr_matrix_(int* update, double* val, int* bindx, int* N_update, int* config) {
  double* values = nullptr;
  int* indices = nullptr;
  AZ_read_msr_matrix(update, &values, &indices, *N_update, config);
  const int length = indices[*N_update];
  hand_over(values, length, val);
  hand_over(indices, length, bindx);
}

void az_msr2vbr_(double* val, int* indx, int* rpntr, int* cpntr, int* bpntr, int* bindx,
                 int* bindx2, double* val2, int* rows, int* columns, int* blk_space, int* nz_space,
                 int* blk_type) {
  AZ_msr2vbr(val, indx, rpntr, cpntr, bpntr, bindx, bindx2, val2, *rows, *columns, *blk_space,
             *nz_space, *blk_type);
}

void az_transform_(int* config, int* external, int* bindx, double* val, int* update,
                   int* update_index, int* extern_index, int* data_org, int* N_update, int* indx,
                   int* bpntr, int* rpntr, int* cpntr, int* type) {
  std::array<int*, 5> made{};
  AZ_transform(config, made.data(), bindx, val, update, &made[1], &made[2], &made[3], *N_update,
               indx, bpntr, rpntr, &made[4], *type);
  const int externals = made[3][AZ_N_ext_blk];
  hand_over(made[0], externals, external);
  hand_over(made[1], *N_update, update_index);
  hand_over(made[2], externals, extern_index);
  hand_over(made[3], length_of(made[3]), data_org);
  if (*type == AZ_VBR_MATRIX) hand_over(made[4], *N_update + externals + 1, cpntr);
}

void az_find_local_indices_(int* N_update, int* bindx, int* update, int* external, int* N_external,
                            int* type, int* bpntr) {
  int* list = nullptr;
  AZ_find_local_indices(*N_update, bindx, update, &list, N_external, *type, bpntr);
  hand_over(list, *N_external, external);
}

void az_find_procs_for_externs_(int* N_update, int* update, int* external, int* N_external,
                                int* config, int* extern_proc) {
  int* list = nullptr;
  AZ_find_procs_for_externs(*N_update, update, external, *N_external, config, &list);
  hand_over(list, *N_external, extern_proc);
}

void az_order_ele_(int* update_index, int* extern_index, int* N_internal, int* N_border,
                   int* N_update, int* bpntr, int* bindx, int* extern_proc, int* N_external,
                   int* option, int* type) {
  AZ_order_ele(update_index, extern_index, N_internal, N_border, *N_update, bpntr, bindx,
               extern_proc, *N_external, all_or_externs(option), *type);
}

void az_set_message_info_(int* N_external, int* extern_index, int* N_update, int* external,
                          int* extern_proc, int* update, int* update_index, int* config, int* cpntr,
                          int* data_org, int* type) {
  int* data = nullptr;
  AZ_set_message_info(*N_external, extern_index, *N_update, external, extern_proc, update,
                      update_index, config, cpntr, &data, *type);
  hand_over(data, length_of(data), data_org);
}

void az_reorder_matrix_(int* N_update, int* bindx, double* val, int* update_index,
                        int* extern_index, int* indx, int* rpntr, int* bpntr, int* N_external,
                        int* cpntr, int* option, int* type) {
  AZ_reorder_matrix(*N_update, bindx, val, update_index, extern_index, indx, rpntr, bpntr,
                    *N_external, cpntr, all_or_externs(option), *type);
}

void az_reorder_vec_(double* x, int* data_org, int* update_index, int* rpntr) {
  AZ_reorder_vec(x, data_org, update_index, rpntr);
}
void az_invorder_vec_(double* x, int* data_org, int* update_index, int* rpntr, double* y) {
  AZ_invorder_vec(x, data_org, update_index, rpntr, y);
}

int az_check_input_(int* data_org, int* options, double* params, int* config) {
  return AZ_check_input(data_org, options, params, config);
}
void az_print_error_(int* code) { AZ_print_error(*code); }
void az_check_msr_(int* bindx, int* N_update, int* N_external, int* option, int* config) {
  AZ_check_msr(bindx, *N_update, *N_external, *option, config);
}
void az_check_vbr_(int* N_update, int* N_external, int* option, int* bindx, int* bpntr, int* cpntr,
                   int* rpntr, int* config) {
  AZ_check_vbr(*N_update, *N_external, *option, bindx, bpntr, cpntr, rpntr, config);
}

void az_exchange_bdry_(double* x, int* data_org) { AZ_exchange_bdry(x, data_org); }
void az_matvec_mult_(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr,
                     double* b, double* c, int* flag, int* data_org) {
  AZ_matvec_mult(val, indx, bindx, rpntr, cpntr, bpntr, b, c, *flag, data_org);
}
double az_gmax_matrix_norm_(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr,
                            int* config, int* data_org) {
  return AZ_gmax_matrix_norm(val, indx, bindx, rpntr, cpntr, bpntr, config, data_org);
}
void az_defaults_(int* options, double* params) { AZ_defaults(options, params); }
void az_solve_(double* x, double* b, int* options, double* params, int* indx, int* bindx,
               int* rpntr, int* cpntr, int* bpntr, double* val, int* data_org, double* status,
               int* config) {
  AZ_solve(x, b, options, params, indx, bindx, rpntr, cpntr, bpntr, val, data_org, status, config);
}
void az_free_memory_(int* name) { AZ_free_memory(*name); }
void az_clear_(int* name) { AZ_clear(*name); }
}
// NOLINTEND(readability-identifier-naming, readability-non-const-parameter)
