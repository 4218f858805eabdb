/* A block tridiagonal matrix whose blocks have 1, 2 and 3 rows in turn. */
#include "common.h"

enum { blocks = 30 };

static int size_of(int block) { return block % 3 + 1; }
static int start_of(int block) { return block / 3 * 6 + (block % 3 == 2 ? 3 : block % 3); }
static double entry(int i, int j) { return i == j ? 7 : sin(3 * i + j); }

static void solve_with(int precond, int scaling) {
  static struct System s;
  int rpntr[blocks + 1] = {0};
  int bpntr[blocks + 1] = {0};
  int indx[3 * blocks + 1] = {0};
  int* cpntr = NULL;
  double load[blocks][3] = {{0}};
  AZ_processor_info(s.config);
  AZ_read_update(&s.n, &s.update, s.config, blocks, 1, AZ_LINEAR);
  for (int i = 0, k = 0; i < s.n; bpntr[++i] = k) {
    const int row = s.update[i];
    rpntr[i + 1] = rpntr[i] + size_of(row);
    for (int column = row > 0 ? row - 1 : 0; column <= row + 1 && column < blocks; ++column, ++k) {
      s.bindx[k] = column;
      indx[k + 1] = indx[k] + size_of(row) * size_of(column);
      for (int e = 0; e < indx[k + 1] - indx[k]; ++e) { /* column by column */
        const int j = start_of(column) + e / size_of(row);
        s.val[indx[k] + e] = entry(start_of(row) + e % size_of(row), j);
        load[i][e % size_of(row)] += s.val[indx[k] + e] * cos(j);
      }
    }
  }
  AZ_check_vbr(s.n, 0, AZ_GLOBAL, s.bindx, bpntr, cpntr, rpntr, s.config);
  AZ_transform(s.config, &s.external, s.bindx, s.val, s.update, &s.update_index, &s.extern_index,
               &s.data_org, s.n, indx, bpntr, rpntr, &cpntr, AZ_VBR_MATRIX);
  AZ_check_vbr(s.n, s.data_org[AZ_N_ext_blk], AZ_LOCAL, s.bindx, bpntr, cpntr, rpntr, s.config);
  for (int i = 0; i < s.n; ++i) {
    for (int r = 0; r < size_of(s.update[i]); ++r) s.b[rpntr[s.update_index[i]] + r] = load[i][r];
  }
  for (int i = 0; i < rpntr[s.n]; ++i) s.x[i] = 0;
  AZ_defaults(s.options, s.params);
  s.options[AZ_precond] = precond;
  s.options[AZ_scaling] = scaling;
  s.options[AZ_output] = AZ_last;
  s.params[AZ_tol] = 1e-12;
  AZ_solve(s.x, s.b, s.options, s.params, indx, s.bindx, rpntr, cpntr, bpntr, s.val, s.data_org,
           s.status, s.config);
  CHECK(s.status[AZ_why] == AZ_normal);
  if (precond == AZ_bilu && s.config[AZ_N_proc] == 1)
    CHECK(s.status[AZ_its] == 1); /* there is no fill to drop */
  for (int i = 0; i < s.n; ++i) {
    for (int r = 0; r < size_of(s.update[i]); ++r)
      CHECK(fabs(s.x[rpntr[s.update_index[i]] + r] - cos(start_of(s.update[i]) + r)) < 1e-10);
  }
}

int main(void) {
  solve_with(AZ_bilu, AZ_none);
  solve_with(AZ_Jacobi, AZ_none);
  solve_with(AZ_none, AZ_BJacobi);
  solve_with(AZ_ilu, AZ_row_sum);
  return 0;
}
