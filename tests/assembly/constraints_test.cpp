#include <numbers>
#include <random>

#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

// A sector of the ring from radius 1 to 2. "bottom" and "top" are its cuts.
Mesh sector(double angle, Shape shape = Shape::quadrilateral, int n = 6) {
  MeshData data = shuffled_box(shape, n, 0, 2);
  for (Vec3& x : data.points)
    x = {(1 + x[0]) * std::cos(angle * x[1]), (1 + x[0]) * std::sin(angle * x[1]), x[2]};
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
    const LinearSystem system =
        assemble(V, elasticity(), {}, {cuts, dirichlet({"left", "right"}, exact)});
    BOOST_TEST(system.A.is_symmetric());
    Function u(V);
    solve(system.A, system.b, u.vector(), {.method = Method::cg, .precond = Precond::amg})
        .require_converged();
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
  const Function u =
      solved(V, assemble(V, laplacian(), uneven, {dirichlet("left", 0.0), tied("right")}));
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return x[0]; }) < 1e-12);
}

BOOST_AUTO_TEST_CASE(offsets_follow_the_time_without_a_new_matrix) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::triangle, 5, 0.03)), Lagrange{1});
  double drop = 0;
  const Constraints cell{tied("left", "right", identity, [&](const Vec3&) { return drop; }),
                         tied("bottom", "top", identity, 3.0),
                         linear_constraint({{2, {0, 0}}, {1, {0, 1}}}, 6)};
  const Matrix A =
      2 * assemble_matrix(V, laplacian(), cell) - assemble_matrix(V, laplacian(), cell);
  for (drop = 1; drop < 3; ++drop) {
    DistributedVector b(V.map());
    lift(A, V, cell, b);
    BOOST_TEST(l2_norm(solved(V, {A, b}),
                       [&](const Vec3& x) { return 1 + drop * x[0] + 3 * x[1]; }) < 1e-11);
  }
  CHECK_ERROR(assemble_matrix(V, laplacian(),
                              {tied("left", "right"), tied("left", "right", identity, 1.0)}),
              "contradict");
  CHECK_ERROR(assemble_matrix(V, laplacian(), linear_constraint({{1, {0.01, 0}}})),
              "has none there");
}

BOOST_AUTO_TEST_CASE(newton_keeps_to_ties) {
  const FunctionSpace V(box_mesh(world(), {{8, 3}, Shape::quadrilateral}), Lagrange{4});
  const auto residual = cells([](auto u, auto v) { return u * dot(grad(u), grad(v)); }) +
                        boundary("right", [](auto v, At at) { return -2 * at.y() * v; });
  NonlinearSystem problem(V, residual, {dirichlet("left", 1.0), tied("right")});
  Function u(V);
  BOOST_TEST(newton(problem, u.interpolate([](const Vec3& x) { return 1 + x[0] * x[1]; }).vector())
                 .converged());
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return std::sqrt(1 + 2 * x[0]); }) < 1e-7);
}

