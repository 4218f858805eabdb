#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

namespace {

const auto springs = cells([](auto u, auto v) { return dot(sym(grad(u)), grad(v)); });

// The unit square, and the same moved 2 along x.
Mesh two_squares() {
  MeshData data = box_data({{5, 4}, Shape::quadrilateral});
  const auto n = static_cast<Local>(data.points.size());
  for (Local i = 0; i < n; ++i) data.points.push_back(data.points[i] + Vec3{2, 0});
  CellBlock loose = *std::ranges::find(data.blocks, Shape::quadrilateral, &CellBlock::shape);
  for (Local& node : loose.nodes) node += n;
  loose.groups = {static_cast<int>(data.groups.size())};
  data.groups.push_back({2, 99, "loose"});
  data.blocks.push_back(loose);
  return {world(), data};
}

std::string complaint(const LinearSystem& system) {
  DistributedVector x(system.A.map());
  return solve(system.A, system.b, x).message;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_load_across_the_free_motion_balances) {
  const FunctionSpace V(box_mesh(world(), {{7, 6}, Shape::quadrilateral}), VectorLagrange{1});
  const auto [A, b] =
      assemble(V, springs, boundary("right", [](auto v, At at) { return dot(at.normal(), v); }),
               dirichlet("left", 0.0).component(0));
  Function u(V);
  BOOST_CHECK(A.null_space().size() == 1 && solve(A, b, u.vector()).converged());
  BOOST_CHECK_LT(l2_norm(u, [](const Vec3& x) { return Vec3{x[0], 0}; }), 1e-7);
}

BOOST_AUTO_TEST_CASE(boundary_values_do_not_hide_an_unresisted_load) {
  const FunctionSpace V(box_mesh(world(), {{4, 4}, Shape::quadrilateral}), VectorLagrange{2});
  const Constraints pulled{dirichlet("left", 0.0).component(0),
                           dirichlet("right", 1.0).component(0)};
  const LinearSystem system =
      assemble(V, springs, boundary("top", [](auto v) { return 1e-9 * v[1]; }), pulled);
  BOOST_CHECK_NE(complaint(system).find("the body is free to move along y"), std::string::npos);
  BOOST_CHECK_EQUAL(complaint(assemble(V, springs, {}, pulled)), "");
}

BOOST_AUTO_TEST_CASE(a_load_balances_within_one_percent) {
  const FunctionSpace V(box_mesh(world(), {{20, 3}, Shape::triangle}), Lagrange{1});
  const auto with_mean = [&](double mean) {  // the integral of |x - 1/2| is 1/4
    return complaint(assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                              cells([=](auto v, At at) { return (at.x() - 0.5 + mean) * v; })));
  };
  BOOST_CHECK_EQUAL(with_mean(0.009 / 4), "");
  BOOST_CHECK_NE(with_mean(0.011 / 4).find("does not balance"), std::string::npos);
}

BOOST_AUTO_TEST_CASE(each_body_is_judged_and_named_by_itself) {
  const FunctionSpace V(two_squares(), VectorLagrange{2});
  const auto system = [&](const auto& on_loose) {
    return assemble(V, springs,
                    cells("domain", [](auto v) { return 1e9 * v[1]; }) + cells("loose", on_loose),
                    dirichlet("left", 0.0));
  };
  const LinearSystem squeezed = system([](auto v, At at) { return (2.5 - at.x()) * v[0]; });
  BOOST_CHECK_EQUAL(squeezed.A.null_space().size(), 3);
  BOOST_CHECK_EQUAL(complaint(squeezed), "");
  const std::string pushed = complaint(system([](auto v) { return v[0]; }));
  BOOST_CHECK_MESSAGE(
      pushed.find("body of 'loose' at (2, 0, 0) is free to move along x") != std::string::npos,
      pushed);
  const std::string turned = complaint(system([](auto v, At at) { return (at.x() - 2.5) * v[1]; }));
  BOOST_CHECK_MESSAGE(turned.find("turn about z") != std::string::npos, turned);

  // Loads that cancel over the whole mesh still leave each body out of balance.
  const LinearSystem opposed =
      assemble(V, springs, cells([](auto v, At at) { return (at.x() < 1.5 ? 1.0 : -1.0) * v[0]; }));
  BOOST_CHECK(opposed.A.null_space().size() == 6 && !opposed.A.why_incompatible(opposed.b).empty());
}

BOOST_AUTO_TEST_CASE(a_net_flow_into_a_closed_vessel_is_refused) {
  const Mesh mesh = box_mesh(world(), {{6, 6}, Shape::triangle});
  const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  const auto a = cells([](auto u, auto p, auto v, auto q) {
    return dot(grad(u), grad(v)) - p * div(v) - div(u) * q;
  });
  const auto walls = [&](double outflow) {
    return complaint(assemble(W, a, {}, dirichlet("*", [=](const Vec3& x) {
                                return Vec3{x[1] * (1 - x[1]) * (1 + (outflow - 1) * x[0]), 0};
                              })));
  };
  BOOST_CHECK_EQUAL(walls(1), "");
  BOOST_CHECK_NE(walls(0.5).find("constant in field 1"), std::string::npos);
}

BOOST_AUTO_TEST_SUITE_END()
