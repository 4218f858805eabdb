/* Solves with each option of Aztec 2, and prints a line for each: its name, the status, the
 * iterations and the error. It builds against AztecOO too, and test_aztec.py compares the two. */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#include "az_aztec.h"

enum { side = 40, size = side * side, room = 2 * size };

static int config[AZ_PROC_SIZE], options[AZ_OPTIONS_SIZE], n, bindx[6 * size];
static int *update, *external, *update_index, *extern_index, *data_org;
static double params[AZ_PARAMS_SIZE], status[AZ_STATUS_SIZE], val[6 * size], other_val[6 * size],
    x[room], b[room];

static double exact(int row) { return cos(0.1 * row) + 0.001 * row; }

/* -laplace(u) + wind du/dx, with a coefficient that grows along y. b is in the order of `update`.
 */
static void fill(int* indices, double* values, double wind, double sign) {
  indices[0] = n + 1;
  for (int i = 0; i < n; ++i) {
    const int row = update[i];
    const int y = row / side;
    const int near[4] = {row % side > 0 ? row - 1 : -1, row % side < side - 1 ? row + 1 : -1,
                         row - side, row + side};
    const double weights[4] = {1 + wind, 1, 1 + 0.1 * y, 1.1 + 0.1 * y};
    int next = indices[i];
    values[i] = sign * (weights[0] + weights[1] + weights[2] + weights[3]);
    b[i] = values[i] * exact(row);
    for (int k = 0; k < 4; ++k) {
      if (near[k] < 0 || near[k] >= size) continue;
      indices[next] = near[k];
      values[next++] = -sign * weights[k];
      b[i] -= sign * weights[k] * exact(near[k]);
    }
    indices[i + 1] = next;
    x[i] = 0;
  }
}

static void defaults(int subdomain_solve) {
  AZ_defaults(options, params);
  options[AZ_output] = AZ_none;
  options[AZ_max_iter] = 3000;
  options[AZ_precond] = AZ_dom_decomp;
  options[AZ_subdomain_solve] = subdomain_solve;
  params[AZ_tol] = 1e-10;
}

static void begin(int subdomain_solve, double wind, double sign) {
  fill(bindx, val, wind, sign);
  AZ_transform(config, &external, bindx, val, update, &update_index, &extern_index, &data_org, n,
               NULL, NULL, NULL, NULL, AZ_MSR_MATRIX);
  AZ_reorder_vec(b, data_org, update_index, NULL);
  defaults(subdomain_solve);
}

static void print(const char* name, const double* solution) {
  double error = 0;
  for (int i = 0; i < n; ++i) error = fmax(error, fabs(solution[i] - exact(update[i])));
  error = AZ_gmax_double(error, config);
  if (config[AZ_node] == 0)
    printf("case|%s|%g|%g|%g\n", name, status[AZ_why], status[AZ_its], error);
}

static void end(const char* name) {
  static double solution[room];
  AZ_invorder_vec(x, data_org, update_index, NULL, solution);
  print(name, solution);
  AZ_free_memory(data_org[AZ_name]);
  AZ_free(external), AZ_free(update_index), AZ_free(extern_index), AZ_free(data_org);
}

static void solve(void) {
  AZ_solve(x, b, options, params, NULL, bindx, NULL, NULL, NULL, val, data_org, status, config);
}

