// Sum factorization (Orszag, J. Comput. Phys. 37, 1980). On a cube, the basis and the rule are
// products of those on a line. So the values at the points take one small table along each axis in
// turn,
//     u = (B x B x B) x,    du/dr_0 = (I x I x D) u,
// which costs p^4 where the whole table would cost p^6. D differentiates at the points themselves.
// A facet is a rule with one point along its normal. The axes are taken as the rule's points run,
// so the two sides of an inner facet need no reordering. Any other cell gets its whole tables.
#include <numeric>

#include <milpa/assembly/matrix_free/point_basis.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

constexpr double same_coordinate = 1e-12;
// With no more nodes and points than this, the whole tables are the quicker.
constexpr int few_places = 9;

struct Line {
  int direction;
  std::vector<double> places;
};

bool differ(double a, double b) { return std::abs(a - b) > same_coordinate; }

// The lines of which the points are the product, the fastest first; or none.
std::vector<Line> lines_of(const std::vector<Vec3>& points, int dimension) {
  std::vector<Line> lines;
  std::vector<int> left(dimension);
  std::iota(left.begin(), left.end(), 0);
  std::size_t stride = 1;
  while (!left.empty()) {
    auto next = std::ranges::find_if(left, [&](int d) {
      return stride >= points.size() || differ(points[stride][d], points[0][d]);
    });
    if (next == left.end()) return {};
    Line& line = lines.emplace_back(Line{*next, {points[0][*next]}});
    for (std::size_t q = stride; q < points.size() && differ(points[q][*next], line.places[0]);
         q += stride)
      line.places.push_back(points[q][*next]);
    for (std::size_t q = 0; q < points.size(); ++q) {
      if (differ(points[q][*next], line.places[q / stride % line.places.size()])) return {};
    }
    stride *= line.places.size();
    left.erase(next);
  }
  return stride == points.size() ? lines : std::vector<Line>{};
}

Table lagrange_table(const std::vector<double>& nodes, const std::vector<double>& points,
                     int derivative) {
  return Table::of(count(points), count(nodes), [&](int q, int i) {
    return lagrange_polynomial(nodes, i, points[q])[derivative];
  });
}

}  // namespace

std::vector<int> lattice_order(const std::vector<Vec3>& nodes) {
  std::vector<int> order(nodes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](int i) {
    return std::array{std::lround(1e6 * nodes[i][2]), std::lround(1e6 * nodes[i][1]),
                      std::lround(1e6 * nodes[i][0])};
  });
  return inverse(order);
}

PointBasis::PointBasis(const FiniteElement& element, const std::vector<Vec3>& points)
    : dimension_(dimension_of(element.shape)), points_(count(points)) {
  if (!factor(element, points)) {
    const Tabulation basis(element, at_points(points));
    rows_of_nodes_ = lattice_order(element.nodes);
    const std::vector<int> nodes = inverse(rows_of_nodes_);
    Axis& axis = axes_.emplace_back();
    for (int line = 0; line <= dimension_; ++line) {
      axis.lines[line] = Table::of(count(points), element.size(), [&](int q, int i) {
        return line == 0 ? basis.value(q, nodes[i]) : basis.derivative(q, nodes[i])[line - 1];
      });
    }
  }
  for (const Axis& axis : axes_) largest_ *= std::max(axis.lines[0].rows, axis.lines[0].columns);
}

bool PointBasis::factor(const FiniteElement& element, const std::vector<Vec3>& points) {
  const bool is_cube = element.shape == Shape::quadrilateral || element.shape == Shape::hexahedron;
  if (!is_cube || std::max(element.size(), count(points)) <= few_places) return false;
  const std::vector<Line> lines = lines_of(points, dimension_);
  if (lines.empty()) return false;

  std::vector<double> nodes;
  for (const Vec3& node : element.nodes) nodes.push_back(node[0]);
  std::ranges::sort(nodes);
  nodes.erase(std::unique(nodes.begin(), nodes.end(), std::not_fn(differ)), nodes.end());

  std::vector<Vec3> turned(element.size());
  for (const auto& [direction, places] : lines) {
    for (int i = 0; i < element.size(); ++i) turned[i][count(axes_)] = element.nodes[i][direction];
    Axis& axis = axes_.emplace_back(Axis{{}, direction});
    for (int line = 0; line <= dimension_; ++line)
      axis.lines[line] = lagrange_table(nodes, places, line == direction + 1 ? 1 : 0);
    if (places.size() >= nodes.size()) axis.at_points = lagrange_table(places, places, 1);
  }
  rows_of_nodes_ = lattice_order(turned);
  return true;
}

