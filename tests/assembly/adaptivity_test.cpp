#include <numbers>

#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/tests/support/meshes.hpp>

namespace {

constexpr std::array simplices{Shape::line, Shape::triangle, Shape::tetrahedron};

Mesh randomly_refined(Mesh mesh, int rounds = 3) {
  for (int round = 0; round < rounds; ++round) mesh = mesh.refined(some_cells(mesh, 5, round));
  return mesh;
}

// A facet that does not conform has no partner, and so counts as outer.
double outer_measure(const Mesh& mesh, const Where& where = "*") {
  return integrate(mesh, boundary(where, [] { return 1.0; }));
}

// The least height of a simplex over its diameter, up to a constant.
double worst_shape(const Mesh& mesh) {
  const MeshData data = detail::gather_mesh(detail::MeshPart::of(mesh));
  double worst = 1;
  for (const CellBlock& block : data.blocks) {
    for (Local cell = 0;
         cell < block.size() && detail::dimension_of(block.shape) == mesh.dimension(); ++cell) {
      const auto corners = detail::corners_of(block, cell);
      Mat3 edges = identity;
      double diameter = 0;
      for (int c = 1; c <= mesh.dimension(); ++c) {
        edges[c - 1] = data.points[corners[c]] - data.points[corners[0]];
        for (const Local other : corners)
          diameter = std::max(diameter, norm(data.points[corners[c]] - data.points[other]));
      }
      worst = std::min(worst, std::abs(det(edges)) / std::pow(diameter, mesh.dimension()));
    }
  }
  return mesh.comm().min(worst);
}

struct Round {
  double unknowns, error, estimate;
};

// -laplace(u) = f, adaptively. `slope` is the exact gradient.
template <class Exact, class Slope, class Source>
std::vector<Round> adapt(Mesh mesh, int order, Index most, const Exact& exact, const Slope& slope,
                         const Source& f) {
  for (std::vector<Round> rounds;;) {
    const FunctionSpace V(mesh, Lagrange{order});
    const auto [A, b] =
        discretize(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                   cells([&](auto v, At at) { return f(at.point()) * v; }), dirichlet("*", exact));
    Function u(V);
    solve(A, b, u.vector()).require_converged();
    const Function errors = estimate(u);
    const double square = integrate(
        mesh, cells([&](At at) { return std::pow(norm(at.grad(u) - slope(at.point())), 2); }));
    rounds.push_back({static_cast<double>(V.size()), std::sqrt(square),
                      std::sqrt(dot(errors.vector(), errors.vector()))});
    if (V.size() > most) return rounds;
    mesh = mesh.refined(mark(errors));
  }
}

void check_optimal(const std::vector<Round>& rounds, double best_rate) {
  const Round& last = rounds.back();
  const auto from = std::ranges::find_if(
      rounds, [&](const Round& round) { return round.unknowns > last.unknowns / 10; });
  const double rate = std::log(from->error / last.error) / std::log(last.unknowns / from->unknowns);
  BOOST_TEST_MESSAGE("rate " << rate << " of " << best_rate << ", effectivity "
                             << from->estimate / from->error << " to "
                             << last.estimate / last.error);
  BOOST_TEST(rate > 0.9 * best_rate);
  for (const Round& round : std::span(from, rounds.end()))
    BOOST_TEST(std::abs(std::log2(round.estimate / round.error)) < 1);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(local_refinement_conforms_keeps_groups_and_is_the_same_on_one_rank) {
  for (const Shape shape : simplices) {
    for (const int geometry : {1, 2, 3}) {
      const MeshData data = in_halves(shuffled_box(shape, 4, 0.03, geometry));
      const Mesh coarse(world(), data);
      const Mesh fine = randomly_refined(coarse, shape == Shape::tetrahedron ? 4 - geometry : 3);
      BOOST_TEST(fine.cell_count() > coarse.cell_count());
      BOOST_TEST(fine.order() == geometry);
      BOOST_CHECK_CLOSE(outer_measure(fine), 2 * fine.dimension(), 1e-10);
      BOOST_CHECK_CLOSE(outer_measure(fine, "left"), 1, 1e-10);
      // Its side is curved.
      const auto half = cells("right half", [] { return 1.0; }).with_degree(8);
      BOOST_CHECK_CLOSE(integrate(fine, half), integrate(coarse, half), 1e-10);
      BOOST_TEST(fine.descends_from(coarse));
      BOOST_TEST(!coarse.descends_from(fine));
      const Index all = fingerprint_of(fine);
      if (const auto alone = first_ranks(1))
        BOOST_TEST(fingerprint_of(randomly_refined(
                       Mesh(*alone, data), shape == Shape::tetrahedron ? 4 - geometry : 3)) == all);
    }
  }
}

BOOST_AUTO_TEST_CASE(coarsening_leads_back_to_the_first_mesh) {
  for (const Shape shape : simplices) {
    for (const int geometry : {1, 2}) {
      const Mesh first(world(), in_halves(shuffled_box(shape, 2, 0.03, geometry)));
      const Mesh once = first.refined(mark(first, "*"));
      BOOST_TEST(once.cell_count() == first.cell_count() << first.dimension());
      Mesh mesh = once.refined(mark(once, "*"));
      mesh = mesh.coarsened(mark(mesh, "*"));
      BOOST_TEST(mesh.cell_count() == once.cell_count());

      mesh = randomly_refined(mesh, 2);
      for (int round = 0; round < 8; ++round) {
        mesh = mesh.coarsened(round < 2 ? mark(mesh, [](const Vec3& x) { return x[0] < 0.7; })
                                        : mark(mesh, "*"));
        BOOST_CHECK_CLOSE(outer_measure(mesh), 2 * mesh.dimension(), 1e-10);
        BOOST_CHECK_CLOSE(outer_measure(mesh, "right"), 1, 1e-10);
      }
      BOOST_TEST(mesh.node_count() == first.node_count());
      const auto moment = cells("left half", [](At at) { return at.h() * at.x(); });
      BOOST_CHECK_CLOSE(integrate(mesh, moment), integrate(first, moment), 1e-10);
      if (geometry == 1) BOOST_TEST(fingerprint_of(mesh) == fingerprint_of(first));
    }
  }
}

BOOST_AUTO_TEST_CASE(periodic_faces_stay_matched_under_adaptation) {
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron}) {
    const Mesh first =
        Mesh(world(), shuffled_box(shape, 3)).periodic("left", "right").periodic("bottom", "top");
    const double outer = 2 * first.dimension() - 4;
    Mesh mesh = first;
    for (int round = 0; round < 3; ++round)
      mesh = mesh.refined(mark(mesh, [&](const Vec3& x) { return norm(x) < 0.6 / (round + 1); }));
    BOOST_TEST(std::abs(outer_measure(mesh) - outer) < 1e-12);
    mesh = mesh.coarsened(mark(mesh, [](const Vec3& x) { return x[0] < 0.9; }));
    BOOST_TEST(std::abs(outer_measure(mesh) - outer) < 1e-12);
    for (int round = 0; round < 6; ++round) mesh = mesh.coarsened(mark(mesh, "*"));
    BOOST_TEST(fingerprint_of(mesh) == fingerprint_of(first));
  }
}

