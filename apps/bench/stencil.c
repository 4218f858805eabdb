/* bench_stencil and bench_stencil_peer: whole AZ_solve calls on the 7-point matrix of an 80^3 grid,
 * and its product. One source is built against Milpa and against AztecOO. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "az_aztec.h"

enum { side = 80, size = side * side * side };

static int config[AZ_PROC_SIZE], n, *update, *update_index, *data_org, bindx[7 * size + 1];
static double val[7 * size + 1], x[size], b[size];

static void make_matrix(void) {
  int* external = NULL;
  int* extern_index = NULL;
  AZ_read_update(&n, &update, config, size, 1, AZ_linear);
  int next = bindx[0] = n + 1;
  for (int i = 0; i < n; ++i) {
    val[i] = 6;
    for (int stride = 1; stride < size; stride *= side) {
      if (update[i] / stride % side > 0) bindx[next] = update[i] - stride, val[next++] = -1;
      if (update[i] / stride % side < side - 1) bindx[next] = update[i] + stride, val[next++] = -1;
    }
    bindx[i + 1] = next;
  }
  AZ_transform(config, &external, bindx, val, update, &update_index, &extern_index, &data_org, n,
               NULL, NULL, NULL, NULL, AZ_MSR_MATRIX);
}

/* AztecOO prints lines of its own, so the figures wait for the end. */
static char figures[1000];

static double now(void) { return MPI_Barrier(MPI_COMM_WORLD), MPI_Wtime(); }

/* AztecOO is fastest here with one pass of Gram-Schmidt, and without reordering. */
static void solve(const char* name, int solver, int precond, int subdomain_solve, int order) {
  int options[AZ_OPTIONS_SIZE];
  double params[AZ_PARAMS_SIZE];
  double status[AZ_STATUS_SIZE];
  AZ_defaults(options, params);
  options[AZ_solver] = solver, options[AZ_precond] = precond,
  options[AZ_subdomain_solve] = subdomain_solve;
  options[AZ_poly_ord] = order, options[AZ_reorder] = 0, options[AZ_orthog] = AZ_single_classic;
  options[AZ_max_iter] = 10000, options[AZ_output] = AZ_none;
  params[AZ_tol] = 1e-8, params[AZ_ilut_fill] = 2;
  for (int i = 0; i < n; ++i) x[i] = 0, b[update_index[i]] = update[i];
  const double start = now();
  AZ_solve(x, b, options, params, NULL, bindx, NULL, NULL, NULL, val, data_org, status, config);
  const double seconds = now() - start;
  if (status[AZ_why] != AZ_normal) MPI_Abort(MPI_COMM_WORLD, 1);
  const size_t used = strlen(figures);
  snprintf(figures + used, sizeof figures - used, "\"%s\": %g, \"%s iterations\": %g, ", name,
           seconds, name, status[AZ_its]);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  AZ_set_proc_config(config, MPI_COMM_WORLD);
  make_matrix();
  solve("CG + Jacobi", AZ_cg, AZ_Jacobi, AZ_ilu, 1);
  solve("CG + least squares of order 7", AZ_cg, AZ_ls, AZ_ilu, 7);
  solve("GMRES + ILU", AZ_gmres, AZ_dom_decomp, AZ_ilu, 1);
  solve("GMRES + ILUT", AZ_gmres, AZ_dom_decomp, AZ_ilut, 1);
  solve("BiCGSTAB + ILU", AZ_bicgstab, AZ_dom_decomp, AZ_ilu, 1);

  const int products = 200;
  const double start = now();
  for (int k = 0; k < products; ++k)
    AZ_matvec_mult(val, NULL, bindx, NULL, NULL, NULL, x, b, 1, data_org);
  const double seconds = (now() - start) / products;
  if (config[AZ_node] == 0) printf("\n{%s\"product\": %g}\n", figures, seconds);
  return MPI_Finalize();
}
