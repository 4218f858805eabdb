#include <algorithm>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>

namespace milpa::detail {
namespace {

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

Element::Element(Shape shape, int order, bool complete) : shape_(shape), order_(order), complete_(complete) {
  place_nodes();
  choose_monomials();
  for (const Vec3& node : nodes_) {
    for (const Monomial& monomial : monomials_) coefficients_.push_back(evaluate(monomial, node)[0]);
  }
  if (monomials_.size() != nodes_.size() || !invert(coefficients_.data(), size())) {
    fail<Error>("the {} element of order {} is not unisolvent", reference_cell(shape).name, order);
  }
}

void Element::place_nodes() {
  const ReferenceCell& cell = reference_cell(shape_);
  nodes_ = cell.corners;
  for (const auto& edge : cell.edges) {
    for (int k = 1; k < order_; ++k)
      nodes_.push_back(((order_ - k) * cell.corners[edge[0]] + k * cell.corners[edge[1]]) / order_);
  }
  if (!complete_ || order_ == 1 || cell.dimension < 2) return;
  // Inside a square or a cube, order 2 has the centre, and order 3 a copy of the corners shrunk to a third.
  const auto fill = [&](const std::vector<Vec3>& corners) {
    Vec3 centre;
    for (const Vec3& corner : corners) centre = centre + corner / static_cast<double>(corners.size());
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
  if (shape_ == Shape::prism && order_ == 3) nodes_.insert(nodes_.end(), {Vec3{1, 1, 1} / 3, Vec3{1, 1, 2} / 3});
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
  if (shape_ != Shape::pyramid) return;
  // Bergot, Cohen and Durufle's rational terms, which are polynomials on every face.
  monomials_.push_back({{1, 1, 0}, 1});
  if (order_ == 2) monomials_.insert(monomials_.end(), {{{2, 1, 0}, 1}, {{1, 2, 0}, 1}});
  if (order_ == 2 && complete_) monomials_.push_back({{2, 2, 0}, 2});
}

std::array<double, 4> Element::evaluate(const Monomial& monomial, const Vec3& point) const {
  std::array<double, 3> value{};
  std::array<double, 3> slope{};
  for (int d = 0; d < 3; ++d) {
    // Centring the axes of a square or a cube keeps the Vandermonde matrix well-conditioned.
    const bool centred =
        shape_ == Shape::quadrilateral || shape_ == Shape::hexahedron || (shape_ == Shape::prism && d == 2);
    const double x = centred ? 2 * point[d] - 1 : point[d];
    const int p = monomial.powers[d];
    value[d] = power(x, p);
    slope[d] = p * power(x, p - 1) * (centred ? 2 : 1);
  }
  if (monomial.poles > 0) {
    const double inverse = std::abs(1 - point[2]) > 1e-13 ? 1 / (1 - point[2]) : 0;
    value[2] = power(inverse, monomial.poles);
    slope[2] = monomial.poles * value[2] * inverse;
  }
  return {value[0] * value[1] * value[2], slope[0] * value[1] * value[2], value[0] * slope[1] * value[2],
          value[0] * value[1] * slope[2]};
}

void Element::evaluate(const Vec3& point, double* out) const {
  std::fill_n(out, 4 * size(), 0.0);
  for (int m = 0; m < size(); ++m) {
    const std::array<double, 4> term = evaluate(monomials_[m], point);
    for (int i = 0; i < size(); ++i) {
      for (int k = 0; k < 4; ++k) out[4 * i + k] += coefficients_[m * size() + i] * term[k];
    }
  }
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

const Element& lagrange_element(Shape shape, int order, bool complete) {
  const Element* found = nullptr;
  for (const Element& element : all_elements()) {
    if (element.shape() == shape && element.order() == order && (element.is_complete() || !complete)) found = &element;
  }
  if (found == nullptr) fail("there is no {} element of order {}", reference_cell(shape).name, order);
  return *found;
}

}  // namespace milpa::detail
