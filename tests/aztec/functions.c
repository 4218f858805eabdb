/* The functions that the other programs leave out. */
#include <mpi.h>
#include <unistd.h>

#include "common.h"

static void global_operations(int* config) {
  const int node = config[AZ_node];
  const int nodes = config[AZ_N_proc];
  const int total = nodes * (nodes - 1) / 2;
  int pair[2] = {1, node};
  int workspace[2];
  double x[2] = {3, -4};
  CHECK(AZ_gsum_int(node, config) == total && AZ_gmax_int(node, config) == nodes - 1 &&
        AZ_gmin_int(node + 5, config) == 5);
  CHECK(AZ_gsum_double(node, config) == total && AZ_gmax_double(-node, config) == 0 &&
        AZ_gmin_double(-node, config) == 1 - nodes);
  CHECK(AZ_gavg_double(node, config) == (nodes - 1) / 2.0);
  AZ_gsum_vec_int(pair, workspace, 2, config);
  CHECK(pair[0] == nodes && pair[1] == total);
  CHECK(AZ_gdot(2, x, x, config) == 25 * nodes && AZ_gmax_vec(2, x, config) == 3);
  CHECK(AZ_gvector_norm(2, -1, x, config) == 4 && AZ_gvector_norm(2, 1, x, config) == 7 * nodes);
  CHECK(fabs(AZ_gvector_norm(2, 2, x, config) - 5 * sqrt(nodes)) < 1e-14);
  pair[0] = 17 + node;
  x[0] = 0.5 + node;
  AZ_broadcast(pair, sizeof(int), config, AZ_PACK);
  AZ_broadcast(x, sizeof(double), config, AZ_PACK);
  AZ_broadcast(NULL, 0, config, AZ_SEND);
  CHECK(pair[0] == 17 && x[0] == 0.5);
}

static void sorted_lists(void) {
  int list[9] = {40, 7, 1000, 3, 41, 99, 8, 500, 42};
  int places[9] = {0, 1, 2, 3, 4, 5, 6, 7, 8};
  double values[9] = {40, 7, 1000, 3, 41, 99, 8, 500, 42};
  int bins[4];
  int shift = 0;
  AZ_sort(list, 9, places, values);
  CHECK(list[0] == 3 && places[0] == 3 && values[8] == 1000 && places[8] == 2);
  AZ_init_quick_find(list, 9, &shift, bins);
  for (int key = 0, next = 0; key < 1100; ++key) {
    const int expected = next < 9 && list[next] == key ? next++ : -1;
    CHECK(AZ_find_index(key, list, 9) == expected &&
          AZ_quick_find(key, list, 9, shift, bins) == expected);
  }
}

static void the_five_steps_make_the_transform(void) {
  static struct System whole;
  static struct System s;
  int update_index[100];
  int extern_index[100];
  int externals = 0;
  int internal = 0;
  int border = 0;
  int* owners = NULL;
  make_poisson(&whole, 10);
  transform(&whole);
  make_poisson(&s, 10);
  AZ_find_local_indices(s.n, s.bindx, s.update, &s.external, &externals, AZ_MSR_MATRIX, NULL);
  AZ_find_procs_for_externs(s.n, s.update, s.external, externals, s.config, &owners);
  for (int k = 0; k < externals; ++k) CHECK(owners[k] == s.external[k] / s.n);
  AZ_order_ele(update_index, extern_index, &internal, &border, s.n, NULL, s.bindx, owners,
               externals, AZ_ALL, AZ_MSR_MATRIX);
  AZ_set_message_info(externals, extern_index, s.n, s.external, owners, s.update, update_index,
                      s.config, NULL, &s.data_org, AZ_MSR_MATRIX);
  AZ_reorder_matrix(s.n, s.bindx, s.val, update_index, extern_index, NULL, NULL, NULL, externals,
                    NULL, AZ_ALL, AZ_MSR_MATRIX);
  CHECK(memcmp(s.bindx, whole.bindx, sizeof s.bindx) == 0 && border == externals &&
        internal == whole.data_org[AZ_N_internal]);
  for (int i = 0; i < s.n; ++i) s.x[update_index[i]] = s.update[i];
  AZ_exchange_bdry(s.x, s.data_org);
  for (int k = 0; k < externals; ++k) CHECK(s.x[extern_index[k]] == s.external[k]);
  CHECK(AZ_gmax_matrix_norm(s.val, NULL, s.bindx, NULL, NULL, NULL, s.config, s.data_org) == 8);
}

