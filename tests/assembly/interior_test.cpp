#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(each_inner_facet_counts_once) {
  const Mesh mesh(world(), in_halves(shuffled_box(Shape::hexahedron, 4)));
  const auto area = [](const Mesh& of, const Where& where) {
    return integrate(of, interior(where, [] { return 1.0; }));
  };
  BOOST_CHECK_CLOSE(area(mesh, "*"), 9, 1e-10);
  BOOST_CHECK_CLOSE(area(mesh, "middle"), 1, 1e-10);
  BOOST_CHECK_CLOSE(area(mesh, "left half"), 4, 1e-10);
  BOOST_CHECK_CLOSE(area(mesh, [](const Vec3& x) { return std::abs(x[2] - 0.25) < 1e-9; }), 1,
                    1e-10);
  BOOST_CHECK_CLOSE(area(mesh.periodic("front", "back"), "*"), 10, 1e-10);
  CHECK_ERROR(area(mesh, "left"), "has no inner facet");
}

BOOST_AUTO_TEST_CASE(a_coefficient_that_jumps_is_read_on_a_stated_side) {
  const Mesh mesh(world(), in_halves(shuffled_box(Shape::triangle, 4)));
  const RegionValues k(mesh, {{"left half", 1.0}, {"right half", 5.0}});
  const Function f =
      recover(FunctionSpace(mesh, Discontinuous{1}), "f", [&](At at) { return k * at.x(); });
  const auto across = [&](const std::function<double(At)>& quantity) {
    return integrate(mesh, interior("middle", quantity));
  };
  BOOST_CHECK_CLOSE(across([&](At at) { return jump(k) * at.normal()[0]; }), -4, 1e-10);
  BOOST_CHECK_CLOSE(across([&](At) { return avg(f); }), 1.5, 1e-10);
  BOOST_CHECK_CLOSE(across([&](At at) { return upwind(f, -at.normal()[0]); }), 2.5, 1e-10);
  BOOST_CHECK_CLOSE(across([&](At at) { return dot(jump(k * grad(sides(f))), at.normal()); }), -24,
                    1e-10);
  BOOST_CHECK_CLOSE(
      across([&](At) { return avg(sides([&](At side) { return side.grad(f)[0]; })); }), 3, 1e-10);
  CHECK_ERROR(across([&](At) { return 2 * k; }), "differ on the two sides");
  CHECK_ERROR(across([&](At) { return 2 * f; }), "avg(f)");
  CHECK_ERROR(integrate(mesh, cells([&] { return avg(k); })), "only in an interior term");
}

BOOST_AUTO_TEST_CASE(interior_terms_have_the_same_bits_on_any_ranks) {
  const auto product = [](const Communicator& comm) {
    const Mesh mesh = Mesh(comm, shuffled_box(Shape::tetrahedron, 3)).periodic("left", "right");
    const FunctionSpace D(mesh, Discontinuous{1});
    const FunctionSpace C(mesh, Lagrange{2});
    const FunctionSpace N(mesh, Nedelec{2});
    const auto kinks = interior([](auto u, auto v) { return dot(jump(grad(u)), jump(grad(v))); });
    std::vector<double> all;
    for (const Matrix& a : {assemble_matrix(D, penalized_laplacian(1)), assemble_matrix(C, kinks),
                            assemble_matrix(N, maxwell(1))})
      std::ranges::copy((a * cosines(a.map())).gather(), std::back_inserter(all));
    return all;
  };
  const std::vector<double> together = product(world());
  if (const auto alone = first_ranks(1)) BOOST_TEST((product(*alone) == together));
}

BOOST_AUTO_TEST_CASE(a_matrix_with_interior_terms_adds_to_one_without) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::triangle, 6)), Lagrange{2});
  const BilinearForm<Lagrange> kinks =
      interior([](auto u, auto v) { return dot(jump(grad(u)), jump(grad(v))); });
  const auto parabola = [](const Vec3& x) { return x[0] * x[0] - x[1] * x[1]; };
  const Constraints walls = dirichlet("*", parabola);
  const Matrix sum = assemble_matrix(V, laplacian(), walls) + 0.01 * assemble_matrix(V, kinks);
  DistributedVector b(V.map());
  lift(sum, V, walls, b);
  for (const Precond precond : {Precond::amg, Precond::chebyshev, Precond::ilu}) {
    Function u(V);
    solve(sum, b, u.vector(), {.precond = precond, .tol = 1e-11}).require_converged();
    BOOST_TEST(l2_norm(u, parabola) < 1e-9);
  }
  LinearSystem plain = assemble(V, laplacian(), {});
  CHECK_ERROR(reassemble(plain, V, laplacian() + kinks, {}), "another pattern");
}

BOOST_AUTO_TEST_CASE(newton_differentiates_an_upwind_flux) {
  // (u^2 / 2)' = 1 with u(0) = 1.
  const FunctionSpace V(box_mesh(world(), {{12}, Shape::line}), Discontinuous{3});
  NonlinearSystem burgers(V, cells([](auto u, auto v) {
                               return -u * u / 2 * grad(v)[0] - v;
                             }) + interior([](auto u, auto v, At at) {
                               return upwind(u * u, avg(u) * at.normal()[0]) / 2 * at.normal()[0] *
                                      jump(v);
                             }) + boundary("right", [](auto u, auto v) { return u * u / 2 * v; }) +
                                 boundary("left", [](auto v) { return -0.5 * v; }));
  Function u(V);
  const NewtonResult result = newton(burgers, u.interpolate(1.0).vector());
  BOOST_TEST((result.converged() && result.iterations <= 7));
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return std::sqrt(1 + 2 * x[0]); }) < 1e-6);
}

