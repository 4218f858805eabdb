#include <numbers>

#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

// A sector of the ring from radius 1 to 2. "bottom" and "top" are its cuts.
Mesh sector(double angle) {
  MeshData data = shuffled_box(Shape::quadrilateral, 6, 0, 2);
  for (Vec3& x : data.points) x = (1 + x[0]) * Vec3{std::cos(angle * x[1]), std::sin(angle * x[1])};
  return {world(), data};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(a_sector_that_slides_or_repeats_is_the_whole_ring) {
  const double angle = std::numbers::pi / 5;
  const FunctionSpace V(sector(angle), VectorLagrange{2});
  const auto radial = [](const Vec3& x) { return x / dot(x, x); };
  const auto whirling = [&](const Vec3& x) { return radial(x) + cross(Vec3{0, 0, 1}, radial(x)); };
  const auto error = [&](const Dirichlet& cuts, const Expression& exact) {
    const LinearSystem system = assemble(V, elasticity(), {}, {cuts, dirichlet({"left", "right"}, exact)});
    BOOST_TEST(system.A.is_symmetric());
    Function u(V);
    solve(system.A, system.b, u.vector(), {.method = Method::cg, .precond = Precond::amg}).require_converged();
    return l2_norm(u, exact);
  };
  BOOST_TEST(error(sliding({"bottom", "top"}), radial) < 1e-4);
  BOOST_TEST(error(tied("bottom", "top", rotation_about({0, 0, 1}, angle)), whirling) < 1e-4);
  CHECK_ERROR(error(tied("bottom", "top"), radial), "check the rotation");
}

BOOST_AUTO_TEST_CASE(at_a_sharp_edge_sliding_stops_both_normals) {
  const Mat3 turn = rotation_about({1, 2, 3}, 0.7);
  MeshData data = shuffled_box(Shape::tetrahedron, 2);
  for (Vec3& x : data.points) x = turn * x;
  const FunctionSpace V(Mesh(world(), data), VectorLagrange{2});
  const auto pull = boundary("right", [](auto v, At at) { return 2 * dot(at.normal(), v); });
  const Constraints walls = sliding({"left", "front", "back", "bottom", "top"});
  const Vec3 axis = turn * Vec3{1, 0};
  BOOST_TEST(l2_norm(solved(V, assemble(V, elasticity(), pull, walls)),
                     [&](const Vec3& x) { return dot(x, axis) * axis; }) < 1e-11);
  BOOST_TEST(assemble_matrix(V, elasticity(), sliding("left")).null_space().size() == 3);
}

BOOST_AUTO_TEST_CASE(an_electrode_spreads_its_current) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::triangle, 5, 0.03)), Lagrange{2});
  const auto uneven = boundary("right", [](auto v, At at) { return 2 * at.y() * v; });
  const Function u = solved(V, assemble(V, laplacian(), uneven, {dirichlet("left", 0.0), tied("right")}));
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return x[0]; }) < 1e-12);
}

BOOST_AUTO_TEST_CASE(offsets_follow_the_time_without_a_new_matrix) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::triangle, 5, 0.03)), Lagrange{1});
  double drop = 0;
  const Constraints cell{tied("left", "right", identity, [&](const Vec3&) { return drop; }),
                         tied("bottom", "top", identity, 3.0), linear_constraint({{2, {0, 0}}, {1, {0, 1}}}, 6)};
  const Matrix A = 2 * assemble_matrix(V, laplacian(), cell) - assemble_matrix(V, laplacian(), cell);
  for (drop = 1; drop < 3; ++drop) {
    DistributedVector b(V.map());
    lift(A, V, cell, b);
    BOOST_TEST(l2_norm(solved(V, {A, b}), [&](const Vec3& x) { return 1 + drop * x[0] + 3 * x[1]; }) < 1e-11);
  }
  CHECK_ERROR(A + assemble_matrix(V, scalar_mass()), "same linear constraints");
  CHECK_ERROR(assemble_matrix(V, laplacian(), {tied("left", "right"), tied("left", "right", identity, 1.0)}),
              "contradict");
  CHECK_ERROR(assemble_matrix(V, laplacian(), linear_constraint({{1, {0.01, 0}}})), "has none there");
}

BOOST_AUTO_TEST_CASE(newton_keeps_to_ties) {
  const FunctionSpace V(box_mesh(world(), {{8, 3}, Shape::quadrilateral}), Lagrange{4});
  const auto residual = cells([](auto u, auto v) { return u * dot(grad(u), grad(v)); }) +
                        boundary("right", [](auto v, At at) { return -2 * at.y() * v; });
  NonlinearSystem problem(V, residual, {dirichlet("left", 1.0), tied("right")});
  Function u(V);
  BOOST_TEST(newton(problem, u.interpolate([](const Vec3& x) { return 1 + x[0] * x[1]; }).vector()).converged());
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return std::sqrt(1 + 2 * x[0]); }) < 1e-7);
}

BOOST_AUTO_TEST_SUITE_END()
