#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

namespace {

const auto laplace = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });

Function solved(const Space& space, const LinearSystem& system) {
  Function u(space);
  solve(system.A, system.b, u.vector(), {.tol = 1e-13}).require_converged();
  return u;
}

double plane(const Vec3& x) { return 1 + 2 * x[0] - x[1] + 0.5 * x[2]; }

}  // namespace

BOOST_AUTO_TEST_CASE(two_cells_of_either_orientation_solve_on_any_ranks) {
  const MeshData data{{{0, 0}, {1, 0}, {9, 9}, {1, 1}, {0, 1}},
                      {{Shape::triangle, 3, {0, 1, 3, 0, 4, 3, 1, 3, 0}}},
                      {}};
  const Mesh mesh(world(), data);
  BOOST_CHECK(mesh.node_count() == 4 && mesh.cell_count() == 2);
  BOOST_CHECK_CLOSE_FRACTION(measure(mesh), 1, 1e-14);
  for (const int order : {1, 2, 3}) {
    const FunctionSpace V(mesh, Lagrange{order});
    BOOST_CHECK_LT(h1_norm(solved(V, assemble(V, laplace, {}, dirichlet("*", plane))), plane),
                   1e-9);
  }
}

BOOST_AUTO_TEST_CASE(a_robin_condition_and_materials_by_region_give_the_series_resistance) {
  const Mesh mesh = box_mesh(world(), {{4, 2, 2}, Shape::prism});
  const FunctionSpace V(mesh, Lagrange{1});
  const auto left_half = [](const Vec3& x) { return x[0] < 0.5; };
  const auto right_half = [](const Vec3& x) { return x[0] > 0.5; };
  const auto a = cells(left_half, [](auto u, auto v) { return dot(grad(u), grad(v)); }) +
                 cells(right_half, [](auto u, auto v) { return 2 * dot(grad(u), grad(v)); }) +
                 boundary("right", [](auto u, auto v) { return 4 * u * v; });
  const LinearSystem system =
      assemble(V, a, boundary("right", [](auto v) { return 4 * v; }), dirichlet("left", 0.0));
  BOOST_CHECK(system.A.is_symmetric());
  const Function u = solved(V, system);
  const std::vector<Vec3> values = u.probe({{0.5, 0.3, 0.9}, {1, 1, 1}});
  BOOST_CHECK_CLOSE_FRACTION(values[0][0], 0.5, 1e-10);
  BOOST_CHECK_CLOSE_FRACTION(values[1][0], 0.75, 1e-10);
  CHECK_ERROR(u.probe({{2, 0, 0}}), "outside");
}

BOOST_AUTO_TEST_CASE(functionals_obey_the_divergence_theorem) {
  const Mesh mesh =
      box_mesh(world(), {.divisions = {3, 2, 2}, .shape = Shape::hexahedron, .upper = {3, 2, 2}});
  Function f(FunctionSpace(mesh, VectorLagrange{2}));
  f.interpolate([](const Vec3& x) { return Vec3{x[0] * x[0], x[0] * x[1], x[2]}; });
  BOOST_CHECK_CLOSE_FRACTION(
      integrate(mesh, cells([&](At at) { return trace(at.vector_grad(f)); })), 66, 1e-13);
  BOOST_CHECK_CLOSE_FRACTION(
      integrate(mesh, boundary("*", [&](At at) { return dot(at.vector(f), at.normal()); })), 66,
      1e-13);
  BOOST_CHECK_CLOSE_FRACTION(integrate(mesh, cells([](At at) { return at.h(); })),
                             12 * std::sqrt(3), 1e-13);
  const RegionValues density(mesh, {{"domain", 2.5}});
  BOOST_CHECK_CLOSE_FRACTION(integrate(mesh, cells([&](At at) { return at.value(density); })), 30,
                             1e-13);
}