BOOST_AUTO_TEST_CASE(new_nodes_move_onto_a_true_surface) {
  for (const int geometry : {1, 2}) {
    // A square within its circle.
    MeshData data = box_data({{1, 1}, Shape::triangle, {-1, -1}, {1, 1}, geometry});
    Mesh mesh(world(), data);
    const TrueSurface circle{"*", [](const Vec3& x) { return std::sqrt(2) / norm(x) * x; }};
    std::vector<double> errors;
    for (int round = 0; round < 4; ++round)
      errors.push_back(2 * std::numbers::pi -
                       measure(mesh = mesh.refined(mark(mesh, "*"), {circle})));
    BOOST_TEST(std::log2(errors[2] / errors[3]) > 2 * geometry - 0.2);
    if (geometry == 1)
      // A polygon's.
      BOOST_CHECK_CLOSE(measure(mesh), 64 * std::sin(2 * std::numbers::pi / 64), 1e-10);
  }
  const Mesh square = box_mesh(world(), {{2, 2}, Shape::triangle});
  CHECK_ERROR(square.refined(mark(square, "*"), {{"left",
                                                  [](const Vec3& x) {
                                                    return x + Vec3{0.9, 0};
                                                  }}}),
              "inside out");
}

BOOST_AUTO_TEST_CASE(node_sets_grow_with_the_mesh) {
  MeshData data = box_data({{2, 2}, Shape::triangle});
  data.groups.push_back({0, 9, "pins", GroupKind::node_set});
  // (0, 0) and (0, 1/2).
  data.blocks.push_back({Shape::point, 1, {0, 3}, {static_cast<int>(data.groups.size()) - 1}});
  Mesh mesh(world(), data);
  for (int round = 0; round < 2; ++round) mesh = mesh.refined(mark(mesh, "*"));
  const FunctionSpace V(mesh, Lagrange{1});
  DistributedVector x(V.map());
  impose(V, dirichlet("pins", 1.0), x);
  BOOST_TEST(dot(x, x) == 5);
}