/* The checks print what they find. */
static void faults_are_named(void) {
  static struct System s;
  char said[1000] = {0};
  FILE* log = tmpfile();
  const int terminal = dup(STDERR_FILENO);
  dup2(fileno(log), STDERR_FILENO);
  make_poisson(&s, 10);
  AZ_check_msr(s.bindx, s.n, 0, AZ_GLOBAL, s.config);
  transform(&s);
  const int sound = AZ_check_input(s.data_org, s.options, s.params, s.config);
  s.options[AZ_kspace] = -1;
  AZ_print_error(AZ_check_input(s.data_org, s.options, s.params, s.config));
  solve(&s);
  s.bindx[s.n + 1] = 777;
  AZ_check_msr(s.bindx, s.n, s.data_org[AZ_N_external], AZ_LOCAL, s.config);
  AZ_check_vbr(1, 0, AZ_LOCAL, (int[]){888}, (int[]){0, 1}, (int[]){0, 2}, (int[]){0, 2}, s.config);
  dup2(terminal, STDERR_FILENO);
  rewind(log);
  CHECK(fread(said, 1, sizeof said - 1, log) > 0 && sound == 0 && s.status[AZ_why] == AZ_param);
  CHECK(strstr(said, "Aztec error") == said && strstr(said, "AZ_kspace") &&
        strstr(said, "column 777") && strstr(said, "column 888"));
}

static void files_are_read(int* config) {
  const int nodes = config[AZ_N_proc];
  int n = 0;
  int* update = NULL;
  int* bindx = NULL;
  double* val = NULL;
  if (config[AZ_node] == 0) { /* the last node is listed first, and gets all rows */
    FILE* file = fopen(".update", "w");
    for (int node = nodes - 1; node >= 0; --node)
      fputs(node == nodes - 1 ? "2\n0 1\n" : "0\n", file);
    fclose(file);
    file = fopen(".data", "w");
    fputs("2\n0 4.0 1 -2.0 -1\n1 5.0 -1\n", file);
    fclose(file);
  }
  AZ_read_update(&n, &update, config, 2, 1, AZ_FILE);
  AZ_read_msr_matrix(update, &val, &bindx, n, config);
  CHECK(n == (config[AZ_node] == nodes - 1 ? 2 : 0));
  if (n == 2) {
    double block[5];
    int indx[3];
    int rpntr[2];
    int cpntr[2] = {2};
    int bpntr[2];
    int columns[3];
    CHECK(val[0] == 4 && val[1] == 5 && bindx[2] == 4 && bindx[3] == 1 && val[3] == -2);
    AZ_msr2vbr(block, indx, rpntr, cpntr, bpntr, columns, bindx, val, 1, 1, 3, 5, -1);
    CHECK(indx[1] == 4 && block[0] == 4 && block[1] == 0 && block[2] == -2 && block[3] == 5);
  }
  AZ_read_update(&n, &update, config, 64, 3, AZ_BOX);
  CHECK(n == 192 / nodes && update[2] == update[0] + 2);
}

int main(void) {
  int config[AZ_PROC_SIZE];
  MPI_Init(NULL, NULL);
  AZ_processor_info(config);
  global_operations(config);
  sorted_lists();
  the_five_steps_make_the_transform();
  faults_are_named();
  files_are_read(config);
  AZ_use_communicator(MPI_Comm_c2f(MPI_COMM_SELF));
  CHECK(AZ_gsum_int(1, config) == 1);
  MPI_Finalize();
  return 0;
}
