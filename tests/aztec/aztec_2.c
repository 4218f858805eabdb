/* What Aztec 2 adds beside its options: communicators, and the program's own functions. And a
 * setup's memory. */
#include "common.h"

static struct System s;

static void laplacian(double* x, double* y, AZ_MATRIX* a, int* config) {
  (void)config;
  for (int i = 0; i < a->N_local; ++i)
    y[i] = -(2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < a->N_local ? x[i + 1] : 0));
}

/* Two steps of one of Aztec's own preconditioners. */
static void twice(double* x, int* options, int* config, double* params, AZ_MATRIX* a,
                  AZ_PRECOND* precond) {
  static double z[2048];
  static double r[2048];
  for (int i = 0; i < a->N_local; ++i) z[i] = x[i];
  AZ_precondition(z, options, config, params, a, precond);
  AZ_compute_residual(x, z, r, config, a);
  AZ_precondition(r, options, config, params, a, precond);
  for (int i = 0; i < a->N_local; ++i) x[i] = z[i] + r[i];
}

static void check_own_functions(void) {
  make_poisson(&s, 32), transform(&s), load_cosines(&s);
  s.options[AZ_precond] = AZ_dom_decomp, s.params[AZ_tol] = 1e-11;
  const int once = solve(&s);
  CHECK(s.status[AZ_solve_time] > 0);
  AZ_MATRIX* a = AZ_matrix_create(s.n);
  AZ_set_MSR(a, s.bindx, s.val, s.data_org, 0, NULL, AZ_LOCAL);
  AZ_PRECOND* precond = AZ_precond_create(a, twice, NULL);
  for (int i = 0; i < s.n; ++i) s.x[i] = 0;
  AZ_iterate(s.x, s.b, s.options, s.params, s.status, s.config, a, precond, NULL);
  check_cosines(&s, 1);
  CHECK(s.status[AZ_its] < 0.8 * once);
  AZ_precond_destroy(&precond), AZ_matrix_destroy(&a);
  CHECK(a == NULL);
}

/* With the whole grid as every node's subdomain, the complete factors are the inverse. */
static void check_complete_factors(void) {
  make_poisson(&s, 8), transform(&s), load_cosines(&s);
  s.options[AZ_precond] = AZ_dom_decomp, s.options[AZ_subdomain_solve] = AZ_lu,
  s.options[AZ_overlap] = 16;
  CHECK(solve(&s) == 1);
  check_cosines(&s, 1);
}

/* The matrix is given as it was filled, and b = A 1. */
static void check_global_indices(void) {
  make_poisson(&s, 16);
  AZ_defaults(s.options, s.params);
  s.options[AZ_output] = AZ_none, s.options[AZ_precond] = AZ_dom_decomp, s.params[AZ_tol] = 1e-11;
  for (int i = 0; i < s.n; ++i) s.x[i] = 0, s.b[i] = 4 - (s.bindx[i + 1] - s.bindx[i]);
  AZ_MATRIX* a = AZ_matrix_create(s.n);
  AZ_set_MSR(a, s.bindx, s.val, NULL, s.n, s.update, AZ_GLOBAL);
  AZ_iterate(s.x, s.b, s.options, s.params, s.status, s.config, a, NULL, NULL);
  for (int i = 0; i < s.n; ++i) CHECK(fabs(s.x[i] - 1) < 1e-8);
  AZ_matrix_destroy(&a);
}