BOOST_AUTO_TEST_CASE(a_moving_front_leaves_a_bounded_even_and_well_shaped_mesh) {
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron}) {
    Mesh mesh(world(), shuffled_box(shape, shape == Shape::triangle ? 8 : 3, 0.05));
    const double finest = shape == Shape::triangle ? 0.02 : 0.2;
    const double first_shape = worst_shape(mesh);
    std::vector<double> shapes;
    std::vector<Index> sizes;
    for (int round = 0; round < 30; ++round) {
      const double angle = 2 * std::numbers::pi * round / 10;
      const Vec3 centre{0.5 + 0.2 * std::cos(angle), 0.5 + 0.2 * std::sin(angle),
                        shape == Shape::triangle ? 0 : 0.5};
      const auto is_near = [&](At at) {
        return std::abs(norm(at.point() - centre) - 0.2) < at.h() / 2;
      };
      for (int level = 0; level < 2; ++level)
        mesh = mesh.refined(mark(mesh, [&](At at) { return is_near(at) && at.h() > finest; }));
      for (int level = 0; level < 2; ++level)
        mesh = mesh.coarsened(mark(mesh, [&](At at) { return !is_near(at); }));
      shapes.push_back(worst_shape(mesh));
      sizes.push_back(mesh.cell_count());
      const IndexMap map = FunctionSpace(mesh, Lagrange{1}).map();
      BOOST_TEST(std::abs(map.size() * world().size() / static_cast<double>(map.global_size()) -
                          1) < 0.15);
    }
    BOOST_TEST_MESSAGE("shape " << first_shape << " "
                                << std::ranges::min(std::span(shapes).first(20)) << " "
                                << std::ranges::min(shapes) << ", cells " << sizes[9] << " "
                                << sizes[19] << " " << sizes[29]);
    BOOST_CHECK_CLOSE(outer_measure(mesh), 2 * mesh.dimension(), 1e-10);
    BOOST_TEST(std::ranges::min(std::span(shapes).last(10)) >
               0.9 * std::ranges::min(std::span(shapes).first(20)));
    BOOST_TEST(std::ranges::min(shapes) > first_shape / 8);
    BOOST_TEST(10 * sizes[29] < 11 * sizes[19]);
  }
}