// The sum has the constraints of both parts, whichever of them each part has.
BOOST_AUTO_TEST_CASE(every_way_to_a_right_hand_side_gives_the_same_solution) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::quadrilateral, 4)), Lagrange{2});
  const auto exact = [](const Vec3& x) { return 1 + x[0] * x[0] + 3 * x[1]; };
  const Dirichlet tie = tied("bottom", "top", identity, 3.0);
  const Dirichlet ends = dirichlet({"left", "right"}, exact);
  const Constraints both{tie, ends};
  const auto form = laplacian() + scalar_mass();
  const DistributedVector load =
      assemble_vector(V, cells([&](auto v, const At& at) { return (exact(at.point()) - 2) * v; }));

  const MatrixFree without_entries(V, form, both);
  const auto stiffness = [&](const Constraints& c) { return assemble_matrix(V, laplacian(), c); };
  const auto mass = [&](const Constraints& c) { return assemble_matrix(V, scalar_mass(), c); };
  const std::vector<AnyOperator> operators{
      assemble_matrix(V, form, both),
      without_entries,
      stiffness(both) + mass(both),
      stiffness(both) + mass({}),
      stiffness(tie) + mass(ends),
      stiffness(ends) + mass(both),
      MatrixFree(V, laplacian(), both) + 0.5 * AnyOperator(2 * mass(both))};
  for (const AnyOperator& A : operators) {
    std::vector<DistributedVector> ways(5, load);
    lift(A, V, both, ways[0]);
    impose(V, both, ways[1]);
    lift(A, V, {tied("bottom", "top", identity, -1.0), dirichlet({"left", "right"}, 7.0)}, ways[2]);
    impose(V, both, ways[2]);
    ways[3] = 0.25 * ways[0] + 0.75 * ways[1];
    impose(V, both, ways[4]);
    lift(A, V, both, ways[4]);
    for (const DistributedVector& b : ways) {
      Function u(V);
      solve(A, b, u.vector(), {.tol = 1e-13}).require_converged();
      BOOST_TEST(l2_norm(u, exact) < 1e-9);
    }
  }
  DistributedVector b = load;
  lift(without_entries, V, both, b);
  BOOST_TEST(distance(without_entries.lifted(load), b) == 0);
  const DistributedVector x = cosines(V.map());
  BOOST_TEST(distance(operators[0] * x, without_entries * x) < 1e-12);

  const AnyOperator doubled(
      V.map(), [&](const auto& in, auto& out) { out = 2 * (operators[0] * in); },
      operators[0].offers());
  CHECK_ERROR(lift(doubled, V, both, b = load), "the elimination of another");

  impose(V, ends, b = load);
  DistributedVector y(V.map());
  CHECK_ERROR((void)solve(operators[0], b, y), "that impose was not given");
  CHECK_ERROR(lift(without_entries, V, ends, b), "on the same unknowns");
}

BOOST_AUTO_TEST_CASE(a_matrix_free_sector_converges_at_its_rate_in_few_iterations) {
  const double angle = std::numbers::pi / 5;
  const auto whirling = [](const Vec3& x) { return (x + cross(Vec3{0, 0, 1}, x)) / dot(x, x); };
  std::vector<double> errors;
  for (const int n : {4, 8}) {
    const FunctionSpace V(sector(angle, Shape::quadrilateral, n), VectorLagrange{2});
    const MatrixFree A(V, elasticity(),
                       {tied("bottom", "top", rotation_about({0, 0, 1}, angle)),
                        dirichlet({"left", "right"}, whirling)});
    Function u(V);
    const SolveResult result =
        solve(A, A.lifted(DistributedVector(V.map())), u.vector(), {.tol = 1e-10});
    BOOST_TEST((result.converged() && result.method == "cg" && result.iterations <= 30));
    errors.push_back(l2_norm(u, whirling));
  }
  BOOST_TEST(std::log2(errors[0] / errors[1]) > 2.8);
}

BOOST_AUTO_TEST_CASE(
    a_matrix_free_operator_takes_a_constraint_at_a_node_that_its_coarse_level_lacks) {
  const FunctionSpace V(box_mesh(world(), {{6, 6}, Shape::quadrilateral}), Lagrange{2});
  const MatrixFree A(
      V, laplacian(),
      {tied("left", "right", identity, 2.0), linear_constraint({{1, {0.25, 0.25}}}, 1.5)});
  Function u(V);
  solve(A, A.lifted(DistributedVector(V.map())), u.vector()).require_converged();
  BOOST_TEST(l2_norm(u, [](const Vec3& x) { return 1 + 2 * x[0]; }) < 1e-6);
}

