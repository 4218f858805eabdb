#include <numbers>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

namespace {

struct Element {
  Shape shape;
  int dimension, highest_order;
};

const std::vector<Element> elements{{Shape::line, 1, 3},          {Shape::triangle, 2, 3},
                                    {Shape::quadrilateral, 2, 2}, {Shape::tetrahedron, 3, 3},
                                    {Shape::hexahedron, 3, 2},    {Shape::prism, 3, 2},
                                    {Shape::pyramid, 3, 1}};

// A smooth map with curved sides. Straight cells follow it at their corners only, and so are
// distorted.
Mesh warped_box(const Element& element, int n, int geometry_order) {
  MeshData data = box_data({.divisions = std::vector<int>(element.dimension, n),
                            .shape = element.shape,
                            .geometry_order = geometry_order});
  for (Vec3& x : data.points) {
    const Vec3 old = x;
    for (int d = 0; d < element.dimension; ++d)
      x[d] += 0.12 * std::sin(2 * old[(d + 1) % element.dimension] + old[d] + d);
  }
  return {world(), data};
}

double wave(const Vec3& x) { return std::sin(1.5 * x[0] + x[1] + 0.5 * x[2] + 0.3); }

// -laplace u + u = f, with values on the left and fluxes elsewhere.
std::pair<double, double> wave_errors(const Mesh& mesh, int order) {
  const Vec3 k{1.5, mesh.dimension() > 1 ? 1 : 0.0, mesh.dimension() > 2 ? 0.5 : 0};
  const FunctionSpace V(mesh, Lagrange{order});
  const auto load = cells([&](auto v, At at) { return (dot(k, k) + 1) * wave(at.point()) * v; }) +
                    boundary("*", [&](auto v, At at) {
                      return std::cos(dot(k, at.point()) + 0.3) * dot(k, at.normal()) * v;
                    });
  const auto [A, b] =
      assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)) + u * v; }), load,
               dirichlet("left", wave));
  Function u(V);
  solve(A, b, u.vector(), {.tol = 1e-12}).require_converged();
  return {l2_norm(u, wave), h1_norm(u, wave)};
}

// A quarter of the ring between two radii; "bottom" lies on the x axis, "top" on the y axis, and
// "left" is inside.
Mesh quarter_ring(double inner, double outer, int n) {
  MeshData data =
      box_data({.divisions = {n, n}, .shape = Shape::quadrilateral, .geometry_order = 2});
  for (Vec3& x : data.points) {
    const double angle = x[1] * std::numbers::pi / 2;
    x = inner * std::pow(outer / inner, x[0]) * Vec3{std::cos(angle), std::sin(angle)};
  }
  return {world(), data};
}

constexpr double mu = 1;
constexpr double lambda = 1.5;
const auto stress = [](auto gradient) {
  return 2 * mu * sym(gradient) + lambda * trace(gradient) * identity;
};

Function ring_displacement(const Mesh& ring, const LinearForm<VectorLagrange>& load) {
  const FunctionSpace V(ring, VectorLagrange{2});
  const auto [A, b] =
      assemble(V, cells([](auto u, auto v) { return dot(stress(grad(u)), grad(v)); }), load,
               {dirichlet("bottom", 0.0).component(1), dirichlet("top", 0.0).component(0)});
  Function u(V);
  solve(A, b, u.vector(), {.tol = 1e-10}).require_converged();
  return u;
}

}  // namespace

