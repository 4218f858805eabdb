// What an object means follows from what it holds.
#include <numbers>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

namespace {

auto conduction_terms() {
  return cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
}
auto capacity_terms() {
  return cells([](auto u, auto v) { return u * v; });
}

}  // namespace

BOOST_AUTO_TEST_CASE(sums_and_multiples_of_right_hand_sides_carry_their_boundary_values) {
  const FunctionSpace V(box_mesh(world(), {{4, 4}, Shape::triangle}), Lagrange{2});
  const Constraints ends{dirichlet("left", 0.0), dirichlet("right", 1.0)};
  const auto [A, lifted] =
      assemble(V, conduction_terms(), cells([](auto v) { return 8 * v; }), ends);
  DistributedVector imposed(V.map());
  impose(V, ends, imposed);
  const auto middle = [&, &a = A](const DistributedVector& b) {
    Function u(V);
    solve(a, b, u.vector(), {.tol = 1e-12}).require_converged();
    return u.probe({{0.5, 0.5}})[0][0];
  };
  BOOST_CHECK_CLOSE_FRACTION(middle(-imposed / 4), -0.125, 1e-9);
  BOOST_CHECK_CLOSE_FRACTION(middle(imposed + 2 * imposed), 1.5, 1e-9);
  BOOST_CHECK_CLOSE_FRACTION(middle(3 * lifted - imposed), 4, 1e-9);
  BOOST_CHECK_CLOSE_FRACTION(middle(DistributedVector(V.map()) + imposed), 0.5, 1e-9);
  DistributedVector again = 2 * lifted;
  impose(V, ends, again);
  BOOST_CHECK_CLOSE_FRACTION(middle(again), 2.5, 1e-9);
}

BOOST_AUTO_TEST_CASE(new_values_keep_only_the_null_vectors_that_they_have) {
  const FunctionSpace V(box_mesh(world(), {{3, 3}, Shape::quadrilateral}), VectorLagrange{1});
  const auto hooke = cells([](auto u, auto v) { return dot(sym(grad(u)), sym(grad(v))); });
  Matrix A = assemble_matrix(V, hooke);
  A.set_values(assemble_matrix(V, 2 * hooke).rows());
  BOOST_CHECK_EQUAL(A.null_space().size(), 3);
  A.set_values(
      assemble_matrix(V, hooke + boundary("left", [](auto u, auto v) { return u[0] * v[0]; }))
          .rows());
  BOOST_CHECK_EQUAL(A.null_space().size(), 1);
  A.set_values(
      assemble_matrix(V, hooke + boundary("left", [](auto u, auto v) { return dot(u, v); }))
          .rows());
  BOOST_CHECK(A.null_space().empty());
}

BOOST_AUTO_TEST_CASE(the_reported_residual_is_that_of_the_load_that_was_given) {
  const FunctionSpace V(box_mesh(world(), {{8, 8}, Shape::triangle}), Lagrange{1});
  const auto [A, b] =
      assemble(V, conduction_terms(),
               cells([](auto v, At at) { return (cos(std::numbers::pi * at.x()) + 0.005) * v; }));
  DistributedVector x(V.map());
  const SolveResult result = solve(A, b, x);
  BOOST_CHECK(result.converged());
  BOOST_CHECK_CLOSE_FRACTION(result.relative_residual, distance(A * x, b), 1e-6);
}

BOOST_AUTO_TEST_CASE(functions_are_swapped_and_rotated_and_what_refers_to_one_follows_it) {
  const Mesh mesh = box_mesh(world(), {{2, 2}, Shape::triangle});
  const FunctionSpace V(mesh, Lagrange{1});
  std::vector<Function> levels;
  for (const double value : {1, 2, 3})
    levels.emplace_back(V, std::to_string(levels.size())).interpolate(value);
  const Expression first = levels[0];
  const DistributedVector& last = levels[2].vector();
  std::swap(levels[0], levels[2]);
  BOOST_CHECK_SMALL(l2_norm(levels[0], 3.0) + l2_norm(levels[0], first) + l2_norm(levels[2], 1.0),
                    1e-13);
  std::rotate(levels.begin(), levels.begin() + 1, levels.end());
  BOOST_CHECK_SMALL(l2_norm(levels[0], 2.0) + l2_norm(levels[0], first) + l2_norm(levels[1], 1.0),
                    1e-13);
  BOOST_CHECK_EQUAL(whole(last)[0], 3);
  BOOST_CHECK_EQUAL(levels[2].name(), "2");
  BOOST_CHECK_CLOSE_FRACTION(integrate(mesh, cells([&] { return levels[0] * levels[2]; })), 6,
                             1e-13);

  Function finer(FunctionSpace(mesh.refined(1), Lagrange{2}));
  std::swap(finer, levels[0]);
  BOOST_CHECK_EQUAL(levels[0].space().size(), 81);
  BOOST_CHECK_SMALL(l2_norm(finer, 2.0) + l2_norm(levels[0]), 1e-13);
}