BOOST_AUTO_TEST_CASE(every_family_follows_a_refined_mesh_exactly) {
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron}) {
    const Mesh coarse(world(), in_halves(shuffled_box(shape, 2, 0.03)));
    const Mesh fine = randomly_refined(coarse, shape == Shape::triangle ? 3 : 1);
    const auto check = [&](auto field, const Where& regions = "*") {
      Function u(FunctionSpace(coarse, field, regions));
      u.vector() = cosines(u.space().map());
      Function v(FunctionSpace(fine, field, regions));
      Function back(u.space());
      back.interpolate(v.interpolate(u));
      BOOST_CHECK_CLOSE(l2_norm(v), l2_norm(u), 1e-9);
      BOOST_TEST(distance(back.vector(), u.vector()) < 1e-10);
    };
    check(Lagrange{3});
    check(VectorLagrange{2}, "left half");
    check(Discontinuous{0});
    check(VectorDiscontinuous{2});
    check(Nedelec{2});
    check(RaviartThomas{2});

    const auto mixed = [](const Mesh& mesh) {
      return FunctionSpace(FunctionSpace(mesh, RaviartThomas{1}),
                           FunctionSpace(mesh, Discontinuous{1}));
    };
    Function w(mixed(coarse));
    w.vector() = cosines(w.space().map());
    Function finer(mixed(fine));
    finer.interpolate(w);
    for (const int k : {0, 1})
      BOOST_CHECK_CLOSE(l2_norm(finer.field(k)), l2_norm(w.field(k)), 1e-9);

    PointState<Mat3> before(coarse, 2, "strain");
    PointState<Mat3> after(fine, 2, "strain");
    before.stage([](At at) { return at.h() * identity; }).commit();
    after.interpolate(before);
    BOOST_CHECK_CLOSE(integrate(fine, cells([&](At at) { return trace(after(at)); })),
                      integrate(coarse, cells([](At at) { return 3 * at.h(); })), 1e-9);
  }
}

BOOST_AUTO_TEST_CASE(a_function_is_interpolated_from_an_unrelated_mesh_and_probed_by_each_rank) {
  const auto f = [](const Vec3& x) { return 1 + x[0] * x[1] - 2 * x[2] * x[2]; };
  Function u(FunctionSpace(Mesh(world(), shuffled_box(Shape::tetrahedron, 4, 0.05)), Lagrange{2}));
  u.interpolate(f);
  Function v(FunctionSpace(box_mesh(world(), {{3, 5, 2}, Shape::hexahedron}), Lagrange{2}));
  BOOST_TEST(l2_norm(v.interpolate(u), f) < 1e-12);

  std::vector<Vec3> points;
  for (const Index k : scattered(world(), 500, 3))
    points.push_back(Vec3{1 + uniform(k, 0), 1 + uniform(k, 1), 1 + uniform(k, 2)} / 2);
  const std::vector<Vec3> values = u.probe(points);
  for (std::size_t p = 0; p < points.size(); ++p)
    BOOST_TEST(std::abs(values[p][0] - f(points[p])) < 1e-12);

  Function wider(FunctionSpace(
      box_mesh(world(), {{2, 2, 2}, Shape::hexahedron, {0, 0, 0}, {2, 1, 1}}), Lagrange{1}));
  CHECK_ERROR(wider.interpolate(u), "outside the mesh of the function");
}

BOOST_AUTO_TEST_CASE(adaptivity_regains_the_best_rate_on_the_l) {
  constexpr double power = 2.0 / 3;
  const auto angle = [](const Vec3& x) {
    return std::atan2(x[0] - x[1], -x[0] - x[1]) + 0.75 * std::numbers::pi;
  };
  const auto exact = [&](const Vec3& x) {
    return std::pow(norm(x), power) * std::sin(power * angle(x));
  };
  const auto slope = [&](const Vec3& x) {
    return power * std::pow(norm(x), power - 2) *
           (std::sin(power * angle(x)) * x + std::cos(power * angle(x)) * Vec3{-x[1], x[0]});
  };
  using enum Shape;
  for (const auto& [shape, order] : {std::pair{triangle, 1},
                                     {triangle, 2},
                                     {quadrilateral, 1},
                                     {quadrilateral, 2},
                                     {quadrilateral, 3}})
    check_optimal(adapt(with_reentrant_corner(shape), order, 4000, exact, slope,
                        [](const Vec3& /*x*/) { return 0.0; }),
                  order / 2.0);
}

