// A nodal basis is the monomials of its space times the inverse of their values at the nodes.
// Equally spaced nodes make it oscillate as the order grows, so from order 4 they are Gauss-Lobatto
// points. Inside a simplex these are blended as by Blyth and Pozrikidis for triangles, and by Luo
// and Pozrikidis for tetrahedra (both IMA J. Appl. Math. 71, 2006). On a square or a cube the basis
// is then a plain product.
// The incomplete elements on a square or a cube are those of Arnold and Awanou (Found. Comput.
// Math. 11, 2011). The pyramids are those of Bergot, Cohen and Duruflé (J. Sci. Comput. 42, 2010),
// but for that of 13 nodes, which is Bedrosian's (Int. J. Numer. Meth. Eng. 35, 1992).
#include <algorithm>
#include <map>
#include <mutex>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>

namespace milpa::detail {
namespace {

constexpr int highest_equispaced = 3;

const std::vector<Element>& all_elements() {
  static const std::vector<Element> elements = [] {
    std::vector<Element> list;
    for (int s = 0; s < 8; ++s) {
      const auto shape = static_cast<Shape>(s);
      for (int order = 1; order <= (shape == Shape::pyramid ? 2 : 3); ++order) {
        list.emplace_back(shape, order, true);
        if (!is_simplex(shape) && order > 1 && (order == 2 || shape != Shape::prism))
          list.emplace_back(shape, order, false);
      }
    }
    return list;
  }();
  return elements;
}

double power(double x, int n) {
  double result = 1;
  for (int k = 0; k < n; ++k) result *= x;
  return result;
}

}  // namespace

Element::Element(Shape shape, int order, bool complete)
    : shape_(shape), order_(order), complete_(complete) {
  order > highest_equispaced ? place_lobatto_nodes() : place_nodes();
  if (!axis_.empty()) return;
  choose_monomials();
  for (const Vec3& node : nodes_) {
    for (const Monomial& monomial : monomials_)
      coefficients_.push_back(evaluate(monomial, node)[0]);
  }
  if (monomials_.size() != nodes_.size() || !invert(coefficients_.data(), size())) {
    fail<Error>("the {} element of order {} is not unisolvent", reference_cell(shape).name, order);
  }
}

void Element::place_nodes() {
  const ReferenceCell& cell = reference_cell(shape_);
  nodes_ = order_ == 0 ? std::vector{cell.centre()} : cell.corners;
  for (const auto& edge : cell.edges) {
    for (int k = 1; k < order_; ++k)
      nodes_.push_back(((order_ - k) * cell.corners[edge[0]] + k * cell.corners[edge[1]]) / order_);
  }
  if (!complete_ || order_ <= 1 || cell.dimension < 2) return;
  // Inside a square or a cube, order 2 has the centre, and order 3 a copy of the corners shrunk to
  // a third.
  const auto fill = [&](const std::vector<Vec3>& corners) {
    Vec3 centre;
    for (const Vec3& corner : corners)
      centre = centre + corner / static_cast<double>(corners.size());
    if (order_ == (corners.size() == 3 ? 3 : 2)) nodes_.push_back(centre);
    if (order_ != 3 || corners.size() == 3) return;
    for (const Vec3& corner : corners) nodes_.push_back((2 * centre + corner) / 3);
  };
  if (cell.dimension == 2) return fill(cell.corners);
  for (const auto& facet : cell.facets) {
    std::vector<Vec3> corners;
    for (const int corner : facet) corners.push_back(cell.corners[corner]);
    fill(corners);
  }
  if (shape_ == Shape::hexahedron) fill(cell.corners);
  if (shape_ == Shape::prism && order_ == 3)
    nodes_.insert(nodes_.end(), {Vec3{1, 1, 1} / 3, Vec3{1, 1, 2} / 3});
}

void Element::place_lobatto_nodes() {
  const ReferenceCell& cell = reference_cell(shape_);
  const std::vector<double> v = lobatto_points(order_ + 1);
  const bool is_product = shape_ == Shape::line || !is_simplex(shape_);
  const auto node_at = [&](const std::array<int, 3>& steps) {
    Vec3 x{v[steps[0]], v[steps[1]], v[steps[2]]};
    if (is_product) return x;
    const int rest = order_ - steps[0] - steps[1] - steps[2];
    const auto corners = static_cast<double>(std::ranges::count_if(
        std::array{rest, steps[0], steps[1], steps[2]}, [](int k) { return k > 0; }));
    const double excess = (v[rest] + x[0] + x[1] + x[2] - 1) / corners;
    return make_vec([&](int d) { return steps[d] > 0 ? x[d] - excess : 0.0; });
  };

  std::vector<std::array<int, 3>> lattice;
  for (const Vec3& corner : cell.corners)
    lattice.push_back(
        make_vec([&](int d) { return static_cast<int>(corner[d]) * order_; }).entries);
  for (int c = 0; c <= (cell.dimension > 2 ? order_ : 0); ++c) {
    for (int b = 0; b <= (cell.dimension > 1 ? order_ : 0); ++b) {
      for (int a = 0; a <= (is_product ? order_ : order_ - b - c); ++a) {
        if (std::count(lattice.begin(), lattice.begin() + count(cell.corners),
                       std::array{a, b, c}) == 0)
          lattice.push_back({a, b, c});
      }
    }
  }
  for (const auto& steps : lattice) {
    nodes_.push_back(node_at(steps));
    if (is_product) monomials_.push_back({steps, 0});
  }
  if (is_product) axis_ = v;
}

void Element::choose_monomials() {
  const int dimension = dimension_of(shape_);
  const auto superlinear = [](int p) { return p > 1 ? p : 0; };
  const auto belongs = [&](int a, int b, int c) {
    if (is_simplex(shape_) || shape_ == Shape::pyramid) return a + b + c <= order_;
    if (shape_ == Shape::prism) return a + b <= order_ && (complete_ || a + b + c <= order_ + 1);
    return complete_ || superlinear(a) + superlinear(b) + superlinear(c) <= order_;
  };
  for (int a = 0; a <= (dimension > 0 ? order_ : 0); ++a) {
    for (int b = 0; b <= (dimension > 1 ? order_ : 0); ++b) {
      for (int c = 0; c <= (dimension > 2 ? order_ : 0); ++c) {
        if (belongs(a, b, c)) monomials_.push_back({{a, b, c}, 0});
      }
    }
  }
  if (shape_ != Shape::pyramid || order_ == 0) return;
  // Bergot, Cohen and Durufle's rational terms, which are polynomials on every face.
  monomials_.push_back({{1, 1, 0}, 1});
  if (order_ == 2) monomials_.insert(monomials_.end(), {{{2, 1, 0}, 1}, {{1, 2, 0}, 1}});
  if (order_ == 2 && complete_) monomials_.push_back({{2, 2, 0}, 2});
}

Derivatives Element::evaluate(const Monomial& monomial, const Vec3& point) const {
  std::array<std::array<double, 3>, 3> factors{};  // along each axis, with two derivatives
  for (int d = 0; d < 3; ++d) {
    // Centring the axes keeps the Vandermonde matrix well-conditioned.
    const bool centred = shape_ == Shape::quadrilateral || shape_ == Shape::hexahedron ||
                         (shape_ == Shape::prism && d == 2) || order_ > highest_equispaced;
    const double x = centred ? 2 * point[d] - (is_simplex(shape_) ? 0.5 : 1) : point[d];
    const int p = monomial.powers[d];
    const int stretch = centred ? 2 : 1;
    factors[d] = !axis_.empty() && d < dimension_of(shape_)
                     ? lagrange_polynomial(axis_, p, point[d])
                     : std::array{power(x, p), p * power(x, p - 1) * stretch,
                                  p * (p - 1) * power(x, p - 2) * stretch * stretch};
  }

  // At a pyramid's apex the rational terms tend to zero.
  if (const int p = monomial.poles; p > 0) {
    const double inverse = std::abs(1 - point[2]) > 1e-13 ? 1 / (1 - point[2]) : 0;
    factors[2] = {power(inverse, p), p * power(inverse, p + 1),
                  p * (p + 1) * power(inverse, p + 2)};
  }

  const auto by = [&](int d, int e) {
    const auto factor = [&](int axis) {
      return factors[axis][(d == axis ? 1 : 0) + (e == axis ? 1 : 0)];
    };
    return factor(0) * factor(1) * factor(2);
  };
  return {by(-1, -1), by(0, -1), by(1, -1), by(2, -1), by(0, 0), by(0, 1), by(0, 2),
          by(0, 1),   by(1, 1),  by(1, 2),  by(0, 2),  by(1, 2), by(2, 2)};
}

void Element::differentiate(const Vec3& point, Derivatives* out) const {
  std::fill_n(out, size(), Derivatives{});
  for (int m = 0; m < size(); ++m) {
    const Derivatives term = evaluate(monomials_[m], point);
    if (!axis_.empty()) out[m] = term;
    for (int i = 0; i < size() && axis_.empty(); ++i) {
      for (std::size_t k = 0; k < term.size(); ++k)
        out[i][k] += coefficients_[m * size() + i] * term[k];
    }
  }
}

void Element::evaluate(const Vec3& point, double* out) const {
  thread_local std::vector<Derivatives> all;
  all.resize(size());
  differentiate(point, all.data());
  for (const Derivatives& function : all) out = std::copy_n(function.begin(), 4, out);
}

std::array<double, 3> lagrange_polynomial(const std::vector<double>& nodes, int k, double x) {
  std::array<double, 3> f{1, 0, 0};
  for (int j = 0; j < count(nodes); ++j) {
    if (j == k) continue;
    const double derivative = 1 / (nodes[k] - nodes[j]);
    const double factor = (x - nodes[j]) * derivative;
    f = {f[0] * factor, f[1] * factor + f[0] * derivative, f[2] * factor + 2 * f[1] * derivative};
  }
  return f;
}

std::vector<double> Element::values(const Vec3& point) const {
  std::vector<double> all(nodes_.size() * 4);
  evaluate(point, all.data());
  std::vector<double> result;
  for (std::size_t i = 0; i < all.size(); i += 4) {
    result.push_back(std::abs(all[i] - std::round(all[i])) < 1e-13 ? std::round(all[i]) : all[i]);
  }
  return result;
}

const Element* find_element(Shape shape, int nodes) {
  for (const Element& element : all_elements()) {
    if (element.shape() == shape && element.size() == nodes) return &element;
  }
  return nullptr;
}

int highest_order(Shape shape) {
  return std::array{3, 8, 5, 8, 5, 8, 3, 2}[static_cast<int>(shape)];
}

const Element& lagrange_element(Shape shape, int order, bool complete) {
  const Element* found = nullptr;
  for (const Element& element : all_elements()) {
    if (element.shape() == shape && element.order() == order &&
        (element.is_complete() || !complete))
      found = &element;
  }
  if (found != nullptr) return *found;
  if (order < 0 || order > highest_order(shape))
    fail("there is no {} element of order {}", reference_cell(shape).name, order);
  static std::mutex mutex;
  // Which no mesh has, so they are made when first asked for.
  static std::map<std::pair<Shape, int>, Element> others;
  const std::lock_guard lock(mutex);
  return others.try_emplace({shape, order}, shape, order, true).first->second;
}

// A cell that is incomplete may still have a complete facet.
FacetOfElement facet_of_element(const Element& element, int facet) {
  const ReferenceCell& cell = reference_cell(element.shape());
  const std::vector<int>& ring = cell.facets[facet];
  for (const bool complete : {true, false}) {
    FacetOfElement found{&lagrange_element(facet_shape(ring.size()), element.order(), complete),
                         {}};
    for (const Vec3& node : found.element->nodes()) {
      const auto is_there = [there = cell.on_facet(ring, node)](const Vec3& x) {
        return norm(x - there) < 1e-9;
      };
      found.nodes.push_back(static_cast<int>(std::ranges::find_if(element.nodes(), is_there) -
                                             element.nodes().begin()));
    }
    if (std::ranges::max(found.nodes) < element.size()) return found;
  }
  fail("the nodes of a {} of order {} make no element on its facets", cell.name, element.order());
}

}  // namespace milpa::detail
