/* Solves in a row that keep, renew and lose a factorization. */
#include "common.h"

int main(void) {
  static struct System s;
  make_poisson(&s, 32);
  transform(&s);
  s.options[AZ_precond] = AZ_lu;
  s.params[AZ_tol] = 1e-11;
  load_cosines(&s);
  const int first = solve(&s);
  check_cosines(&s, 1);

  s.options[AZ_pre_calc] = AZ_reuse;
  for (int i = 0; i < s.n; ++i) s.b[i] *= 2;
  CHECK(solve(&s) == first);
  check_cosines(&s, 2);

  /* The old factors still give the new matrix's answer, but fresh ones get there sooner. */
  for (int i = 0; i < s.n; ++i) s.val[i] += 1;
  load_cosines(&s);
  const int stale = solve(&s);
  check_cosines(&s, 1);
  s.options[AZ_pre_calc] = AZ_recalc;
  CHECK(solve(&s) < stale);
  check_cosines(&s, 1);

  AZ_clear(s.data_org[AZ_name]);
  solve(&s);
  CHECK(s.status[AZ_why] == AZ_param);

  /* A scaling overwrites the matrix, and is applied to the next right-hand side too. */
  double b[1024];
  for (int i = 0; i < s.n; ++i) b[i] = s.b[i];
  s.options[AZ_solver] = AZ_cg;
  s.options[AZ_precond] = AZ_amg;
  s.options[AZ_scaling] = AZ_sym_diag;
  s.options[AZ_pre_calc] = AZ_calc;
  CHECK(solve(&s) < 20 && fabs(s.val[0] - 1) < 1e-15);
  check_cosines(&s, 1);
  for (int i = 0; i < s.n; ++i) s.b[i] = 3 * b[i];
  s.options[AZ_pre_calc] = AZ_reuse;
  solve(&s);
  check_cosines(&s, 3);
  return 0;
}