BOOST_AUTO_TEST_CASE(adaptivity_regains_the_best_rate_on_ficheras_corner) {
  // u = r^(1/4), for which uniform refinement has the rate 1/4 at any order.
  const auto exact = [](const Vec3& x) { return std::pow(norm(x), 0.25); };
  const auto slope = [](const Vec3& x) { return 0.25 * std::pow(norm(x), -1.75) * x; };
  const auto f = [](const Vec3& x) { return -0.3125 * std::pow(norm(x), -1.75); };
  using enum Shape;
  for (const auto& [shape, order] : {std::pair{tetrahedron, 1},
                                     {tetrahedron, 2},
                                     {hexahedron, 1},
                                     {hexahedron, 2},
                                     {hexahedron, 3}})
    check_optimal(adapt(with_reentrant_corner(shape), order, 20000, exact, slope, f), order / 3.0);
}

BOOST_AUTO_TEST_CASE(the_estimate_sees_a_cubic_on_squares_of_order_2) {
  const auto cubic = [](const Vec3& x) { return x[0] * x[0] * x[0] - 2 * x[1] * x[1] * x[1]; };
  Function u(FunctionSpace(box_mesh(world(), {{12, 30}, Shape::quadrilateral}), Lagrange{2}));
  u.interpolate(cubic);
  BOOST_CHECK_CLOSE(norm(estimate(u).vector()), h1_norm(u, cubic), 10);
}

BOOST_AUTO_TEST_CASE(estimates_and_marks_are_what_they_say) {
  const Mesh mesh(world(), in_halves(shuffled_box(Shape::triangle, 4)));
  Function kink(FunctionSpace(mesh, Lagrange{1}));
  kink.interpolate([](const Vec3& x) { return std::abs(x[0] - 0.5); });
  BOOST_TEST(l2_norm(estimate(kink)) < 1e-14);  // between materials, a gradient may jump

  const auto jumps =
      interior([&](At at) { return std::pow(dot(jump(grad(sides(kink))), at.normal()), 2); });
  const Function own = estimate(mesh, jumps + boundary("left", [](At at) { return at.y(); }) +
                                          cells([](At /*at*/) { return 3.0; }));
  BOOST_CHECK_CLOSE(dot(own.vector(), own.vector()), 4 + 0.5 + 3, 1e-10);

  Function errors(FunctionSpace(mesh, Discontinuous{0}));
  errors.vector() =
      // The squares sum to 528.
      DistributedVector(errors.space().map(), [](Index i) { return std::sqrt(i + 1); });
  BOOST_TEST(mark(errors, 0.5).count() == 10);       // 23 + ... + 32 = 275
  BOOST_TEST(mark_least(errors, 0.1).count() == 9);  // 1 + ... + 9 = 45
  BOOST_TEST(mark(errors, 1).count() == 32);
  BOOST_TEST(mark(errors, 0).count() == 0);
  CHECK_ERROR(mark(kink), "one value for each cell");
  CHECK_ERROR(mesh.refined().refined(mark(errors)), "another mesh");
}

BOOST_AUTO_TEST_CASE(an_adapted_mesh_goes_on_from_a_checkpoint_on_other_ranks) {
  const Scratch scratch;
  const Mesh first =
      Mesh(world(), shuffled_box(Shape::triangle, 4, 0.03)).periodic("left", "right");
  const Mesh fine = randomly_refined(first);
  Function old(FunctionSpace(first, Lagrange{1}));
  Function u(FunctionSpace(fine, Lagrange{2}));
  u.vector() = cosines(u.space().map());
  Checkpoint checkpoint(world(), scratch.folder / "c.h5");
  checkpoint.add(old).write();
  checkpoint.replace(fine).add(u).write();
  const auto further = [](const Mesh& mesh) {
    return fingerprint_of(randomly_refined(mesh.coarsened(mark(mesh, "*")), 1));
  };
  const Index expected = further(fine);
  const double size = l2_norm(u);
  if (const auto fewer = first_ranks(std::max(world().size() - 1, 1))) {
    const Restart restart(*fewer, scratch.folder / "c.h5");
    Function loaded(FunctionSpace(restart.mesh(), Lagrange{2}));
    restart.load(loaded);
    BOOST_TEST(l2_norm(loaded) == size);
    BOOST_TEST(further(loaded.space().mesh()) == expected);
  }
  world().barrier();
}

BOOST_AUTO_TEST_SUITE_END()
