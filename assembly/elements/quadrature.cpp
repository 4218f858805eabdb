// Products of Gauss-Jacobi rules, collapsed onto pyramids, and onto simplices where they have no
// symmetric rule.
// A square collapses onto a triangle by (u, v) -> (u (1 - v), v). The Jacobian, 1 - v, becomes the
// weight of the rule along v, and likewise (1 - w)^2 in 3D. With n points on each axis, the rule is
// exact to degree 2 n - 1 (Stroud, Approximate Calculation of Multiple Integrals, 1971).
#include <numbers>

#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/assembly/elements/split.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

struct Node {
  double x, weight;
};

// The Jacobi polynomial P_n^(alpha, 0) and its derivative, on [-1, 1].
std::pair<double, double> jacobi(int n, double alpha, double x) {
  double before = 1;
  double value = (alpha + (alpha + 2) * x) / 2;
  for (int k = 2; k <= n; ++k) {
    const double s = 2 * k + alpha;
    const double next = ((s - 1) * (s * (s - 2) * x + alpha * alpha) * value -
                         2 * (k + alpha - 1) * (k - 1) * s * before) /
                        (2 * k * (k + alpha) * (s - 2));
    before = value;
    value = next;
  }
  const double s = 2 * n + alpha;
  return {value, (n * (alpha - s * x) * value + 2 * n * (n + alpha) * before) / (s * (1 - x * x))};
}

// For the weight (1 - x)^alpha on [0, 1]. Newton's method finds each root, with those before it
// divided out.
std::vector<Node> gauss(int n, int alpha) {
  std::vector<double> roots;
  std::vector<Node> nodes;
  for (int k = 0; k < n; ++k) {
    double x = -std::cos((2 * k + 1) * std::numbers::pi / (2 * n));
    if (k > 0) x = (x + roots.back()) / 2;
    constexpr int newton_steps = 50;  // far more than it needs, so there is no test of convergence
    for (int iteration = 0; iteration < newton_steps; ++iteration) {
      const auto [value, derivative] = jacobi(n, alpha, x);
      double known = 0;
      for (const double root : roots) known += 1 / (x - root);
      x -= value / (derivative - known * value);
    }
    const double derivative = jacobi(n, alpha, x).second;
    roots.push_back(x);
    nodes.push_back({(x + 1) / 2, 1 / ((1 - x * x) * derivative * derivative)});
  }
  return nodes;
}

Rule extruded(const Rule& base, int degree) {
  Rule rule;
  for (const Node& level : gauss(degree / 2 + 1, 0)) {
    for (const Vec3& point : base.points) rule.points.emplace_back(point[0], point[1], level.x);
    for (const double weight : base.weights) rule.weights.push_back(weight * level.weight);
  }
  return rule;
}

Rule cell_rule(Shape shape, int degree) {
  const int dimension = dimension_of(shape);
  if (shape == Shape::prism) return extruded(cell_rule(Shape::triangle, degree), degree);
  if (const auto rule =
          is_simplex(shape) && degree > 1 ? symmetric_rule(dimension, degree) : std::nullopt)
    return *rule;

  const bool collapse_y = shape == Shape::triangle || shape == Shape::tetrahedron;
  const bool collapse_z = shape == Shape::tetrahedron || shape == Shape::pyramid;
  const auto axis = [&](int d, int alpha) {
    return d < dimension ? gauss(degree / 2 + 1, alpha) : std::vector<Node>{{0, 1}};
  };
  Rule rule;
  const std::array axes{axis(0, 0), axis(1, collapse_y ? 1 : 0), axis(2, collapse_z ? 2 : 0)};
  for (const Node& w : axes[2]) {
    for (const Node& v : axes[1]) {
      for (const Node& u : axes[0]) {
        const Vec3 base = shape == Shape::pyramid ? Vec3{2 * u.x - 1, 2 * v.x - 1}
                                                  : Vec3{collapse_y ? u.x * (1 - v.x) : u.x, v.x};
        rule.points.push_back((collapse_z ? 1 - w.x : 1) * base + Vec3{0, 0, w.x});
        rule.weights.push_back(u.weight * v.weight * w.weight * (shape == Shape::pyramid ? 4 : 1));
      }
    }
  }
  return rule;
}

}  // namespace

Rule quadrature(Shape shape, int facet, int degree) {
  if (degree > 40) fail("the quadrature degree is {}, but may be at most 40", degree);
  return facet < 0 ? cell_rule(shape, degree)
                   : facet_quadrature(shape, facet, reference_cell(shape).facets[facet], degree);
}

std::vector<double> gauss_points(int n) {
  std::vector<double> points;
  for (const Node& node : gauss(n, 0)) points.push_back(node.x);
  return points;
}

// The inner ones are where Legendre's polynomial of degree n - 1 has its extrema, between each two
// of its roots.
std::vector<double> lobatto_points(int n) {
  const std::vector<double> roots = gauss_points(n - 1);
  std::vector<double> points{0};
  for (int k = 1; k < n - 1; ++k) {
    std::array<double, 2> ends{roots[k - 1], roots[k]};
    const auto rises = [n](double x) { return jacobi(n - 1, 0, 2 * x - 1).second > 0; };
    constexpr int halvings = 60;  // more than a double has bits
    for (int halving = 0; halving < halvings; ++halving) {
      const double middle = (ends[0] + ends[1]) / 2;
      ends[rises(middle) == rises(roots[k - 1]) ? 0 : 1] = middle;
    }
    points.push_back(ends[0]);
  }
  points.push_back(1);
  return points;
}

Rule facet_quadrature(Shape shape, int facet, const std::vector<int>& corners, int degree) {
  const ReferenceCell& cell = reference_cell(shape);
  const std::vector<Vec3>& points = Split::of(shape).points;
  const Vec3 origin = points[corners[0]];
  const Vec3 u = points[corners[1 % corners.size()]] - origin;
  const Vec3 v = points[corners.back()] - origin;
  const double measure =
      cell.dimension == 3 ? norm(cross(u, v)) : (cell.dimension == 2 ? norm(u) : 1);
  Rule rule = cell_rule(facet_shape(corners.size()), degree);
  for (Vec3& point : rule.points) point = origin + point[0] * u + point[1] * v;
  for (double& weight : rule.weights) weight *= measure;
  rule.on_facet = true;
  rule.normal = cell.normal(facet);
  return rule;
}

}  // namespace milpa::detail
