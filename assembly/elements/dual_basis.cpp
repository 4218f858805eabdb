// A basis from a space of polynomials p_m and a list of functionals l_i (Ciarlet, The Finite
// Element Method for Elliptic Problems, 1978). Function i has l_i equal to 1, and all others 0:
//     N_i = sum over m of (V^-1)_mi p_m,    V_im = l_i(p_m).
#include <algorithm>
#include <cmath>
#include <map>

#include <milpa/assembly/elements/finite_element.hpp>
#include <milpa/assembly/elements/monomials.hpp>
#include <milpa/assembly/elements/quadrature.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>

namespace milpa::detail {
namespace {

using Functional = ElementDefinition::Functional;
using Polynomial = ElementDefinition::Polynomial;

// The derivative of a monomial by these axes.
double derivative_of(Powers powers, const Vec3& x, std::initializer_list<int> axes) {
  double factor = 1;
  for (const int d : axes) factor *= powers[d]--;
  return factor * monomial_at(powers, x);
}

// The polynomials of an element, in the coordinates `scale` (x - `centre`).
struct PolynomialSpace {
  std::vector<Polynomial> polynomials;
  bool is_vector;
  Vec3 centre;
  double scale;

  Derivatives at(Index m, const Vec3& point) const {
    const Vec3 x = scale * (point - centre);
    Derivatives sum{};
    for (const auto& [powers, factor, c] : polynomials[m]) {
      double* out = &sum[4L * c];
      out[0] += factor * monomial_at(powers, x);
      for (int d = 0; d < 3; ++d) out[1 + d] += factor * scale * derivative_of(powers, x, {d});
      for (int e = 0; e < 9 && !is_vector; ++e)
        out[4 + e] += factor * scale * scale * derivative_of(powers, x, {e / 3, e % 3});
    }
    return sum;
  }
};

// A scalar counts as a vector along x.
Vec3 value_in(const Derivatives& f, bool is_vector) {
  return is_vector ? Vec3{f[0], f[4], f[8]} : Vec3{f[0], 0};
}

// As quadrature rules count it.
int degree_on(Shape shape, const std::vector<Polynomial>& polynomials) {
  int degree = 0;
  for (const Polynomial& polynomial : polynomials) {
    for (const auto& [p, factor, component] : polynomial) {
      const bool is_cube = shape == Shape::quadrilateral || shape == Shape::hexahedron;
      const int on_prism = std::max(p[0] + p[1], p[2]);
      degree = std::max(degree, is_cube ? std::ranges::max(p)
                                        : (shape == Shape::prism ? on_prism : p[0] + p[1] + p[2]));
    }
  }
  return degree;
}

// Inverts a square matrix, or throws. A singular one has pivots that are only rounding.
void invert_or_fail(std::vector<double>& matrix, int n) {
  constexpr double worst_condition = 1e12;
  const auto largest = [&] {
    return std::abs(std::ranges::max(matrix, {}, [](double x) { return std::abs(x); }));
  };
  const double size = largest();
  if (!invert(matrix.data(), n) || !(size * largest() < worst_condition))
    fail("the element is not unisolvent: its functionals do not determine its polynomials");
}

// The value at a node of the projection onto an entity's polynomials t_m is
//     sum over q of w_q f(x_q) t(x_q) . M^-1 t(node),    M = sum over q of w_q t(x_q) t(x_q)^T.
std::vector<std::pair<Vec3, double>> projection_samples(const ElementDefinition::Entity& entity,
                                                        int degree, int element_degree,
                                                        const Vec3& node) {
  // A prism's too.
  const int on_entity = entity.shape == Shape::triangle ? 2 * element_degree : element_degree;
  const Rule rule = quadrature(entity.shape, -1, std::max(on_entity, degree) + degree + 2);
  const std::vector<Powers> tests = monomials_on(entity.shape, degree);
  const Vec3 centre = reference_cell(entity.shape).centre();
  const Index n = std::ssize(tests);
  const auto test = [&](Index m, const Vec3& x) { return monomial_at(tests[m], 2 * (x - centre)); };

  std::vector<double> mass(n * n, 0.0);
  for (std::size_t q = 0; q < rule.points.size(); ++q) {
    for (Index k = 0; k < n * n; ++k)
      mass[k] += rule.weights[q] * test(k / n, rule.points[q]) * test(k % n, rule.points[q]);
  }
  invert_or_fail(mass, count(tests));

  const std::vector<Vec3> nodes = inner_nodes(entity.shape, degree);
  const Vec3 own =
      std::ranges::min(nodes, {}, [&](const Vec3& x) { return norm(entity.at(x) - node); });
  std::vector<std::pair<Vec3, double>> samples;
  for (std::size_t q = 0; q < rule.points.size(); ++q) {
    double weight = 0;
    for (Index k = 0; k < n * n; ++k)
      weight += test(k / n, rule.points[q]) * mass[k] * test(k % n, own);
    samples.emplace_back(entity.at(rule.points[q]), rule.weights[q] * weight);
  }
  return samples;
}

// Those at corners come first, in the corners' order, and the cell's own come last. Two at one
// point of the boundary stand together.
void sort_unknowns(Shape shape, std::vector<Functional>& unknowns) {
  const std::vector<Functional> given = unknowns;
  std::ranges::stable_sort(unknowns, {}, [&](const Functional& unknown) {
    const LatticePoint point(shape, unknown.node);
    if (point.weights.size() == 1) return std::pair(0, Index{point.weights[0].first});
    if (reference_cell(shape).distance_outside(unknown.node) < -1e-9) return std::pair(2, Index{0});
    return std::pair(
        1, Index{std::ranges::find(given, unknown.node, &Functional::node) - given.begin()});
  });
}

void find_basis(const PolynomialSpace& space, const std::vector<Functional>& unknowns,
                FiniteElement& element) {
  const Index n = element.size();
  std::vector<double> coefficients(n * n, 0.0);
  for (Index k = 0; k < n * n; ++k) {
    const Functional& unknown = unknowns[k / n];
    for (const auto& [point, weight] : unknown.samples)
      coefficients[k] +=
          weight * dot(unknown.direction, value_in(space.at(k % n, point), space.is_vector));
  }
  invert_or_fail(coefficients, element.size());

  element.evaluate = [=](const Vec3& point, Derivatives* out) {
    std::fill_n(out, n, Derivatives{});
    for (Index m = 0; m < n; ++m) {
      const Derivatives term = space.at(m, point);
      for (Index i = 0; i < n; ++i) {
        for (std::size_t k = 0; k < term.size(); ++k)
          out[i][k] += coefficients[m * n + i] * term[k];
      }
    }
  };
}

// With M the kept functionals of the basis, the unknowns of an interpolant are M^-1 times those of
// the function.
void find_interpolation(const std::vector<Functional>& kept, FiniteElement& element) {
  const Index n = element.size();
  std::vector<std::vector<std::pair<Index, Vec3>>> sums(n);
  for (Index m = 0; m < n; ++m) {
    for (const auto& [point, weight] : kept[m].samples) {
      const Index place = std::ranges::find(element.samples, point) - element.samples.begin();
      if (place == std::ssize(element.samples)) element.samples.push_back(point);
      sums[m].emplace_back(place, weight * kept[m].direction);
    }
  }
  std::vector<Derivatives> basis(element.samples.size() * n);
  for (Index k = 0; k < std::ssize(element.samples); ++k)
    element.evaluate(element.samples[k], &basis[k * n]);
  std::vector<double> matrix(n * n, 0.0);
  for (Index m = 0; m < n; ++m) {
    for (const auto& [k, weight] : sums[m]) {
      for (Index i = 0; i < n; ++i)
        matrix[m * n + i] += dot(weight, value_in(basis[k * n + i], element.is_mapped()));
    }
  }
  invert_or_fail(matrix, element.size());

  constexpr double rounding = 1e-7;  // so that an edge's unknown needs only samples on the edge
  for (Index i = 0; i < n; ++i) {
    std::map<int, Vec3> weights;
    for (Index m = 0; m < n; ++m) {
      if (std::abs(matrix[i * n + m]) < rounding) continue;
      for (const auto& [k, weight] : sums[m])
        weights[static_cast<int>(k)] += matrix[i * n + m] * weight;
    }
    element.weights.emplace_back(weights.begin(), weights.end());
  }
}

void pair_unknowns(FiniteElement& element) {
  const std::vector<Vec3>& x = element.nodes;
  for (int i = 0; i < element.size(); ++i) {
    const bool is_paired =
        i > 0 && x[i] == x[i - 1] && reference_cell(element.shape).distance_outside(x[i]) > -1e-9;
    element.partners.push_back(is_paired ? std::exchange(element.partners[i - 1], i) : i);
  }
}

bool is_value_at_node(const Functional& unknown) {
  return unknown.samples == std::vector{std::pair(unknown.node, 1.0)};
}

}  // namespace

void ElementBuilder::check(const ElementDefinition& definition) {
  const std::size_t n = definition.unknowns_.size();
  if (n == 0 || n != definition.polynomials_.size())
    fail("the element has {} polynomials and {} functionals, but needs as many of each",
         definition.polynomials_.size(), n);
  if (!definition.kept_by_interpolant_.empty() && definition.kept_by_interpolant_.size() != n)
    fail("the element has {} unknowns, but interpolate_by got {} functionals", n,
         definition.kept_by_interpolant_.size());

  const ReferenceCell& cell = reference_cell(definition.shape_);
  const bool is_mapped = definition.mapping_ != Mapping::none;
  if (is_mapped && cell.dimension < 2)
    fail("an element with a mapping needs cells of two or three dimensions");
  for (const Polynomial& polynomial : definition.polynomials_) {
    for (const auto& [powers, factor, c] : polynomial) {
      if (c < 0 || c >= (is_mapped ? cell.dimension : 1) || std::ranges::min(powers) < 0)
        fail(
            "a polynomial of the element has a negative power, or a component that the element "
            "lacks");
    }
  }
  for (const auto& [functional, moments] : definition.unknowns_) {
    if (!(cell.distance_outside(functional.node) < 1e-9))
      fail("a functional of the element stands outside its cell");
    if (!is_mapped && functional.direction != identity[0])
      fail("a functional of a scalar element takes no direction");
  }
}

FiniteElement ElementBuilder::build(const ElementDefinition& definition) {
  if (definition.ready_) {
    if (!definition.unknowns_.empty() || !definition.polynomials_.empty() || !definition.is_shared_)
      fail("Milpa's nodal elements cannot be added to; begin with an empty ElementDefinition");
    return *definition.ready_;
  }
  check(definition);
  const Shape shape = definition.shape_;
  FiniteElement element{shape,
                        degree_on(shape, definition.polynomials_),
                        {},
                        {},
                        definition.is_shared_,
                        definition.mapping_};

  std::vector<Functional> unknowns;
  for (const auto& [functional, moments] : definition.unknowns_) {
    Functional& unknown = unknowns.emplace_back(functional);
    if (moments)
      unknown.samples =
          projection_samples(moments->first, moments->second, element.degree, unknown.node);
  }
  sort_unknowns(shape, unknowns);
  for (const Functional& unknown : unknowns) {
    element.nodes.push_back(unknown.node);
    if (element.is_mapped()) element.directions.push_back(unknown.direction);
  }
  if (element.is_shared) check_symmetry(element);

  const Vec3 centre = definition.is_centred_ ? reference_cell(shape).centre() : Vec3{};
  find_basis(
      {definition.polynomials_, element.is_mapped(), centre, definition.is_centred_ ? 2.0 : 1.0},
      unknowns, element);
  const std::vector<Functional>& kept =
      definition.kept_by_interpolant_.empty() ? unknowns : definition.kept_by_interpolant_;
  if (element.is_mapped() || &kept != &unknowns || !std::ranges::all_of(unknowns, is_value_at_node))
    find_interpolation(kept, element);
  if (element.is_mapped()) {
    element.has_lower_orders = std::ranges::all_of(unknowns, is_value_at_node);
    if (element.is_shared) pair_unknowns(element);
    element.transformations = dof_transformations(element);
  }
  return element;
}

ElementDefinition ElementBuilder::ready(FiniteElement element) {
  ElementDefinition definition(element.shape);
  definition.ready_ = std::make_shared<const FiniteElement>(std::move(element));
  return definition;
}

}  // namespace milpa::detail
