#include <milpa/tests/support/families.hpp>

namespace {

using Add = std::function<void(Index, double)>;

// Finite volumes: tie(dx, dy) is the conductance towards a neighbour. Outside the grid the value is
// zero.
void conduct(Index n, Index x, Index y, const Add& add,
             const std::function<double(Index, Index)>& tie) {
  for (const auto& [dx, dy] : {std::pair{-1, 0}, {1, 0}, {0, -1}, {0, 1}}) {
    add(y * n + x, tie(dx, dy));
    if (x + dx >= 0 && x + dx < n && y + dy >= 0 && y + dy < n)
      add((y + dy) * n + x + dx, -tie(dx, dy));
  }
}

void laplace(Index n, Index x, Index y, const Add& add) {
  conduct(n, x, y, add, [](Index, Index) { return 1; });
}

bool on_rim(Index n, Index x, Index y) { return x == 0 || y == 0 || x == n - 1 || y == n - 1; }

void inclusions(Index n, Index x, Index y, const Add& add) {
  const auto k = [](Index i, Index j) { return i / 10 % 2 == 1 && j / 10 % 2 == 1 ? 1e6 : 1; };
  conduct(n, x, y, add,
          [&](Index dx, Index dy) { return 2 / (1 / k(x, y) + 1 / k(x + dx, y + dy)); });
}

void recirculating(Index n, Index x, Index y, const Add& add) {
  const double s = 2 * (static_cast<double>(x) + 0.5) / static_cast<double>(n) - 1;
  const double t = 2 * (static_cast<double>(y) + 0.5) / static_cast<double>(n) - 1;
  conduct(n, x, y, add, [&](Index dx, Index dy) {
    return 0.01 + std::max(0.0, -2 * t * (1 - s * s) * static_cast<double>(dx) +
                                    2 * s * (1 - t * t) * static_cast<double>(dy));
  });
}

// Bilinear elements, with a conductivity of 1 along a direction of 30 degrees and 1e-4 across it.
void oblique(Index n, Index x, Index y, const Add& add) {
  constexpr std::array<double, 3> stiffness{-1, 2, -1};
  constexpr std::array mass{1.0 / 6, 4.0 / 6, 1.0 / 6};
  for (Index dy = std::max<Index>(-1, -y); dy <= std::min<Index>(1, n - 1 - y); ++dy) {
    for (Index dx = std::max<Index>(-1, -x); dx <= std::min<Index>(1, n - 1 - x); ++dx) {
      add((y + dy) * n + x + dx, 0.7501 * stiffness[dx + 1] * mass[dy + 1] +
                                     0.2501 * mass[dx + 1] * stiffness[dy + 1] -
                                     std::sqrt(3) / 8 * static_cast<double>(dx * dy));
    }
  }
}

// Point 0 is weakly tied to all others.
void hub(Index n, Index x, Index y, const Add& add) {
  laplace(n, x, y, add);
  const Index i = y * n + x;
  for (Index j = i == 0 ? 1 : 0; j < (i == 0 ? n * n : 1); ++j) {
    add(i, 1e-4);
    add(j, -1e-4);
  }
}

}  // namespace

const std::vector<Family>& families() {
  static const std::vector<Family> all{
      {"laplace", laplace},
      {"inclusions", inclusions},
      {"upwind", recirculating},
      {"oblique", oblique},
      {"hub", hub},
      {"negative",
       [](Index n, Index x, Index y, const Add& add) {
         laplace(n, x, y, [&](Index j, double value) { add(j, -value); });
       }},
      {"kept columns",
       [](Index n, Index x, Index y, const Add& add) {
         on_rim(n, x, y) ? add(y * n + x, 1) : laplace(n, x, y, add);
       }},
      {"penalty",
       [](Index n, Index x, Index y, const Add& add) {
         laplace(n, x, y, add);
         add(y * n + x, on_rim(n, x, y) ? 1e30 : 0);
       }},
      {"helmholtz",
       [](Index n, Index x, Index y, const Add& add) {
         laplace(n, x, y, add);
         add(y * n + x, -0.11);
       },
       false}};
  return all;
}

Matrix family_matrix(const Family& family, Index n, const std::function<double(Index)>& row_factor,
                     const std::function<double(Index)>& column_factor) {
  GlobalRows rows;
  for (const Index i : strip(world(), n * n)) {
    rows.add_row(i);
    family.row(n, i % n, i / n, [&](Index j, double value) {
      rows.add(j,
               (row_factor ? row_factor(i) : 1) * value * (column_factor ? column_factor(j) : 1));
    });
  }
  return transform(world(), rows);
}

DistributedVector smooth_and_rough(const IndexMap& map) {
  return {map, [n = static_cast<double>(map.global_size())](Index i) {
            return 1 + 0.5 * std::sin(7 * static_cast<double>(i) / n) + 0.1 * uniform(i, 7);
          }};
}
