/* Solves with a matrix in BlockSolve's structs. See docs/aztec.md. */
#ifndef MILPA_BLOCKSOLVE_H
#define MILPA_BLOCKSOLVE_H

#include "az_aztec.h"

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(readability-identifier-naming): this is C, with BlockSolve's names */

/* What the mapping functions are told about the machine. */
typedef struct BSprocinfo {
  int my_id;
  int nprocs;
} BSprocinfo;

typedef struct BSmapping BSmapping;

/* Fills ans_array[i] from req_array[i], for i below length. It must not communicate. */
typedef void (*BSmap_function)(int length, int* req_array, int* ans_array, BSprocinfo* procinfo,
                               BSmapping* map);

/* Three maps, each with its own data, and a function that frees that data or NULL. */
struct BSmapping {
  void* vlocal2global;
  BSmap_function flocal2global;
  void (*free_l2g)(void* data);
  void* vglobal2local;
  BSmap_function fglobal2local; /* gives -1 for another rank's row */
  void (*free_g2l)(void* data);
  void* vglobal2proc;
  BSmap_function fglobal2proc; /* may be NULL, and then Milpa finds the owners */
  void (*free_g2p)(void* data);
};

/* A row with ascending global columns, among which col[diag_ind] is the diagonal. */
typedef struct BSsprow {
  int diag_ind;
  int length;
  int* col;
  double* nz;
} BSsprow;

typedef struct BSspmat {
  int num_rows;
  int global_num_rows;
  BSmapping* map; /* NULL if each rank's rows follow those of the rank before */
  BSsprow** rows;
} BSspmat;

/* NOLINTEND(readability-identifier-naming) */

/* Solves A x = b, with x and b in local row order, and options, params and status as for AZ_solve.
 * The matrix is not changed, and no setup is kept. Returns status[AZ_why]. Collective. */
int milpa_blocksolve(BSspmat* A, double* x, const double* b, int* options, double* params,
                     double* status);

/* Calls the mapping's three functions that free its data. Local. */
void milpa_free_mapping_data(BSmapping* map);

#ifdef __cplusplus
}
#endif

#endif