// -u'' = 1 on a ring, with u = x - 0.8 from there to 1.
BOOST_AUTO_TEST_CASE(a_predicate_holds_at_either_copy_of_a_periodic_node) {
  const FunctionSpace V(box_mesh(world(), {{10, 3}, Shape::triangle}).periodic("left", "right"),
                        Lagrange{2});
  const auto [A, b] = assemble(V, conduction_terms(), cells([](auto v) { return v; }),
                               dirichlet([](const Vec3& x) { return x[0] > 0.799; },
                                         [](const Vec3& x) { return x[0] - 0.8; }));
  Function u(V);
  solve(A, b, u.vector(), {.tol = 1e-12}).require_converged();
  BOOST_CHECK_SMALL(u.probe({{0.4, 0.5}})[0][0] - (0.08 + 0.1), 1e-9);
}

BOOST_AUTO_TEST_CASE(a_surface_mesh_is_refined_onto_its_true_surface) {
  const MeshData octahedron{
      {{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}},
      {{Shape::triangle,
        3,
        {0, 2, 4, 2, 1, 4, 1, 3, 4, 3, 0, 4, 2, 0, 5, 1, 2, 5, 3, 1, 5, 0, 3, 5},
        {0}}},
      {{2, 1, "sphere"}}};
  for (const char* name : {"sphere", "*"}) {
    Mesh mesh(world(), octahedron);
    for (int round = 0; round < 4; ++round)
      mesh = mesh.refined(mark(mesh, "*"), {{name, [](const Vec3& x) { return x / norm(x); }}});
    BOOST_CHECK_CLOSE_FRACTION(measure(mesh), 4 * std::numbers::pi, 5e-3);
  }
}

// The levels of the Poeschl-Teller well -u'' - 12 sech^2(x) u are -9, -4 and -1.
BOOST_AUTO_TEST_CASE(a_negative_shift_gives_the_eigenvalues_above_it) {
  const FunctionSpace V(box_mesh(world(), {{60}, Shape::line, {-10, 0}, {10, 0}}), Lagrange{3});
  const auto well = conduction_terms() +
                    cells([](auto u, auto v, At at) { return -12 / pow(cosh(at.x()), 2) * u * v; });
  const Matrix K = assemble_matrix(V, well, dirichlet("*", 0.0));
  const Matrix M = assemble_matrix(V, capacity_terms());
  const MatrixFree without_entries(V, capacity_terms());
  for (const auto& [shift, lowest] : {std::pair(-10.0, -9.0), {-5.0, -4.0}, {-2.0, -1.0}}) {
    for (const DistributedOperator* m :
         std::array<const DistributedOperator*, 2>{&M, &without_entries}) {
      const EigenResult modes = eigensolve(K, *m, {.count = 1, .shift = shift});
      BOOST_CHECK(modes.converged());
      BOOST_CHECK_CLOSE_FRACTION(modes.values.at(0), lowest, 1e-4);
    }
  }
}

// Only the first half of a string has mass. The rest is free, and so it stays level.
BOOST_AUTO_TEST_CASE(a_part_without_mass_follows_the_rest) {
  const FunctionSpace V(box_mesh(world(), {{40}, Shape::line, {0, 0}, {2, 0}}), Lagrange{3});
  const Matrix M = assemble_matrix(
      V, cells([](auto u, auto v, At at) { return (at.x() < 1 ? 1.0 : 0.0) * u * v; }));
  const Matrix held = assemble_matrix(V, conduction_terms(), dirichlet("left", 0.0));
  const Matrix free = assemble_matrix(V, conduction_terms());
  const auto check = [&](const Matrix& k, std::optional<double> shift, double first_half_waves) {
    const EigenResult modes = eigensolve(k, M, {.count = 3, .shift = shift});
    BOOST_REQUIRE(modes.converged());
    for (int j = 0; j < 3; ++j) {
      BOOST_CHECK_SMALL(modes.values[j] - std::pow((j + first_half_waves) * std::numbers::pi, 2),
                        1e-4);
      BOOST_CHECK_CLOSE_FRACTION(dot(modes.vectors[j], M * modes.vectors[j]), 1, 1e-7);
      Function mode(V);
      mode.vector() = modes.vectors[j];
      BOOST_CHECK_SMALL(mode.probe({{2, 0}})[0][0] - mode.probe({{1, 0}})[0][0], 1e-4);
    }
  };
  check(held, std::nullopt, 0.5);
  check(held, 10, 1.5);
  check(free, std::nullopt, 0);
  CHECK_ERROR(static_cast<void>(eigensolve(held, M, {.count = 61})), "only 60");
}

BOOST_AUTO_TEST_CASE(cells_that_lie_on_their_neighbours_get_a_warning) {
  for (const Shape shape : {Shape::line, Shape::triangle, Shape::quadrilateral, Shape::tetrahedron,
                            Shape::hexahedron, Shape::prism}) {
    const int n = shape == Shape::line ? 1 : (shape <= Shape::quadrilateral ? 2 : 3);
    MeshData data = box_data({std::vector<int>(n, 4), shape});
    BOOST_CHECK(Mesh(world(), data).warnings().empty());
    // A whole layer of cells turns over.
    for (Vec3& x : data.points) x[0] = x[0] == 0.5 ? 0.85 : x[0];
    const Mesh folded(world(), data);
    BOOST_REQUIRE_EQUAL(folded.warnings().size(), 1);
    BOOST_CHECK(folded.warnings()[0].find("overlap") != std::string::npos);
  }
}

BOOST_AUTO_TEST_SUITE_END()