/* Each process alone, with a negative operator that shows no entries. */
static void check_alone(void) {
  int config[AZ_PROC_SIZE];
  AZ_set_proc_config(config, AZ_NOT_MPI);
  CHECK(config[AZ_N_procs] == 1 && AZ_gsum_int(1, config) == 1 &&
        AZ_gsum_int(1, s.config) == s.config[AZ_N_procs]);
  AZ_MATRIX* a = AZ_matrix_create(29);
  AZ_set_MATFREE(a, NULL, laplacian);
  AZ_set_MATFREE_matrix_norm(a, 4);
  const int kinds[4] = {AZ_none, AZ_Neumann, AZ_ls, AZ_Jacobi};
  for (int k = 0; k < 4; ++k) {
    for (int i = 0; i < 29; ++i) s.x[i] = 0, s.b[i] = -2;
    s.options[AZ_precond] = kinds[k];
    AZ_iterate(s.x, s.b, s.options, s.params, s.status, config, a, NULL, NULL);
    CHECK(k == 3 ? s.status[AZ_why] == AZ_param
                 : fabs(s.x[14] - 225) < 1e-6 && s.status[AZ_its] <= 15);
  }
  AZ_matrix_destroy(&a);

  /* x = 1 and 0 = 1. */
  int update[2] = {0, 1};
  int bindx[3] = {3, 3, 3};
  double val[3] = {1, 0, 0};
  a = AZ_matrix_create(2);
  AZ_set_MSR(a, bindx, val, NULL, 2, update, AZ_GLOBAL);
  s.options[AZ_precond] = AZ_none, s.b[0] = s.b[1] = 1;
  AZ_iterate(s.x, s.b, s.options, s.params, s.status, config, a, NULL, NULL);
  CHECK(s.status[AZ_why] == AZ_ill_cond);
  AZ_matrix_destroy(&a);
}

static void check_halves(void) {
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, s.config[AZ_node] % 2, 0, &half);
  static struct System part;
  AZ_set_comm(part.config, half);
  make_poisson(&part, 10 + s.config[AZ_node] % 2), transform(&part);
  CHECK(AZ_gsum_int(part.n, s.config) >= 100 && *AZ_get_comm(part.config) == half);
  load_cosines(&part);
  part.params[AZ_tol] = 1e-11;
  solve(&part), check_cosines(&part, 1);
  MPI_Comm_free(&half);
}

/* The arrays that a scaling has overwritten, or new ones, come back under each AZ_pre_calc. */
static void check_scaled_again(void) {
  for (int scaling = AZ_Jacobi; scaling <= AZ_sym_row_sum; ++scaling) {
    for (int again = 0; again < 6; ++again) {
      make_poisson(&s, 12), transform(&s), load_cosines(&s);
      const int name = s.data_org[AZ_name];
      s.options[AZ_scaling] = scaling, s.options[AZ_max_iter] = 2;
      solve(&s);
      if (again >= 3)
        make_poisson(&s, 12), transform(&s), load_cosines(&s), s.data_org[AZ_name] = name;
      s.options[AZ_scaling] = again == 4 ? AZ_none : scaling;
      s.options[AZ_pre_calc] = AZ_calc + again % 3, s.options[AZ_max_iter] = 500,
      s.params[AZ_tol] = 1e-11;
      solve(&s), check_cosines(&s, 1);
    }
  }
}

/* A setup that many later ones have pushed out is made again. Aztec 2's options may hold anything
 * in a program for 1.0.
 */
static void check_old_setup(void) {
  static struct System first;
  make_poisson(&first, 12), transform(&first), load_cosines(&first);
  for (int k = AZ_aux_vec + 1; k < AZ_OPTIONS_SIZE; ++k)
    first.options[k] = k == AZ_keep_info ? 0 : -77;
  first.options[AZ_precond] = AZ_ilu, first.options[AZ_scaling] = AZ_sym_diag,
  first.params[AZ_tol] = 1e-11;
  const int iterations = solve(&first);
  for (int k = 0; k < 6; ++k) make_poisson(&s, 8), transform(&s), solve(&s);
  first.options[AZ_pre_calc] = AZ_reuse;
  CHECK(solve(&first) == iterations);
  check_cosines(&first, 1);
}

int main(void) {
  check_complete_factors();
  check_global_indices();
  check_own_functions();
  check_alone();
  check_halves();
  check_scaled_again();
  check_old_setup();
  return 0;
}
