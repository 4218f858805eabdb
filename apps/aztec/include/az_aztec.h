/* The interface of Aztec 1.0 and 2.1, on Milpa. See docs/aztec.md.
 *
 * Functions that take proc_config or data_org are collective, but for AZ_check_input and those that
 * reorder a vector; the others are local. MPI is started on first use if the program has not done
 * so. Arrays that a function allocates are the caller's to free. AZ_solve and AZ_iterate report any
 * failure in their status; other functions print one message and end the job with exit code 1. */
#ifndef MILPA_AZ_AZTEC_H
#define MILPA_AZ_AZTEC_H

#include <mpi.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

#include "az_aztec_defs.h"

/* Programs test these to learn that Aztec was built with MPI. */
#ifndef AZTEC_MPI
#define AZTEC_MPI
#endif
#ifndef AZ_MPI
#define AZ_MPI
#endif
#define MPI_AZComm MPI_Comm
/* Each process works alone. */
#define AZ_NOT_MPI MPI_COMM_SELF

#ifdef __cplusplus
extern "C" {
#endif

/* The machine */

/* Fills proc_config[AZ_node] and proc_config[AZ_N_proc]. */
void AZ_processor_info(int* proc_config);
/* The same for a communicator, on which all calls with this proc_config then work. */
void AZ_set_proc_config(int* proc_config, MPI_Comm comm);
void AZ_set_comm(int* proc_config, MPI_Comm comm);
MPI_Comm* AZ_get_comm(int* proc_config);
/* Not in the guide: makes all later calls work on another communicator than MPI_COMM_WORLD. Pass
 * MPI_Comm_c2f(comm). */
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
void AZ_gdot_vec(int N, double* sums, double* workspace, int* proc_config);
double AZ_gdot(int N, double* r, double* z, int* proc_config);
double AZ_gmax_vec(int N, double* vec, int* proc_config);
/* The p-norm; for p = -1, the largest magnitude. */
double AZ_gvector_norm(int n, int p, double* x, int* proc_config);
void AZ_sync(int* proc_config);
/* Seconds since some fixed moment. */
double AZ_second(void);

/* malloc, realloc and free */
void* AZ_allocate(size_t bytes);
void* AZ_realloc(void* memory, size_t bytes);
void AZ_free(void* memory);

/* Sorted lists. A search gives -1 for a key that is absent. */

int AZ_find_index(int key, int* list, int length);
/* bins needs 2 + length / 4 entries. */
void AZ_init_quick_find(int* list, int length, int* shift, int* bins);
int AZ_quick_find(int key, int* list, int length, int shift, int* bins);
/* Sorts list1, and moves list2 and list3 along unless they are NULL. */
void AZ_sort(int* list1, int N, int* list2, double* list3);

/* Input */

/* This node's share of N chunks of `chunk` indices: AZ_LINEAR, AZ_BOX, or AZ_FILE for the file
 * .update. */
void AZ_read_update(int* N_update, int** update, int* proc_config, int N, int chunk,
                    int input_option);
/* This node's rows of the matrix in the file .data. */
void AZ_read_msr_matrix(int* update, double** val, int** bindx, int N_update, int* proc_config);
/* The same two, with the file's name. */
void AZ_input_update(const char* file, int* N_update, int** update, int* proc_config, int N,
                     int chunk, int input_option);
void AZ_input_msr_matrix(const char* file, int* update, double** val, int** bindx, int N_update,
                         int* proc_config);
/* cpntr holds the size of each block column on entry, and where each starts on return. */
void AZ_msr2vbr(double* val, int* indx, int* rpntr, int* cpntr, int* bpntr, int* bindx, int* bindx2,
                double* val2, int total_blk_rows, int total_blk_cols, int blk_space, int nz_space,
                int blk_type);

/* The transform, which renumbers and reorders the caller's arrays, and its five steps */

void AZ_transform(int* proc_config, int** external, int* bindx, double* val, int* update,
                  int** update_index, int** extern_index, int** data_org, int N_update, int* indx,
                  int* bpntr, int* rpntr, int** cpntr, int mat_type);
void AZ_find_local_indices(int N_update, int* bindx, int* update, int** external, int* N_external,
                           int mat_type, int* bpntr);
void AZ_find_procs_for_externs(int N_update, int* update, int* external, int N_external,
                               int* proc_config, int** extern_proc);
void AZ_order_ele(int* update_index, int* extern_index, int* N_internal, int* N_border,
                  int N_update, int* bpntr, int* bindx, int* extern_proc, int N_external,
                  int option, int mat_type);
/* For VBR, cpntr gives the blocks as step 1 numbered them. As in Aztec, the caller then sets the
 * four counts of internal and border rows; until then all rows count as border rows. */
void AZ_set_message_info(int N_external, int* extern_index, int N_update, int* external,
                         int* extern_proc, int* update, int* update_index, int* proc_config,
                         int* cpntr, int** data_org, int mat_type);
void AZ_reorder_matrix(int N_update, int* bindx, double* val, int* update_index, int* extern_index,
                       int* indx, int* rpntr, int* bpntr, int N_external, int* cpntr, int option,
                       int mat_type);
/* Moves a vector from the order of `update` into that of the transform, and back. rpntr is for VBR.
 */
void AZ_reorder_vec(double* x, int* data_org, int* update_index, int* rpntr);
void AZ_invorder_vec(double* x, int* data_org, int* update_index, int* rpntr, double* result);

/* Checks. Each prints what it finds. */

/* 0, or a code for AZ_print_error. */
int AZ_check_input(int* data_org, int* options, double* params, int* proc_config);
void AZ_print_error(int error_code);
void AZ_check_msr(int* bindx, int N_update, int N_external, int option, int* proc_config);
void AZ_check_vbr(int N_update, int N_external, int option, int* bindx, int* bpntr, int* cpntr,
                  int* rpntr, int* proc_config);

/* Products and solves */

/* Aztec 2 passes proc_config too, which is not needed. */
void AZ_exchange_bdry(double* x, int* data_org, ...);
/* c = A b. The externals of b are fetched first if exchange_flag is 1. */
void AZ_matvec_mult(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr,
                    double* b, double* c, int exchange_flag, int* data_org);
double AZ_gmax_matrix_norm(double* val, int* indx, int* bindx, int* rpntr, int* cpntr, int* bpntr,
                           int* proc_config, int* data_org);
/* Returns 0. */
int AZ_defaults(int* options, double* params);
/* A scaling overwrites val; and b too, unless proc_config is from AZ_set_proc_config. The setup is
 * kept under data_org[AZ_name]. */
void AZ_solve(double* x, double* b, int* options, double* params, int* indx, int* bindx, int* rpntr,
              int* cpntr, int* bpntr, double* val, int* data_org, double* status, int* proc_config);
void AZ_free_memory(int name);
/* Another name for AZ_free_memory. */
void AZ_clear(int name);

/* Aztec 2's objects */

typedef struct AZ_MATRIX_STRUCT AZ_MATRIX;
typedef struct AZ_PREC_STRUCT AZ_PRECOND;
typedef struct AZ_SCALING AZ_SCALING;
/* Replaces x by the preconditioner times x. */
typedef void (*AZ_PREC_FUN)(double* x, int* options, int* proc_config, double* params,
                            AZ_MATRIX* Amat, AZ_PRECOND* precond);

struct AZ_MATRIX_STRUCT {
  int matrix_type, N_local, N_ghost;
  int *rpntr, *cpntr, *bpntr, *bindx, *indx, *data_org;
  double* val;
  int has_global_indices, N_update, *update, must_free_data_org;
  /* y = A x. x has room for the ghosts, which this must fetch. */
  void (*matvec)(double* x, double* y, AZ_MATRIX* Amat, int* proc_config);
  /* Gives rows by local index, and returns 1; or 0 if they have more entries than `room`. */
  int (*getrow)(int* columns, double* values, int* lengths, AZ_MATRIX* Amat, int N_rows, int* rows,
                int room);
  /* Fetches the ghosts of x. */
  int (*user_comm)(double* x, AZ_MATRIX* Amat);
  double matrix_norm; /* negative if it is not known */
  /* These are the program's own. */
  void *matvec_data, *getrow_data, *aux_ptr;
  int** aux_ival;
  double** aux_dval;
  AZ_MATRIX** aux_matrix;
};

struct AZ_PREC_STRUCT {
  AZ_MATRIX* Pmat;
  AZ_PREC_FUN prec_function;
  /* These are the program's own. */
  void* precond_data;
  int* options;
  double* params;
  AZ_PRECOND* next_prec;
};

/* A scaling is kept under the matrix's name, so this only records what the last solve did. */
struct AZ_SCALING {
  int mat_name, scaling_opt;
};

AZ_MATRIX* AZ_matrix_create(int local);
void AZ_matrix_init(AZ_MATRIX* Amat, int local);
void AZ_matrix_destroy(AZ_MATRIX** Amat);
/* With AZ_LOCAL, the arrays are transformed ones. With AZ_GLOBAL they have global indices, and are
 * never changed. */
void AZ_set_MSR(AZ_MATRIX* Amat, int* bindx, double* val, int* data_org, int N_update, int* update,
                int option);
void AZ_set_VBR(AZ_MATRIX* Amat, int* rpntr, int* cpntr, int* bpntr, int* indx, int* bindx,
                double* val, int* data_org, int N_update, int* update, int option);
void AZ_set_MATFREE(AZ_MATRIX* Amat, void* data,
                    void (*matvec)(double*, double*, AZ_MATRIX*, int*));
/* Aztec's own preconditioners need this of a matrix without arrays, but for the polynomials. */
void AZ_set_MATFREE_getrow(AZ_MATRIX* Amat, void* data,
                           int (*getrow)(int*, double*, int*, AZ_MATRIX*, int, int*, int),
                           int (*user_comm)(double*, AZ_MATRIX*), int N_ghost, int* proc_config);
void AZ_set_MATFREE_name(AZ_MATRIX* Amat, int name);
void AZ_set_MATFREE_matrix_norm(AZ_MATRIX* Amat, double norm);
#define AZ_get_matvec_data(Amat) ((Amat)->matvec_data)
#define AZ_get_getrow_data(Amat) ((Amat)->getrow_data)
void AZ_MSR_matvec_mult(double* x, double* y, AZ_MATRIX* Amat, int* proc_config);
void AZ_VBR_matvec_mult(double* x, double* y, AZ_MATRIX* Amat, int* proc_config);
/* r = b - A x. */
void AZ_compute_residual(double* b, double* x, double* r, int* proc_config, AZ_MATRIX* Amat);

/* `function` is the program's own, or AZ_precondition for the one that the options name, made from
 * Pmat. */
AZ_PRECOND* AZ_precond_create(AZ_MATRIX* Pmat, AZ_PREC_FUN function, void* data);
void AZ_precond_destroy(AZ_PRECOND** precond);
#define AZ_get_precond_data(precond) ((precond)->precond_data)
void AZ_precondition(double* x, int* options, int* proc_config, double* params, AZ_MATRIX* Amat,
                     AZ_PRECOND* precond);

AZ_SCALING* AZ_scaling_create(void);
void AZ_scaling_destroy(AZ_SCALING** scaling);

/* AZ_solve for these objects. `precond` and `scaling` may be NULL. b is left as it is. */
void AZ_iterate(double* x, double* b, int* options, double* params, double* status,
                int* proc_config, AZ_MATRIX* Amat, AZ_PRECOND* precond, AZ_SCALING* scaling);

#ifdef __cplusplus
}
#endif

#endif
