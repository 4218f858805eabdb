/* What the C programs share. They use nothing but the interface of the Aztec guide. */
#ifndef MILPA_TESTS_COMMON_H
#define MILPA_TESTS_COMMON_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "az_aztec.h"

#define CHECK(fact) check((fact), #fact, __LINE__)

static inline void check(int holds, const char* fact, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s is false\n", line, fact);
  abort();
}

/* A distributed MSR matrix, with room for 1024 rows. */
struct System {
  int config[AZ_PROC_SIZE], options[AZ_OPTIONS_SIZE], n, bindx[8192];
  int *update, *external, *update_index, *extern_index, *data_org;
  double params[AZ_PARAMS_SIZE + 1024], status[AZ_STATUS_SIZE], val[8192], x[2048], b[2048];
};

/* This node's rows of the 5-point matrix on a square grid, with global indices. */
static inline void make_poisson(struct System* s, int side) {
  AZ_processor_info(s->config);
  AZ_read_update(&s->n, &s->update, s->config, side * side, 1, AZ_LINEAR);
  s->bindx[0] = s->n + 1;
  for (int i = 0; i < s->n; ++i) {
    const int row = s->update[i];
    const int neighbours[4] = {row % side < side - 1 ? row + 1 : -1, row % side > 0 ? row - 1 : -1,
                               row + side, row - side};
    int next = s->bindx[i];
    for (int k = 0; k < 4; ++k) {
      if (neighbours[k] < 0 || neighbours[k] >= side * side) continue;
      s->bindx[next] = neighbours[k];
      s->val[next++] = -1;
    }
    s->bindx[i + 1] = next;
    s->val[i] = 4;
  }
}

static inline void transform(struct System* s) {
  AZ_transform(s->config, &s->external, s->bindx, s->val, s->update, &s->update_index,
               &s->extern_index, &s->data_org, s->n, NULL, NULL, NULL, NULL, AZ_MSR_MATRIX);
  AZ_defaults(s->options, s->params);
  s->options[AZ_output] = AZ_none;
}

/* Solves from zero, and returns the iterations. */
static inline int solve(struct System* s) {
  for (int i = 0; i < s->n; ++i) s->x[i] = 0;
  AZ_solve(s->x, s->b, s->options, s->params, NULL, s->bindx, NULL, NULL, NULL, s->val, s->data_org,
           s->status, s->config);
  return (int)s->status[AZ_its];
}

/* b = A x for x[i] = cos i. */
static inline void load_cosines(struct System* s) {
  for (int i = 0; i < s->n; ++i) s->x[s->update_index[i]] = cos(s->update[i]);
  AZ_matvec_mult(s->val, NULL, s->bindx, NULL, NULL, NULL, s->x, s->b, 1, s->data_org);
}

static inline void check_cosines(const struct System* s, double factor) {
  CHECK(s->status[AZ_why] == AZ_normal);
  for (int i = 0; i < s->n; ++i)
    CHECK(fabs(s->x[s->update_index[i]] - factor * cos(s->update[i])) < 1e-7);
}

#endif
