/* Linear triangles on a square: the pattern is transformed first, and the values are added
 * afterwards. */
#include "common.h"

enum { side = 9 };

static int on_boundary(int node) {
  return node % side == 0 || node % side == side - 1 || node / side == 0 || node / side == side - 1;
}

static double exact(int node) {
  const int row = node / side;
  return 1 + 2 * (node % side) - 3 * row;
}

/* The right angle comes first. */
static void corners(int triangle, int* nodes) {
  const int first = triangle / 2 / (side - 1) * side + triangle / 2 % (side - 1);
  nodes[0] = triangle % 2 == 0 ? first : first + side + 1;
  nodes[1] = first + 1;
  nodes[2] = first + side;
}

static int place_of(const struct System* s, int row, int column) {
  for (int k = s->bindx[row]; k < s->bindx[row + 1]; ++k) {
    if (s->bindx[k] == column) return k;
  }
  return row == column ? row : -1;
}

static void make_pattern(struct System* s) {
  s->bindx[0] = s->n + 1;
  for (int i = 0; i < s->n; ++i) {
    s->bindx[i + 1] = s->bindx[i];
    for (int t = 0; t < 2 * (side - 1) * (side - 1); ++t) {
      int nodes[3];
      corners(t, nodes);
      if (nodes[0] != s->update[i] && nodes[1] != s->update[i] && nodes[2] != s->update[i])
        continue;
      for (int c = 0; c < 3; ++c) {
        if (nodes[c] != s->update[i] && place_of(s, i, nodes[c]) <= i)
          s->bindx[s->bindx[i + 1]++] = nodes[c];
      }
    }
  }
}

static int local_index(struct System* s, int node) {
  const int owned = AZ_find_index(node, s->update, s->n);
  return owned >= 0 ? s->update_index[owned]
                    : s->extern_index[AZ_find_index(node, s->external, s->data_org[AZ_N_external])];
}

int main(void) {
  static struct System s;
  const double stiffness[3][3] = {{1, -0.5, -0.5}, {-0.5, 0.5, 0}, {-0.5, 0, 0.5}};
  AZ_processor_info(s.config);
  AZ_read_update(&s.n, &s.update, s.config, side * side, 1, AZ_linear);
  make_pattern(&s);
  transform(&s);
  for (int t = 0; t < 2 * (side - 1) * (side - 1); ++t) {
    int nodes[3];
    corners(t, nodes);
    for (int r = 0; r < 3; ++r) {
      if (AZ_find_index(nodes[r], s.update, s.n) < 0) continue;
      const int row = local_index(&s, nodes[r]);
      for (int c = 0; c < 3 && !on_boundary(nodes[r]); ++c)
        s.val[place_of(&s, row, local_index(&s, nodes[c]))] += stiffness[r][c];
      if (on_boundary(nodes[r])) s.val[row] = 1;
      if (on_boundary(nodes[r])) s.b[row] = exact(nodes[r]);
    }
  }
  s.options[AZ_precond] = AZ_ilu;
  s.params[AZ_tol] = 1e-12;
  solve(&s);
  CHECK(s.status[AZ_why] == AZ_normal);
  for (int i = 0; i < s.n; ++i) CHECK(fabs(s.x[s.update_index[i]] - exact(s.update[i])) < 1e-9);
  return 0;
}
