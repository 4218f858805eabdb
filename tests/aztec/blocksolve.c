/* A tridiagonal matrix in BlockSolve's structs, with rows dealt to the nodes in turn. */
#include "common.h"
#include "milpa_blocksolve.h"

enum { n = 24 };

static void to_global(int length, int* from, int* to, BSprocinfo* info, BSmapping* map) {
  for (int i = 0; i < length; ++i) to[i] = from[i] * info->nprocs + info->my_id;
  ++*(int*)map->vlocal2global;
}

static void to_local(int length, int* from, int* to, BSprocinfo* info, BSmapping* map) {
  for (int i = 0; i < length; ++i)
    to[i] = from[i] % info->nprocs == info->my_id ? from[i] / info->nprocs : -1;
  ++*(int*)map->vglobal2local;
}

static void to_node(int length, int* from, int* to, BSprocinfo* info, BSmapping* map) {
  for (int i = 0; i < length; ++i) to[i] = from[i] % info->nprocs;
  ++*(int*)map->vglobal2proc;
}

static void forget(void* calls) { *(int*)calls = -1; }

int main(void) {
  static struct System s;
  int calls[3] = {0};
  int columns[n][3];
  double values[n][3];
  BSsprow rows[n];
  BSsprow* pointers[n];
  BSmapping map = {calls, to_global, forget, calls + 1, to_local, NULL, calls + 2, to_node, forget};
  AZ_processor_info(s.config);
  BSspmat a = {n / s.config[AZ_N_proc], n, &map, pointers};
  for (int i = 0; i < a.num_rows; ++i) {
    const int row = i * s.config[AZ_N_proc] + s.config[AZ_node];
    rows[i] = (BSsprow){row > 0, 0, columns[i], values[i]};
    for (int j = row > 0 ? row - 1 : 0; j <= row + 1 && j < n; ++j) {
      columns[i][rows[i].length] = j;
      values[i][rows[i].length++] = j == row ? 3 : -1;
      s.b[i] += (j == row ? 3 : -1) * cos(j);
    }
    pointers[i] = rows + i;
  }
  AZ_defaults(s.options, s.params);
  s.options[AZ_output] = AZ_none;
  s.params[AZ_tol] = 1e-12;
  CHECK(milpa_blocksolve(&a, s.x, s.b, s.options, s.params, s.status) == AZ_normal);
  for (int i = 0; i < a.num_rows; ++i)
    CHECK(fabs(s.x[i] - cos(i * s.config[AZ_N_proc] + s.config[AZ_node])) < 1e-10);
  CHECK(calls[0] > 0 && (calls[2] > 0 || s.config[AZ_N_proc] == 1));
  if (s.config[AZ_node] == 0) columns[1][0] = n - 1; /* out of order */
  CHECK(milpa_blocksolve(&a, s.x, s.b, s.options, s.params, s.status) == AZ_param);
  milpa_free_mapping_data(&map);
  CHECK(calls[0] == -1 && calls[1] > 0 && calls[2] == -1);
  return 0;
}