BOOST_AUTO_TEST_CASE(the_element_loop_gives_the_system_of_the_forms) {
  const FunctionSpace V(box_mesh(world(), {{3, 3, 2}, Shape::tetrahedron}), Lagrange{2});
  Assembler assembler(V);
  for_each_cell(V, [&](const Cell& cell) {
    const std::size_t n = cell.indices.size();
    std::vector<double> matrix(n * n);
    std::vector<double> vector(n);
    for (const QuadraturePoint& q : cell.points) {
      for (std::size_t i = 0; i < n; ++i) {
        vector[i] += q.weight * q.x[0] * q.value[i];
        for (std::size_t j = 0; j < n; ++j)
          matrix[i * n + j] += q.weight * (dot(q.grad[i], q.grad[j]) + q.value[i] * q.grad[j][1]);
      }
    }
    assembler.add(cell.indices, matrix, vector);
  });
  const LinearSystem by_hand = assembler.finish(dirichlet("top", plane));
  const LinearSystem by_forms =
      assemble(V, laplace + cells([](auto u, auto v) { return grad(u)[1] * v; }),
               cells([](auto v, At at) { return at.x() * v; }), dirichlet("top", plane));
  BOOST_CHECK_LT(distance(by_hand.b, by_forms.b), 1e-13);
  BOOST_CHECK_LT(distance(times(by_hand.A, cosines(V.map())), times(by_forms.A, cosines(V.map()))),
                 1e-13);
}

BOOST_AUTO_TEST_CASE(values_are_filled_again_with_conditions_that_vary_in_time) {
  const FunctionSpace V(box_mesh(world(), {{5, 4}, Shape::quadrilateral}), Lagrange{1});
  double time = 1;
  const auto a = cells([&](auto u, auto v) { return time * dot(grad(u), grad(v)); });
  const auto ends = [](const Vec3& x) { return x[0] < 1e-9 || x[0] > 1 - 1e-9; };
  const auto ramp = [&](const Vec3& x) { return time * x[0]; };
  LinearSystem system = assemble(V, a, {}, dirichlet(ends, ramp));
  const double before = system.A.norm_inf();
  time = 3;
  reassemble(system, V, a, {}, dirichlet(ends, ramp));
  BOOST_CHECK_CLOSE_FRACTION(system.A.norm_inf(), 3 * before, 1e-14);
  BOOST_CHECK_LT(l2_norm(solved(V, system), ramp), 1e-11);
}

BOOST_AUTO_TEST_CASE(assembly_has_the_same_bits_on_any_number_of_ranks) {
  const auto product = [](const Communicator& comm) {
    const FunctionSpace V(read_mesh(comm, source_folder / "apps/demo/bracket.msh"), Lagrange{2});
    const auto [A, b] =
        assemble(V, laplace, cells([](auto v, At at) { return std::sin(at.x()) * v; }),
                 dirichlet("base", plane));
    return times(A, b).gather();
  };
  const std::vector<double> together = product(world());
  const std::optional<Communicator> alone = first_ranks(1);
  BOOST_CHECK(together == (alone ? product(*alone) : std::vector<double>{}));
}

BOOST_AUTO_TEST_CASE(a_long_strip_is_cut_into_a_chain) {
  const Mesh mesh =
      box_mesh(world(), {.divisions = {3000, 40}, .shape = Shape::quadrilateral, .upper = {75, 1}});
  BOOST_TEST(
      world().sum(static_cast<int>(FunctionSpace(mesh, Lagrange{1}).map().neighbors().size())) ==
      2 * (world().size() - 1));
}

BOOST_AUTO_TEST_CASE(mistakes_are_named_on_all_ranks) {
  const Mesh mesh = box_mesh(world(), {{4, 4}, Shape::quadrilateral});
  const FunctionSpace V(mesh, Lagrange{1});
  CHECK_ERROR(assemble(V, laplace, {}, dirichlet("lefft", 0.0)), "bottom");
  CHECK_ERROR(FunctionSpace(mesh, Lagrange{9}), "order is 9");
  const auto throwing = cells([](auto v, At at) {
    if (at.x() > 0.9 && at.y() > 0.9) throw InputError("my coefficient failed");
    return v;
  });
  CHECK_ERROR(assemble(V, laplace, throwing), "my coefficient failed");
  CHECK_ERROR(assemble(V, laplace, cells([](auto v, At at) { return std::log(at.x() - 0.1) * v; })),
              "finite");
  CHECK_ERROR(box_mesh(world(), {{2, 4}, Shape::quadrilateral}).periodic("left", "right"),
              "three cells");
  const MeshData flat{
      {{0, 0}, {1, 0}, {2, 0}, {0, 1}}, {{Shape::triangle, 3, {0, 1, 3, 0, 1, 2}}}, {}};
  CHECK_ERROR(Mesh(world(), flat), "degenerate");
  const MeshData beyond{{{0, 0}, {1, 0}}, {{Shape::triangle, 3, {0, 1, 7}}}, {}};
  CHECK_ERROR(Mesh(world(), beyond), "7");
}