BOOST_AUTO_TEST_CASE(second_derivatives_vanish_for_a_plane_on_curved_cells) {
  const Mesh mesh(world(), shuffled_box(Shape::quadrilateral, 3, 0.08, 2));
  const FunctionSpace V(mesh, WithHessian{Lagrange{4}});
  const Matrix bending =
      assemble_matrix(V, cells([](auto u, auto v) { return dot(hessian(u), hessian(v)); }));
  Function u(V);
  BOOST_TEST(norm(bending * u.interpolate([](const Vec3& x) { return x[0] - 2 * x[1]; })) < 1e-8);
  u.interpolate([](const Vec3& x) { return x[0] * x[1]; });
  BOOST_CHECK_CLOSE(dot(u.vector(), bending * u), 2, 1e-6);
}

BOOST_AUTO_TEST_CASE(a_global_unknown_fixes_the_mean) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 6, 0.03));
  const FunctionSpace W(FunctionSpace(mesh, Lagrange{2}), FunctionSpace(mesh, GlobalUnknown{}));
  const auto a =
      cells([](auto u, auto c, auto v, auto d) { return dot(grad(u), grad(v)) + c * v + u * d; });
  const auto load = cells([](auto v, auto d) { return 3 * v + 7 * d; }) +
                    boundary("right", [](auto v, auto) { return 2 * v; });
  const auto [A, b] = assemble(W, a, load);
  Function w(W);
  solve(A, b, w.vector(), {.tol = 1e-11}).require_converged();
  BOOST_TEST(A.is_symmetric());
  BOOST_TEST(l2_norm(w.field(0), [](const Vec3& x) { return x[0] * x[0] - 1.0 / 3 + 7; }) < 1e-9);
  BOOST_CHECK_CLOSE(w.field(1).probe({{0.5, 0.5}})[0][0], 5, 1e-7);
}

BOOST_AUTO_TEST_CASE(a_field_on_one_region_takes_values_and_loads_at_its_edge) {
  const Mesh mesh(world(), in_halves(shuffled_box(Shape::triangle, 6)));
  for (const auto& [region, end, slope] :
       {std::tuple("left half", "left", 1), std::tuple("right half", "right", -1)}) {
    const FunctionSpace V(mesh, Lagrange{2}, region);
    const auto line = [s = slope](const Vec3& x) { return s * x[0]; };
    BOOST_TEST(V.size() == 7 * 13);
    BOOST_TEST(l2_norm(solved(V, assemble(V, laplacian(), {}, dirichlet({end, "middle"}, line))),
                       line) < 1e-12);
    const Function u =
        solved(V, assemble(V, laplacian(), boundary("middle", [](auto v) { return v; }),
                           dirichlet(end, line)));
    BOOST_TEST(l2_norm(u, line) < 1e-12);
    CHECK_ERROR(u.probe({{0.5 + 0.3 * slope, 0.5}}), "outside the field's regions");
  }
}

BOOST_AUTO_TEST_CASE(fields_on_two_regions_meet_through_a_contact_resistance) {
  const Mesh mesh(world(), in_halves(shuffled_box(Shape::quadrilateral, 4)));
  const FunctionSpace W(FunctionSpace(mesh, Lagrange{1}, "left half"),
                        FunctionSpace(mesh, Lagrange{2}, "right half"));
  const auto a =
      cells([](auto u, auto p, auto v, auto q) {
        return dot(grad(u), grad(v)) + dot(grad(p), grad(q));
      }) +
      interior("middle", [](auto u, auto p, auto v, auto q) { return jump(u + p) * jump(v + q); });
  const Function w =
      solved(W, assemble(W, a, {}, {dirichlet("left", 0.0), dirichlet("right", 2.0).field(1)}));
  BOOST_TEST(l2_norm(w.field(0), [](const Vec3& x) { return x[0]; }) < 1e-12);
  BOOST_TEST(l2_norm(w.field(1), [](const Vec3& x) { return x[0] + 1; }) < 1e-12);
  CHECK_ERROR(assemble_vector(W, boundary("middle", [](auto v, auto) { return v; })),
              "write an interior term");
}

BOOST_AUTO_TEST_CASE(a_state_changes_only_when_committed_and_gives_a_term_its_rule) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 3, 0.05));
  PointState<Mat3> strain(mesh, 4, "strain");
  PointState<> sum(mesh, 4, "sum");
  for (int step = 0; step < 3; ++step) {
    strain.stage([&](At at) {
      return strain(at) + outer(Vec3{0, 0, 1}, Vec3{at.x() * at.x(), 1});
    });
    sum.stage([&](At at) { return sum(at) + strain(at)[2][0]; });
    strain.commit();
    sum.commit();
  }
  BOOST_CHECK_CLOSE(integrate(mesh, cells([&](At at) { return sum(at); })), 1, 1e-10);
  const FunctionSpace V(mesh, Lagrange{2});
  const auto load = cells([&](auto v, At at) { return sum(at) * v; });
  BOOST_TEST(distance(assemble_vector(V, load), assemble_vector(V, cells([](auto v, At at) {
                                                                  return 3 * at.x() * at.x() * v;
                                                                }))) < 1e-13);
  CHECK_ERROR(assemble_vector(V, load.with_degree(2)), "points of degree 4");
  CHECK_ERROR(integrate(mesh, boundary("*", [&](At at) { return sum(at); })), "no term on facets");
}

BOOST_AUTO_TEST_SUITE_END()