BOOST_AUTO_TEST_CASE(every_shape_and_order_converges_at_its_rate_on_distorted_and_curved_meshes) {
  for (const Element& element : elements) {
    for (int order = 1; order <= element.highest_order; ++order) {
      for (const bool curved : {false, true}) {
        if (curved && order == 1) continue;
        const int n = element.dimension < 3 ? 8 : (order == 1 ? 7 : 6 - order);
        const auto [l2, h1] = wave_errors(warped_box(element, n, curved ? order : 1), order);
        const auto [l2_fine, h1_fine] =
            wave_errors(warped_box(element, 2 * n, curved ? order : 1), order);
        BOOST_TEST_INFO_SCOPE("shape " << static_cast<int>(element.shape) << " order " << order
                                       << " curved " << curved);
        BOOST_CHECK_GT(std::log2(l2 / l2_fine), order + 0.8);
        BOOST_CHECK_GT(std::log2(h1 / h1_fine), order - 0.2);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(refinement_keeps_the_measure_the_groups_and_the_rate) {
  for (const Element& element : elements) {
    BOOST_TEST_INFO_SCOPE("shape " << static_cast<int>(element.shape));
    const Mesh mesh = warped_box(element, 3, std::min(element.highest_order, 2));
    const Mesh fine = mesh.refined();
    const Mesh finer = fine.refined();
    const auto side = boundary("left", [](At) { return 1.0; });
    BOOST_CHECK(fine.groups() == mesh.groups());
    BOOST_CHECK_CLOSE_FRACTION(measure(fine), measure(mesh), 1e-9);
    BOOST_CHECK_CLOSE_FRACTION(integrate(fine, side), integrate(mesh, side), 1e-7);
    BOOST_CHECK_GT(std::log2(wave_errors(finer, 1).first / wave_errors(finer.refined(), 1).first),
                   1.8);
  }
}

BOOST_AUTO_TEST_CASE(a_surface_in_space_converges_at_its_rate) {
  std::vector<double> errors;
  for (const int n : {6, 12}) {
    MeshData data = box_data({.divisions = {n, n}, .shape = Shape::triangle, .geometry_order = 2});
    for (Vec3& x : data.points) x = {std::cos(2 * x[0]), std::sin(2 * x[0]), x[1]};
    const FunctionSpace V(Mesh(world(), data), Lagrange{2});
    // On the unit cylinder.
    const auto harmonic = [](const Vec3& x) { return x[0] * std::exp(x[2]); };
    const auto [A, b] = assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }), {},
                                 dirichlet("*", harmonic));
    Function u(V);
    solve(A, b, u.vector(), {.tol = 1e-12}).require_converged();
    errors.push_back(l2_norm(u, harmonic));
  }
  BOOST_CHECK_GT(std::log2(errors[0] / errors[1]), 2.8);
}

BOOST_AUTO_TEST_CASE(a_thick_cylinder_under_pressure_follows_lame) {
  const Function u = ring_displacement(
      quarter_ring(1, 2, 12), boundary("left", [](auto v, At at) { return -dot(at.normal(), v); }));
  const auto lame = [](const Vec3& x) {
    return (1 / (6 * (lambda + mu)) + 4 / (6 * mu * dot(x, x))) * x;
  };
  BOOST_CHECK_LT(l2_norm(u, lame) / l2_norm(u), 2e-5);
}

BOOST_AUTO_TEST_CASE(the_stress_at_a_hole_follows_kirsch) {
  const auto far_traction = boundary("right", [](auto v, At at) {
    const Vec3 n = at.normal();
    const double q = 1 / dot(at.point(), at.point());
    const double angle = 2 * std::atan2(at.y(), at.x());
    const double radial = (1 - q) / 2 + (1 - 4 * q + 3 * q * q) / 2 * std::cos(angle);
    const double shear = -(1 + 2 * q - 3 * q * q) / 2 * std::sin(angle);
    return dot(radial * n + shear * Vec3{-n[1], n[0]}, v);
  });
  const Mesh plate = quarter_ring(1, 5, 32);
  const Function u = ring_displacement(plate, far_traction);
  const Function xx = recover(FunctionSpace(plate, Lagrange{2}), "xx",
                              [&](At at) { return stress(at.vector_grad(u))[0][0]; });
  BOOST_CHECK_CLOSE_FRACTION(xx.probe({{0, 1}})[0][0], 3, 0.005);
}

BOOST_AUTO_TEST_CASE(taylor_hood_elements_hold_poiseuille_flow) {
  const Mesh mesh =
      box_mesh(world(), {.divisions = {6, 4}, .shape = Shape::triangle, .upper = {3, 1}});
  const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  const auto stokes = cells([](auto u, auto p, auto v, auto q) {
    return dot(grad(u), grad(v)) - p * div(v) - div(u) * q;
  });
  const auto [A, b] = assemble(W, stokes, boundary("left", [](auto v, auto) { return 24 * v[0]; }),
                               dirichlet({"bottom", "top"}, 0.0));
  Function w(W);
  solve(A, b, w.vector(), {.tol = 1e-12}).require_converged();
  BOOST_CHECK_LT(l2_norm(w.field(0, "u"),
                         [](const Vec3& x) {
                           return Vec3{4 * x[1] * (1 - x[1]), 0};
                         }),
                 1e-8);
  BOOST_CHECK_LT(l2_norm(w.field(1, "p"), [](const Vec3& x) { return 8 * (3 - x[0]); }), 1e-8);
}

BOOST_AUTO_TEST_CASE(newton_converges_quadratically_and_searches_along_its_step) {
  const FunctionSpace V(box_mesh(world(), {{6, 6}, Shape::triangle}), Lagrange{2});
  const auto linear = [](const Vec3& x) { return x[0] + x[1]; };
  NonlinearSystem problem(V,
                          cells([&](auto u, auto v, At at) {
                            return (1 + u * u) * dot(grad(u), grad(v)) + 4 * linear(at.point()) * v;
                          }).with_degree(6),
                          dirichlet("*", linear));
  Function u(V);
  const NewtonResult result = newton(problem, u.vector(), {.tol = 1e-12, .linear = {.tol = 1e-12}});
  BOOST_CHECK(result.converged());
  BOOST_CHECK_LT(l2_norm(u, linear), 1e-10);
  std::vector<double> r = result.history;
  std::erase_if(r, [](double size) { return size < 1e-12; });
  BOOST_CHECK_GT(std::log(r.back() / r.end()[-2]) / std::log(r.end()[-2] / r.end()[-3]), 1.7);

  // From 3, full steps on u / sqrt(1 + u^2) = 0 diverge.
  NonlinearSystem flat(V, cells([](auto w, auto v) { return w / sqrt(1 + w * w) * v; }));
  u.interpolate(3.0);
  BOOST_CHECK(newton(flat, u.vector()).converged());
  BOOST_CHECK_LT(l2_norm(u), 1e-8);
}

BOOST_AUTO_TEST_CASE(a_periodic_solution_converges_at_its_rate) {
  using std::numbers::pi;
  const auto exact = [](const Vec3& x) {
    return std::sin(2 * pi * x[0] + 1) * std::cos(2 * pi * x[1] + 2);
  };
  std::vector<double> errors;
  for (const int n : {8, 16}) {
    const FunctionSpace V(box_mesh(world(), {{n, n}, Shape::triangle})
                              .periodic("left", "right")
                              .periodic("bottom", "top"),
                          Lagrange{2});
    BOOST_CHECK_EQUAL(V.size(), 4 * n * n);
    const auto [A, b] =
        assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)) + u * v; }),
                 cells([&](auto v, At at) { return (8 * pi * pi + 1) * exact(at.point()) * v; }));
    Function u(V);
    solve(A, b, u.vector()).require_converged();
    errors.push_back(l2_norm(u, exact));
  }
  BOOST_CHECK_GT(std::log2(errors[0] / errors[1]), 2.8);
}

BOOST_AUTO_TEST_SUITE_END()