// E = (x^2 + y^2) (x - y, x + y, 1) is the same after any rotation about z. Its curl is
// (2 y, -2 x, 4 r^2), and its divergence 4 r^2.
BOOST_AUTO_TEST_CASE(edge_and_face_fields_on_a_tied_sector_converge_at_their_rates) {
  const double angle = std::numbers::pi / 5;
  const Mat3 rotation = rotation_about({0, 0, 1}, angle);
  for (const Shape shape :
       {Shape::triangle, Shape::quadrilateral, Shape::tetrahedron, Shape::hexahedron}) {
    const bool is_solid = shape == Shape::tetrahedron || shape == Shape::hexahedron;
    const double z = is_solid ? 1 : 0;
    const auto exact = [=](const Vec3& x) {
      return (x[0] * x[0] + x[1] * x[1]) * Vec3{x[0] - x[1], x[0] + x[1], z};
    };
    const Dirichlet cuts =
        is_solid ? tied("front", "back", rotation) : tied("bottom", "top", rotation);
    const Dirichlet walls = dirichlet(
        is_solid ? Where{"left", "right", "bottom", "top"} : Where{"left", "right"}, exact);
    const auto maxwell = cells([](auto u, auto v) { return dot(curl(u), curl(v)) + dot(u, v); });
    const auto current = cells([=](auto v, const At& at) {
      return dot(exact(at.point()) + Vec3{8 * at.y(), -8 * at.x(), -4 * z}, v);
    });
    const auto grad_div = cells([](auto u, auto v) { return div(u) * div(v) + dot(u, v); });
    const auto source = cells([=](auto v, const At& at) {
      return dot(exact(at.point()) - Vec3{8 * at.x(), 8 * at.y(), 0}, v);
    });
    for (const int order : {1, 2}) {
      std::vector<double> errors;
      for (const int n : {2, 4}) {
        const Mesh mesh = sector(angle, shape, is_solid ? n : 2 * n);
        const FunctionSpace N(mesh, Nedelec{order});
        const FunctionSpace R(mesh, RaviartThomas{order});
        errors.push_back(l2_norm(solved(N, assemble(N, maxwell, current, {cuts, walls})), exact));
        errors.push_back(l2_norm(solved(R, assemble(R, grad_div, source, {cuts, walls})), exact));
      }
      BOOST_TEST(std::log2(errors[0] / errors[2]) > order - 0.2);
      BOOST_TEST(std::log2(errors[1] / errors[3]) > order - 0.2);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_tie_leaves_unchanged_what_meets_it_in_any_family) {
  const Mesh mesh(world(), shuffled_box(Shape::tetrahedron, 2));
  const auto periodic = [](const Vec3& x) { return Vec3{x[1] * x[2], 1 + x[2] * x[2], x[1]}; };
  const auto check = [&](const Space& V, const Dirichlet& condition, const Expression& value) {
    const DistributedVector before = Function(V).interpolate(value).vector();
    DistributedVector after = before;
    impose(V, condition, after);
    BOOST_TEST(distance(before, after) < 1e-12);
    impose(V, condition, after = cosines(V.map()));
    BOOST_TEST(distance(cosines(V.map()), after) > 0.1);
  };
  check(FunctionSpace(mesh, Nedelec{3}), tied("left", "right"), periodic);
  check(FunctionSpace(mesh, RaviartThomas{3}), tied("left", "right"), periodic);
  check(FunctionSpace(mesh, VectorDiscontinuous{2}), tied("left", "right"), periodic);
  check(FunctionSpace(mesh, RaviartThomas{2}), sliding("left"), Vec3{0, 1, 2});
  check(FunctionSpace(mesh, Discontinuous{1}), tied("left"),
        [](const Vec3& x) { return x[0] * x[1] + 1; });
  const FunctionSpace N(mesh, Nedelec{1});
  DistributedVector x(N.map());
  CHECK_ERROR(impose(N, sliding("left"), x), "tangential");
  CHECK_ERROR(impose(N, tied("left"), x), "needs values at nodes");
}

// A floating conductor fills the middle third, so the potential falls over the other two.
BOOST_AUTO_TEST_CASE(thousands_of_unknowns_with_one_value_leave_no_row_with_them_all) {
  const auto solution_on = [](const Communicator& comm) {
    const FunctionSpace V(box_mesh(comm, {{90, 60}, Shape::quadrilateral}), Lagrange{2});
    const auto exact = [](const Vec3& x) {
      return 1.5 * (std::min(x[0], 1.0 / 3) + std::max(x[0] - 2.0 / 3, 0.0));
    };
    const Constraints all{tied([](const Vec3& x) { return std::abs(x[0] - 0.5) < 1.0 / 6 + 1e-9; }),
                          dirichlet({"left", "right"}, exact)};
    const auto [A, b] = assemble(V, laplacian(), {}, all);
    const GlobalRows rows = A.rows();
    for (std::size_t i = 0; i + 1 < rows.starts.size(); ++i)
      BOOST_TEST_REQUIRE(rows.starts[i + 1] - rows.starts[i] < 1100);

    for (const AnyOperator& op : std::vector<AnyOperator>{
             A, MatrixFree(V, laplacian(), all), 2 * A + assemble_matrix(V, laplacian())}) {
      DistributedVector load(V.map());
      impose(V, all, load);
      Function u(V);
      const SolveResult result = solve(op, load, u.vector());
      BOOST_TEST((result.method == "cg" && result.converged()));
      if (op.offers().entries != nullptr) BOOST_TEST(result.iterations < 40);
      BOOST_TEST(l2_norm(u, exact) < 1e-7);
    }
    return (A * cosines(V.map()) + b).gather();
  };
  const std::vector<double> spread = solution_on(world());
  if (const auto alone = first_ranks(1)) BOOST_TEST(spread == solution_on(*alone));
}

// Chains, cycles and repeats, against what they say.
BOOST_AUTO_TEST_CASE(random_linear_constraints_hold_with_the_same_bits_on_any_ranks) {
  const auto constrained = [](const Communicator& comm) {
    const int n = 30;
    const FunctionSpace V(box_mesh(comm, {.divisions = {n}, .shape = Shape::line}), Lagrange{1});
    const auto known = [](const Vec3& x) { return std::sin(5 * x[0]); };
    std::mt19937 random(7);
    Constraints list{dirichlet("left", known)};
    std::vector<std::vector<NodeTerm>> sums(20);
    for (std::vector<NodeTerm>& sum : sums) {
      for (int k = 0; k < 3; ++k)
        sum.push_back(
            {static_cast<double>(1 + random() % 3), {static_cast<double>(random() % n) / n, 0}});
    }
    sums.push_back(sums[3]);
    const auto sum_of = [](const std::vector<NodeTerm>& sum, const auto& f) {
      double total = 0;
      for (const NodeTerm& term : sum) total += term.weight * f(term.node);
      return total;
    };
    for (const auto& sum : sums) list.push_back(linear_constraint(sum, sum_of(sum, known)));

    Function u(V);
    impose(V, list, u.vector() = cosines(V.map()));
    for (const auto& sum : sums)
      BOOST_TEST(std::abs(sum_of(sum, [&](const Vec3& x) { return u.probe({x})[0][0]; }) -
                          sum_of(sum, known)) < 1e-11);
    const LinearSystem system = assemble(V, laplacian(), {}, list);
    return (system.A * u.vector() + system.b).gather();
  };
  const std::vector<double> spread = constrained(world());
  if (const auto alone = first_ranks(1)) BOOST_TEST(spread == constrained(*alone));
}

BOOST_AUTO_TEST_CASE(ties_are_built_once_and_again_when_a_predicate_moves) {
  const FunctionSpace V(box_mesh(world(), {{8, 8}, Shape::triangle}), Lagrange{1});
  double edge = 0.2;
  const Constraints plate = tied([&](const Vec3& x) { return x[0] < edge; });
  const auto collectives = [&] {
    DistributedVector x = cosines(V.map());
    (void)V.map().comm().take_traffic();
    impose(V, plate, x);
    const Index made = V.map().comm().take_traffic().collectives;
    Function u(V);
    u.vector() = x;
    const std::vector<Vec3> values = u.probe({{0, 0}, {edge - 0.1, 0.9}, {edge + 0.2, 0.5}});
    BOOST_TEST((std::abs(values[0][0] - values[1][0]) < 1e-14 && values[0][0] != values[2][0]));
    return made;
  };
  const Index first = collectives();
  BOOST_TEST(collectives() < first / 2);
  edge = 0.6;
  BOOST_TEST(collectives() > first / 2);
}

BOOST_AUTO_TEST_SUITE_END()
