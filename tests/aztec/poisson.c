/* The 2D Poisson problem, with each choice of options for which Aztec's own iterations are known.
 */
#include "common.h"

static int code_of(const char* name) {
  static const struct {
    const char* name;
    int code;
  } codes[] = {{"cg", AZ_cg},           {"gmres", AZ_gmres},       {"cgs", AZ_cgs},
               {"tfqmr", AZ_tfqmr},     {"bicgstab", AZ_bicgstab}, {"none", AZ_none},
               {"jacobi", AZ_Jacobi},   {"neumann", AZ_Neumann},   {"ls", AZ_ls},
               {"sym_gs", AZ_sym_GS},   {"ilu", AZ_ilu},           {"lu", AZ_lu},
               {"row_sum", AZ_row_sum}, {"sym_diag", AZ_sym_diag}, {"sym_row_sum", AZ_sym_row_sum},
               {"r0", AZ_r0},           {"rhs", AZ_rhs},           {"anorm", AZ_Anorm},
               {"sol", AZ_sol},         {"diag", AZ_diag},         {"full", AZ_full},
               {"classic", AZ_classic}, {"modified", AZ_modified}};
  for (size_t k = 0; k < sizeof codes / sizeof codes[0]; ++k) {
    if (strcmp(name, codes[k].name) == 0) return codes[k].code;
  }
  return (int)strtol(name, NULL, 10);
}

int main(void) {
  static struct System s;
  FILE* table = fopen(MILPA_SOURCE_DIR "/tests/reference/aztec_iterations.tsv", "r");
  char line[256];
  int cases = 0;
  AZ_processor_info(s.config);
  while (fgets(line, sizeof line, table) != NULL) {
    const int places[7] = {AZ_solver,  AZ_precond,  AZ_scaling, AZ_conv,
                           AZ_overlap, AZ_poly_ord, AZ_orthog};
    if (strcmp(strtok(line, "\t"), "poisson32.mtx") != 0 ||
        code_of(strtok(NULL, "\t")) != s.config[AZ_N_proc])
      continue;
    make_poisson(&s, 32);
    transform(&s);
    for (int k = 0; k < 7; ++k) s.options[places[k]] = code_of(strtok(NULL, "\t"));
    const int expected = code_of(strtok(NULL, "\t"));
    s.options[AZ_max_iter] = 5000;
    s.params[AZ_tol] = 1e-8;
    for (int i = 0; i < s.n; ++i) s.b[s.update_index[i]] = s.update[i];
    const int iterations = solve(&s);
    const int* o = s.options;
    CHECK(s.status[AZ_why] == AZ_normal && s.status[AZ_scaled_r] <= 1e-8);
    /* The rule of tests/reference/README.md. */
    if (o[AZ_solver] > AZ_gmres || o[AZ_precond] == AZ_ls || o[AZ_overlap] == AZ_diag ||
        o[AZ_conv] == AZ_sol) {
      CHECK(iterations <= 1.15 * expected + 2);
    } else {
      CHECK(abs(iterations - expected) <= fmax(2, 0.05 * expected));
    }
    AZ_free_memory(s.data_org[AZ_name]);
    ++cases;
  }
  CHECK(cases > 20);
  return 0;
}