#define CASE(solver, wind, changes) \
  (begin(solver, wind, 1), (changes), solve(), end(#solver ", " #changes))
#define OPTION(name, value) (options[name] = (value))
#define PARAM(name, value) (params[name] = (value))

static void subdomain_cases(void) {
  for (int reorder = 0; reorder < 2; ++reorder) {
    CASE(AZ_ilut, 2, OPTION(AZ_reorder, reorder));
    CASE(AZ_ilut, 2, (OPTION(AZ_reorder, reorder), PARAM(AZ_ilut_fill, 2)));
    CASE(AZ_ilut, 2, (OPTION(AZ_reorder, reorder), PARAM(AZ_ilut_fill, 5), PARAM(AZ_drop, 0.01)));
    CASE(AZ_ilu, 2, OPTION(AZ_reorder, reorder));
    CASE(AZ_ilu, 2, (OPTION(AZ_reorder, reorder), OPTION(AZ_graph_fill, 2)));
    CASE(AZ_rilu, 2, (OPTION(AZ_reorder, reorder), PARAM(AZ_omega, 0.7)));
    CASE(AZ_icc, 0, (OPTION(AZ_reorder, reorder), OPTION(AZ_solver, AZ_cg)));
  }
  CASE(AZ_rilu, 0, OPTION(AZ_graph_fill, 1));
  CASE(AZ_icc, 0, (OPTION(AZ_solver, AZ_cg), OPTION(AZ_graph_fill, 1)));
  CASE(AZ_icc, 0,
       (OPTION(AZ_solver, AZ_cg), OPTION(AZ_overlap, 1), OPTION(AZ_type_overlap, AZ_symmetric)));
  CASE(AZ_ilu, 2, (OPTION(AZ_overlap, 1), OPTION(AZ_type_overlap, AZ_symmetric)));
  CASE(AZ_ilut, 2, (OPTION(AZ_overlap, 2), PARAM(AZ_ilut_fill, 3)));
  CASE(AZ_ilut, 2, (PARAM(AZ_rthresh, 1.1), PARAM(AZ_athresh, 0.2)));
  CASE(AZ_rilu, 2, (PARAM(AZ_rthresh, 1.05), OPTION(AZ_solver, AZ_bicgstab)));
  CASE(AZ_ilut, 2,
       (OPTION(AZ_conv, AZ_noscaled), OPTION(AZ_output, AZ_warnings), PARAM(AZ_tol, 1e-8)));
  CASE(AZ_ilut, 2, OPTION(AZ_max_iter, 5));
  CASE(AZ_ilut, 2, OPTION(AZ_solver, AZ_GMRESR));
  CASE(AZ_ilut, 2, OPTION(AZ_solver, 99));
}

static void product(double* from, double* to, AZ_MATRIX* a, int* proc_config) {
  const double* values = (const double*)AZ_get_matvec_data(a);
  AZ_exchange_bdry(from, data_org, proc_config);
  for (int i = 0; i < n; ++i) {
    to[i] = values[i] * from[i];
    for (int k = bindx[i]; k < bindx[i + 1]; ++k) to[i] += values[k] * from[bindx[k]];
  }
}

static int fetch(double* vector, AZ_MATRIX* a) {
  return AZ_exchange_bdry(vector, data_org, config), a != NULL;
}

static int give_rows(int* columns, double* values, int* lengths, AZ_MATRIX* a, int count, int* rows,
                     int space) {
  const double* own = (const double*)AZ_get_getrow_data(a);
  for (int r = 0; r < count; ++r) {
    const int i = rows[r];
    lengths[r] = bindx[i + 1] - bindx[i] + 1;
    if ((space -= lengths[r]) < 0) return 0;
    *columns++ = i, *values++ = own[i];
    for (int k = bindx[i]; k < bindx[i + 1]; ++k) *columns++ = bindx[k], *values++ = own[k];
  }
  return 1;
}

/* NOLINTBEGIN(misc-unused-parameters, readability-non-const-parameter): Aztec fixes the arguments
 */
static void divide(double* vector, int* o, int* c, double* p, AZ_MATRIX* a, AZ_PRECOND* precond) {
  (void)o, (void)c, (void)p, (void)a;
  for (int i = 0; i < n; ++i) vector[i] /= ((const double*)AZ_get_precond_data(precond))[i];
}
/* NOLINTEND(misc-unused-parameters, readability-non-const-parameter) */

static void iterate(const char* name, AZ_MATRIX* a, AZ_PRECOND* precond) {
  AZ_iterate(x, b, options, params, status, config, a, precond, NULL);
  if (precond != NULL) AZ_precond_destroy(&precond);
  AZ_matrix_destroy(&a);
  end(name);
}

static AZ_MATRIX* transformed(double* values) {
  AZ_MATRIX* a = AZ_matrix_create(n);
  AZ_set_MSR(a, bindx, values, data_org, 0, NULL, AZ_LOCAL);
  return a;
}

/* Its product needs room for the ghosts, which only getrow's arguments can ask for. */
static AZ_MATRIX* matrix_free(void) {
  AZ_MATRIX* a = AZ_matrix_create(n);
  AZ_set_MATFREE(a, val, product);
  AZ_set_MATFREE_getrow(a, val, give_rows, fetch, data_org[AZ_N_external], config);
  return a;
}

static void object_cases(void) {
  begin(AZ_ilut, 2, 1);
  iterate("AZ_iterate", transformed(val), NULL);

  begin(AZ_ilut, 2, 1);
  AZ_MATRIX* a = transformed(val);
  options[AZ_precond] = AZ_user_precond;
  iterate("own preconditioner", a, AZ_precond_create(a, divide, val));

  begin(AZ_ilu, 2, 1);
  iterate("own product, with getrow", matrix_free(), NULL);

  begin(AZ_ilu, 0, 1);
  a = matrix_free();
  options[AZ_solver] = AZ_cg, options[AZ_precond] = AZ_user_precond;
  iterate("own product and preconditioner", a, AZ_precond_create(a, divide, val));

  begin(AZ_ilu, 2, 1);
  for (int k = 0; k < bindx[n]; ++k) other_val[k] = (k < n ? 1.02 : 1) * val[k];
  int* other_org = (int*)AZ_allocate(sizeof(int) * (AZ_COMM_SIZE + size));
  for (int k = 0; k < AZ_COMM_SIZE + data_org[AZ_total_send]; ++k) other_org[k] = data_org[k];
  other_org[AZ_name] = 5000;
  AZ_MATRIX* other = AZ_matrix_create(n);
  AZ_set_MSR(other, bindx, other_val, other_org, 0, NULL, AZ_LOCAL);
  iterate("preconditioner from another matrix", transformed(val),
          AZ_precond_create(other, AZ_precondition, NULL));
  AZ_matrix_destroy(&other), AZ_free(other_org);
}

static void reuse_cases(void) {
  const int scalings[3] = {AZ_none, AZ_row_sum, AZ_sym_diag};
  for (int k = 0; k < 3; ++k) {
    begin(AZ_ilut, 2, 1);
    AZ_MATRIX* a = transformed(val);
    struct AZ_SCALING* scaling = AZ_scaling_create();
    options[AZ_scaling] = scalings[k], options[AZ_keep_info] = 1, options[AZ_max_iter] = 3;
    AZ_iterate(x, b, options, params, status, config, a, NULL, scaling);
    options[AZ_pre_calc] = AZ_reuse, options[AZ_max_iter] = 3000;
    AZ_iterate(x, b, options, params, status, config, a, NULL, scaling);
    AZ_scaling_destroy(&scaling), AZ_matrix_destroy(&a);
    end("going on with AZ_reuse");
  }
  for (int k = 0; k < 2; ++k) {
    begin(AZ_ilut, 0, -1);
    options[AZ_precond] = k == 0 ? AZ_Neumann : AZ_ls;
    solve(), end("a polynomial of a negative matrix");
  }
}

/* The same matrix in blocks of two. */
static void block_cases(void) {
  static int indx[4 * size], rpntr[size], bpntr[size], blocks[4 * size], block_update[size];
  static double values[16 * size], solution[room];
  for (int level = 0; level < 2; ++level) {
    int* cpntr = NULL;
    int next = 0;
    fill(bindx, val, 2, 1);
    for (int i = 0; i < n; i += 2) {
      const int own = block_update[i / 2] = update[i] / 2;
      const int near[5] = {own - side / 2, own - 1, own, own + 1, own + side / 2};
      for (int k = 0; k < 5; ++k) {
        if (near[k] < 0 || near[k] >= size / 2) continue;
        double* block = values + indx[next];
        for (int e = 0; e < 4; ++e) {
          const int r = i + e % 2;
          const int column = 2 * near[k] + e / 2;
          block[e] = column == update[r] ? val[r] : 0;
          for (int m = bindx[r]; m < bindx[r + 1]; ++m) block[e] += bindx[m] == column ? val[m] : 0;
        }
        blocks[next] = near[k], indx[next + 1] = indx[next] + 4, ++next;
      }
      bpntr[i / 2 + 1] = next, rpntr[i / 2 + 1] = i + 2;
    }
    AZ_transform(config, &external, blocks, values, block_update, &update_index, &extern_index,
                 &data_org, n / 2, indx, bpntr, rpntr, &cpntr, AZ_VBR_MATRIX);
    AZ_reorder_vec(b, data_org, update_index, rpntr);
    defaults(AZ_bilu);
    options[AZ_graph_fill] = level;
    AZ_solve(x, b, options, params, indx, blocks, rpntr, cpntr, bpntr, values, data_org, status,
             config);
    AZ_invorder_vec(x, data_org, update_index, rpntr, solution);
    print("AZ_bilu", solution);
  }
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  AZ_set_proc_config(config, MPI_COMM_WORLD);
  AZ_read_update(&n, &update, config, size / 2, 2, AZ_linear);
  subdomain_cases();
  object_cases();
  reuse_cases();
  block_cases();
  return MPI_Finalize();
}