std::vector<Table> PointBasis::tables_of(int line) const {
  std::vector<Table> tables;
  for (const Axis& axis : axes_) tables.push_back(axis.lines[line]);
  return tables;
}

// The tables that shrink the array go first.
void PointBasis::append_product(const std::vector<Table>& tables, long from, long to, long spare,
                                bool adds, std::vector<Sweep>& sweeps) const {
  std::vector<int> order(tables.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {},
                           [&](int k) { return 1.0 * tables[k].rows / tables[k].columns; });
  std::vector<long> sizes;
  for (const Table& table : tables) sizes.push_back(table.columns);

  for (int turn = 0; turn < count(order); ++turn) {
    const auto axis = sizes.begin() + order[turn];
    const bool is_last = turn + 1 == count(order);
    const long next = is_last ? to : spare + turn * largest_;
    sweeps.push_back({tables[order[turn]], std::exchange(from, next), next,
                      std::reduce(sizes.begin(), axis, 1L, std::multiplies{}),
                      std::reduce(axis + 1, sizes.end(), 1L, std::multiplies{}), adds && is_last});
    *axis = tables[order[turn]].rows;
  }
}

std::optional<Sweep> PointBasis::differentiation(Places at, int line) const {
  long inner = 1;
  for (const Axis& axis : axes_) {
    const int n = axis.lines[0].rows;
    if (axis.direction == line - 1 && axis.at_points.rows > 0)
      return Sweep{axis.at_points,      at.lines, at.lines + line * points_, inner,
                   points_ / inner / n, false};
    inner *= n;
  }
  return std::nullopt;
}

std::vector<Sweep> PointBasis::to_points(Places at, bool has_value, bool has_derivatives) const {
  std::vector<Sweep> sweeps;
  std::vector<Sweep> from_value;
  for (int line = 1; line <= dimension_ && has_derivatives; ++line) {
    if (const std::optional<Sweep> sweep = differentiation(at, line)) {
      from_value.push_back(*sweep);
    } else {
      append_product(tables_of(line), at.nodes, at.lines + line * points_, at.spare, false, sweeps);
    }
  }
  if (has_value || !from_value.empty())
    append_product(tables_of(0), at.nodes, at.lines, at.spare, false, sweeps);
  sweeps.insert(sweeps.end(), from_value.begin(), from_value.end());
  return sweeps;
}

std::vector<Sweep> PointBasis::to_nodes(Places at, bool has_value, bool has_derivatives) const {
  std::vector<Sweep> sweeps;
  std::vector<int> lines;
  for (int line = 1; line <= dimension_ && has_derivatives; ++line) {
    if (const std::optional<Sweep> d = differentiation(at, line)) {
      sweeps.push_back(
          {d->a.transposed(), d->to, d->from, d->inner, d->outer, std::exchange(has_value, true)});
    } else {
      lines.push_back(line);
    }
  }
  if (has_value) lines.push_back(0);

  for (const int line : lines) {
    std::vector<Table> tables = tables_of(line);
    for (Table& table : tables) table = table.transposed();
    append_product(tables, at.lines + line * points_, at.nodes, at.spare, line != lines[0], sweeps);
  }
  return sweeps;
}

// The product of two lines of a basis function is a product along the axes too.
std::vector<Sweep> PointBasis::to_diagonal(Places at, int test, int trial) const {
  std::vector<Table> tables;
  for (const Axis& axis : axes_) {
    const Table& a = axis.lines[test];
    const Table& b = axis.lines[trial];
    tables.push_back(Table::of(a.columns, a.rows, [&](int i, int q) { return a(q, i) * b(q, i); }));
  }
  std::vector<Sweep> sweeps;
  append_product(tables, at.lines, at.nodes, at.spare, true, sweeps);
  return sweeps;
}

}  // namespace milpa::detail
