/* The interface of the Aztec 1.0 user's guide, on Milpa. See docs/aztec.md.
 *
 * Functions that take proc_config or data_org are collective, but for AZ_check_input; the others are local.
 * MPI is started on first use if the
 * program has not done so. Arrays that a function allocates are the caller's to free(). AZ_solve reports any failure in
 * its status; other functions print one message and end the job with exit code 1. */
#ifndef MILPA_AZ_AZTEC_H
#define MILPA_AZ_AZTEC_H

#include "az_aztec_defs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The machine */

/* Fills proc_config[AZ_node] and proc_config[AZ_N_proc]. */
void AZ_processor_info(int* proc_config);
/* Not in the guide: makes all later calls work on another communicator than MPI_COMM_WORLD. Pass MPI_Comm_c2f(comm). */
void AZ_use_communicator(int fortran_handle);
/* AZ_PACK adds to, or on other nodes takes from, a buffer that AZ_SEND delivers from node 0. */
void AZ_broadcast(void* ptr, int length, int* proc_config, int action);
double AZ_gavg_double(double value, int* proc_config);
double AZ_gmax_double(double value, int* proc_config);
double AZ_gmin_double(double value, int* proc_config);
double AZ_gsum_double(double value, int* proc_config);
int AZ_gmax_int(int value, int* proc_config);
int AZ_gmin_int(int value, int* proc_config);
int AZ_gsum_int(int value, int* proc_config);
void AZ_gsum_vec_int(int* values, int* workspace, int length, int* proc_config);
double AZ_gdot(int N, double* r, double* z, int* proc_config);
double AZ_gmax_vec(int N, double* vec, int* proc_config);
/* The p-norm; for p = -1, the largest magnitude. */
double AZ_gvector_norm(int n, int p, double* x, int* proc_config);

/* Sorted lists. A search gives -1 for a key that is absent. */

int AZ_find_index(int key, int* list, int length);
/* bins needs 2 + length / 4 entries. */
void AZ_init_quick_find(int* list, int length, int* shift, int* bins);
int AZ_quick_find(int key, int* list, int length, int shift, int* bins);
/* Sorts list1, and moves list2 and list3 along unless they are NULL. */
void AZ_sort(int* list1, int N, int* list2, double* list3);

/* Input */

/* This node's share of N chunks of `chunk` indices: AZ_LINEAR, AZ_BOX, or AZ_FILE for the file .update. */
void AZ_read_update(int* N_update, int** update, int* proc_config, int N, int chunk, int input_option);
/* This node's rows of the matrix in the file .data. */
void AZ_read_msr_matrix(int* update, double** val, int** bindx, int N_update, int* proc_config);
/* cpntr holds the size of each block column on entry, and where each starts on return. */
void AZ_msr2vbr(double* val, int* indx, int* rpntr, int* cpntr, int* bpntr, int* bindx, int* bindx2, double* val2,
                int total_blk_rows, int total_blk_cols, int blk_space, int nz_space, int blk_type);

/* The transform, which renumbers and reorders the caller's arrays, and its five steps */

void AZ_transform(int* proc_config, int** external, int* bindx, double* val, int* update, int** update_index,
                  int** extern_index, int** data_org, int N_update, int* indx, int* bpntr, int* rpntr, int** cpntr,
                  int mat_type);
void AZ_find_local_indices(int N_update, int* bindx, int* update, int** external, int* N_external, int mat_type,
                           int* bpntr);
void AZ_find_procs_for_externs(int N_update, int* update, int* external, int N_external, int* proc_config,
                               int** extern_proc);
void AZ_order_ele(int* update_index, int* extern_index, int* N_internal, int* N_border, int N_update, int* bpntr,
                  int* bindx, int* extern_proc, int N_external, int option, int mat_type);
/* For VBR, cpntr gives the blocks as step 1 numbered them. As in Aztec, the caller then sets the four counts of
 * internal and border rows; until then all rows count as border rows. */
void AZ_set_message_info(int N_external, int* extern_index, int N_update, int* external, int* extern_proc, int* update,
                         int* update_index, int* proc_config, int* cpntr, int** data_org, int mat_type);
void AZ_reorder_matrix(int N_update, int* bindx, double* val, int* update_index, int* extern_index, int* indx,
                       int* rpntr, int* bpntr, int N_external, int* cpntr, int option, int mat_type);

/* Checks. Each prints what it finds. */

/* 0, or a code for AZ_print_error. */
int AZ_check_input(int* data_org, int* options, double* params, int* proc_config);
void AZ_print_error(int error_code);
void AZ_check_msr(int* bindx, int N_update, int N_external, int option, int* proc_config);
void AZ_check_vbr(int N_update, int N_external, int option, int* bindx, int* bpntr, int* cpntr, int* rpntr,
                  int* proc_config);

/* Products and solves */

void AZ_exchange_bdry(double* x, int* data_org);
/* c = A b. The externals of b are fetched first if exchange_flag is 1. */
void AZ_matvec_mult(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr, double* b, double* c,
                    int exchange_flag, int* data_org);
double AZ_gmax_matrix_norm(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr, int* proc_config,
                           int* data_org);
/* Returns 0. */
int AZ_defaults(int* options, double* params);
/* A scaling overwrites val and b. The setup is kept under data_org[AZ_name] until AZ_free_memory. */
void AZ_solve(double* x, double* b, int* options, double* params, int* indx, int* bindx, int* rpntr, int* cpntr,
              int* bpntr, double* val, int* data_org, double* status, int* proc_config);
void AZ_free_memory(int name);
/* Another name for AZ_free_memory. */
void AZ_clear(int name);

#ifdef __cplusplus
}
#endif

#endif