BOOST_AUTO_TEST_CASE(tensor_algebra_has_its_values_by_hand) {
  const Mat3 a{{2, 0, 1}, {1, 3, 0}, {0, -1, 4}};
  BOOST_CHECK_EQUAL(det(a), 23);
  BOOST_CHECK_LT(norm(23 * inverse(a) - Mat3({12, -1, -3}, {-4, 8, 1}, {-1, 2, 6})), 1e-14);
  BOOST_CHECK(cross(Vec3{1, 2, 3}, Vec3{4, 5, 7}) == Vec3(-1, 5, -3));
  BOOST_CHECK(outer(Vec3{1, 2, 3}, Vec3{4, 5, 7}) == Mat3({4, 5, 7}, {8, 10, 14}, {12, 15, 21}));
  BOOST_CHECK(a * Vec3(1, 2, 3) == Vec3(5, 7, 10));
  BOOST_CHECK(a * transpose(a) == Mat3({5, 2, 4}, {2, 10, -3}, {4, -3, 17}));
}

// For u = G x on the unit cube, a form's value at a constant or linear test function is a closed
// expression in G.
BOOST_AUTO_TEST_CASE(tensor_functions_of_the_unknown_have_their_values_and_derivatives) {
  const FunctionSpace V(box_mesh(world(), {{2, 2, 2}, Shape::tetrahedron}), VectorLagrange{1});
  const auto field = [&](const Expression& value) {
    return Function(V).interpolate(value).vector();
  };
  const Mat3 g{{2, 0, 1}, {1, 3, 0}, {0, -1, 4}};
  const DistributedVector u = field([&](const Vec3& x) { return g * x; });
  const DistributedVector constant = field(Vec3{1, 10, 100});
  const DistributedVector stretch = field([](const Vec3& x) { return x; });
  const auto check = [&](const auto& integrand, const DistributedVector& v, double value,
                         double along_stretch) {
    NonlinearSystem system(V, cells(integrand));
    BOOST_CHECK_CLOSE_FRACTION(dot(system.residual(u), v), value, 1e-12);
    BOOST_CHECK_SMALL(dot(times(system.jacobian(u), stretch), v) - along_stretch, 1e-10);
  };
  check([](auto w, auto v) { return dot(curl(w), v); }, constant, -1 + 10 + 100, 0);
  // det(G + t I) grows by the sum of the principal minors, 26. The trace of the inverse is that sum
  // over det G, and grows by minus the trace of the inverse's square.
  check([](auto w, auto v) { return det(grad(w)) * v[0]; }, constant, 23, 26);
  check([](auto w, auto v) { return dot(inverse(grad(w)), grad(v)); }, stretch, 26.0 / 23,
        -262.0 / 529);
  // The mean of u is (1.5, 2, 1.5), and that of x is 0.5.
  check([](auto w, auto v) { return dot(cross(w, Vec3{0, 0, 1}), v); }, constant, 2 - 15, 0.5 - 5);
  check(
      [](auto w, auto v) {
        return dot(outer(w, Vec3{0, 1, 0}) * Vec3(5, 2, 7), v);
      },
      constant, 2 * 171.5, 111);
}

BOOST_AUTO_TEST_CASE(a_condition_on_one_field_leaves_the_other_free) {
  const Mesh mesh = box_mesh(world(), {{4, 3}, Shape::triangle});
  const FunctionSpace W(FunctionSpace(mesh, Lagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  const auto a = cells(
      [](auto u, auto p, auto v, auto q) { return dot(grad(u), grad(v)) + dot(grad(p), grad(q)); });
  const Function w =
      solved(W, assemble(W, a, {},
                         {dirichlet("left", 1.0), dirichlet("right", 3.0),
                          dirichlet("bottom", 5.0).field(1), dirichlet("top", 4.0).field(1)}));
  BOOST_CHECK_LT(l2_norm(w.field(0, "u"), [](const Vec3& x) { return 1 + 2 * x[0]; }), 1e-11);
  BOOST_CHECK_LT(l2_norm(w.field(1, "p"), [](const Vec3& x) { return 5 - x[1]; }), 1e-11);
  CHECK_ERROR(assemble(W, a, {}, dirichlet("left", 0.0).field(2)), "field 2");
}

BOOST_AUTO_TEST_SUITE_END()
