#include <numbers>

#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

// A box of prisms, of which those with z > 1/2 are cut into three tetrahedra each; or of squares,
// of which those with y > 1/2 are cut into two triangles. Ordering the corners makes the cuts
// agree.
MeshData partly_simplices(Shape shape, int divisions) {
  MeshData data = shuffled_box(shape, divisions);
  const int dimension = detail::dimension_of(shape);
  const CellBlock all = *std::ranges::find(data.blocks, shape, &CellBlock::shape);
  const Shape simplex = dimension == 2 ? Shape::triangle : Shape::tetrahedron;
  data.blocks = {{shape, all.nodes_per_cell, {}, all.groups},
                 {simplex, dimension + 1, {}, all.groups}};
  for (Local cell = 0; cell < all.size(); ++cell) {
    const auto c = detail::corners_of(all, cell);
    std::vector<Local>& cut = data.blocks[1].nodes;
    std::array order{0, 1, 2};
    std::ranges::sort(order, {}, [&](int k) { return data.points[c[k]].entries; });
    const auto [i, j, k] = order;
    if (std::ranges::none_of(c, [&](Local n) { return data.points[n][dimension - 1] > 0.51; })) {
      std::ranges::copy(c, std::back_inserter(data.blocks[0].nodes));
    } else if (dimension == 2) {
      cut.insert(cut.end(), {c[0], c[1], c[2], c[0], c[2], c[3]});
    } else {
      cut.insert(cut.end(), {c[i], c[j], c[k], c[k + 3], c[i], c[j], c[j + 3], c[k + 3], c[i],
                             c[i + 3], c[j + 3], c[k + 3]});
    }
  }
  return data;
}

Mesh with_hanging_nodes(Mesh mesh, int rounds = 2) {
  for (int round = 0; round < rounds; ++round)
    mesh = mesh.refined(some_cells(mesh, mesh.dimension() == 2 ? 5 : 9 + 20 * round, round));
  return mesh;
}

// Of affine cells, with every way in which two can meet.
std::vector<Mesh> hanging_meshes() {
  std::vector<Mesh> meshes;
  for (const MeshData& data :
       {shuffled_box(Shape::quadrilateral, 4), shuffled_box(Shape::hexahedron, 3),
        partly_simplices(Shape::quadrilateral, 4), partly_simplices(Shape::prism, 2)})
    meshes.push_back(with_hanging_nodes(Mesh(world(), data)));
  return meshes;
}

double facet_measure(const Mesh& mesh, const Where& where = "*") {
  return integrate(mesh, boundary(where, [] { return 1.0; }).with_degree(12));
}

// How far apart the two sides of the inner facets lie.
double cracks_in(const Mesh& mesh) {
  return integrate(
      mesh, interior([] { return norm(jump(sides([](At side) { return side.point(); }))); }));
}

// The mesh of this data has no hanging nodes, so it shows no facet between different sizes.
bool hangs(const Mesh& mesh) {
  return facet_measure(Mesh(world(), detail::gather_mesh(detail::MeshPart::of(mesh)))) >
         facet_measure(mesh) + 1e-6;
}

Function conforming_noise(const Space& space) {
  Function u(space);
  u.vector() = DistributedVector(space.map(), [](Index i) { return uniform(i, 1); });
  impose(space, {}, u.vector());
  return u;
}

// (c . x)^p, and minus its Laplacian.
struct Power {
  Power(const Mesh& mesh, int of) : p(of), c{0.7, -0.5, mesh.dimension() == 3 ? 0.6 : 0} {}
  double operator()(const Vec3& x) const { return std::pow(1 + dot(c, x), p); }
  double source(const Vec3& x) const {
    return -p * (p - 1) * dot(c, c) * std::pow(1 + dot(c, x), p - 2);
  }
  int p;
  Vec3 c;
};

double power_error(const Mesh& mesh, int order, const Where& held = "*") {
  const Power exact(mesh, order);
  const FunctionSpace V(mesh, Lagrange{order});
  const auto load = cells([&](auto v, At at) { return exact.source(at.point()) * v; });
  const auto [A, b] = discretize(V, laplacian(), load, dirichlet(held, exact));
  Function u(V);
  solve(A, b, u.vector(), {.tol = 1e-13}).require_converged();
  return l2_norm(u, exact);
}

// u' + div(w u) = 0 for a rotation w about the centre of the unit square, with walls that let
// nothing pass.
struct Hump {
  explicit Hump(const Mesh& mesh) : V(mesh, Discontinuous{1}), u(V, "u"), system(V) {
    const auto wind = [](const At& at) { return Vec3{0.5 - at.y(), at.x() - 0.5}; };
    const auto transport =
        cells([=](auto c, auto v, At at) { return -c * dot(wind(at), grad(v)); }) +
        interior([=](auto c, auto v, At at) {
          const double flow = dot(wind(at), at.normal());
          return flow * upwind(c, flow) * jump(v);
        });
    system.add(V, {.of_u = transport, .of_rate = cells([](auto c, auto v) { return c * v; })},
               TimeDependence::constant);
  }
  double mass() const {
    return integrate(V.mesh(), cells([this](At at) { return at.value(u); }));
  }

  FunctionSpace<Discontinuous> V;
  Function u;
  TransientSystem system;
  TimeStepper stepper{system, u.vector(), {.end = 1, .step = 0.02, .method = TimeMethod::ssp3}};
};

auto hump_at(double time) {
  return [centre = Vec3{0.5 + 0.22 * std::cos(time), 0.5 + 0.22 * std::sin(time)}](const Vec3& x) {
    return std::exp(-120 * dot(x - centre, x - centre));
  };
}

// Goes on up to a step, and adapts at every fifth.
std::unique_ptr<Hump> rotated(std::unique_ptr<Hump> hump, int last_step) {
  while (hump->stepper.steps() < last_step) {
    hump->stepper.step().require_converged();
    if (hump->stepper.steps() % 5 != 0) continue;
    Mesh mesh = hump->V.mesh();
    mesh =
        mesh.refined(mark(mesh, [&](At at) { return at.value(hump->u) > 0.01 && at.h() > 0.05; }));
    const Function there = Function(FunctionSpace(mesh, Discontinuous{0})).interpolate(hump->u);
    auto next = std::make_unique<Hump>(
        mesh.coarsened(mark(mesh, [&](At at) { return at.value(there) < 0.005; })));
    next->stepper.take_over(hump->stepper, projection(hump->V, next->V));
    hump = std::move(next);
  }
  return hump;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)
BOOST_AUTO_TEST_SUITE(hanging)

BOOST_AUTO_TEST_CASE(trees_keep_geometry_and_groups_on_any_ranks_and_can_be_undone) {
  for (const Shape shape : {Shape::quadrilateral, Shape::hexahedron, Shape::prism}) {
    for (const int geometry : {1, 2, 3}) {
      const MeshData data =
          shuffled_box(shape, shape == Shape::quadrilateral ? 4 : 2, 0.05, geometry);
      const Mesh first =
          Mesh(world(), data).with_region("low", [](const Vec3& x) { return x[1] < 0.5; });
      const Mesh fine = with_hanging_nodes(first, geometry == 1 ? 3 : 2);
      const auto moment = [](const Mesh& mesh) {
        return integrate(mesh, cells("low", [](At at) { return at.x(); }).with_degree(12));
      };
      BOOST_TEST(hangs(fine));
      BOOST_TEST(cracks_in(fine) < 1e-12);
      BOOST_CHECK_CLOSE(moment(fine), moment(first), 1e-10);
      BOOST_CHECK_CLOSE(facet_measure(fine), 2 * fine.dimension(), 1e-10);
      BOOST_CHECK_CLOSE(facet_measure(fine, "left"), 1, 1e-10);
      BOOST_TEST(fine.descends_from(first));

      Mesh back = fine;
      for (int round = 0; round < 3; ++round) back = back.coarsened(mark(back, "*"));
      BOOST_TEST(back.node_count() == first.node_count());
      BOOST_TEST(back.cell_count() == first.cell_count());
      BOOST_CHECK_CLOSE(moment(back), moment(first), 1e-10);
      BOOST_CHECK_CLOSE(facet_measure(back, "left"), 1, 1e-10);

      const auto changed = [&](const Communicator& comm) {
        const Mesh mesh = with_hanging_nodes(Mesh(comm, data));
        return fingerprint_of(mesh.coarsened(mark(mesh, [](const Vec3& x) { return x[0] < 0.6; })));
      };
      const Index expected = changed(world());
      if (const auto one = first_ranks(1)) BOOST_TEST(changed(*one) == expected);
    }
  }
}

BOOST_AUTO_TEST_CASE(cells_that_touch_differ_by_one_level) {
  // A facet beside cells that are two levels smaller would find no partner, and count as outer.
  for (Mesh mesh : hanging_meshes()) {
    for (int round = 0; round < 5; ++round) {
      mesh = mesh.refined(mark(mesh, [&](At at) {
        return norm(at.point() - Vec3{0.49, 0.51, mesh.dimension() == 3 ? 0.7 : 0}) < 0.6 * at.h();
      }));
    }
    mesh = mesh.coarsened(mark(mesh, [](const Vec3& x) { return x[0] > 0.49; }));
    BOOST_CHECK_CLOSE(facet_measure(mesh), 2 * mesh.dimension(), 1e-10);
    BOOST_CHECK_CLOSE(measure(mesh), 1, 1e-10);
    BOOST_TEST(power_error(mesh, 1) < 1e-11);
  }
  // By hand: the second splitting of a corner of 2 x 2 cells must split the three others.
  Mesh square = box_mesh(world(), {{2, 2}, Shape::quadrilateral});
  for (const auto& [near, cells] : {std::pair{0.25, 7}, {0.375, 19}}) {
    square = square.refined(mark(square, [c = near](const Vec3& x) {
      return norm(x - Vec3{c, c}) < 0.01;
    }));
    BOOST_TEST(square.cell_count() == cells);
  }
  BOOST_TEST(square.refined().cell_count() == 76);
  BOOST_TEST(
      square.coarsened(mark(square, [](const Vec3& x) { return x[0] > 0.5; })).cell_count() == 19);
}

BOOST_AUTO_TEST_CASE(iterations_do_not_grow_with_the_depth_of_the_trees) {
  for (const int order : {1, 2}) {
    Mesh mesh = with_reentrant_corner(Shape::hexahedron).refined(5 - order);
    std::vector<int> counts;
    for (int depth = 1; depth <= 12; ++depth) {
      mesh = mesh.refined(mark(mesh, [](At at) { return norm(at.point()) < at.h(); }));
      if (depth != 2 && depth != 12) continue;
      const FunctionSpace V(mesh, Lagrange{order});
      const auto [A, b] =
          discretize(V, laplacian(), cells([](auto v) { return v; }), dirichlet("*", 0.0));
      DistributedVector x(V.map());
      const SolveResult result = solve(A, b, x);
      result.require_converged();
      counts.push_back(result.iterations);
    }
    BOOST_TEST(counts[1] <= counts[0] + 2);
    BOOST_TEST(counts[1] < 20);
  }
}

BOOST_AUTO_TEST_CASE(auxiliary_spaces_and_field_splits_stay_quick) {
  const Mesh first = box_mesh(world(), {{5, 5, 5}, Shape::hexahedron});
  const Mesh mesh =
      first.refined(mark(first, [](const Vec3& x) { return std::abs(norm(x) - 0.8) < 0.2; }));
  const auto iterations = [](const LinearSystem& system, Precond precond) {
    DistributedVector x(system.A.map());
    return solve(system.A, system.A * cosines(x.map()), x, {.precond = precond}).iterations;
  };
  const auto divergences = cells([](auto u, auto v) { return div(u) * div(v) + dot(u, v); });
  const Dirichlet wall = dirichlet("*", 0.0);
  BOOST_TEST(iterations(assemble(FunctionSpace(mesh, Nedelec{1}), maxwell(1), {}, wall),
                        Precond::amg) < 25);
  BOOST_TEST(iterations(assemble(FunctionSpace(mesh, RaviartThomas{1}), divergences, {}, wall),
                        Precond::amg) < 25);

  const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), FunctionSpace(mesh, Lagrange{1}));
  for (const double factor : {-1.0, 300.0}) {
    const auto stokes = cells([=](auto u, auto p, auto v, auto q) {
      return dot(grad(u), grad(v)) - p * div(v) + factor * q * div(u);
    });
    BOOST_TEST(iterations(assemble(W, stokes, {}, dirichlet({"left", "top"}, 0.0).field(0)),
                          Precond::schur) < 120);
  }
}

BOOST_AUTO_TEST_CASE(lagrange_fields_conform_and_hold_their_polynomials) {
  for (const Mesh& mesh : hanging_meshes()) {
    BOOST_TEST(hangs(mesh));
    for (int order = 1; order <= (mesh.dimension() == 2 ? 5 : 3); ++order) {
      const Function u = conforming_noise(FunctionSpace(mesh, Lagrange{order}));
      BOOST_TEST(integrate(mesh, interior([&] { return std::abs(jump(u)); })) < 1e-11);
      BOOST_TEST(power_error(mesh, order) < 1e-10);
      const FunctionSpace V(mesh, Lagrange{order});
      const DistributedVector x = cosines(V.map());
      const Dirichlet held = dirichlet("*", 0.0);
      BOOST_TEST(distance(MatrixFree(V, laplacian(), held) * x,
                          assemble_matrix(V, laplacian(), held) * x) < 1e-12);
    }
  }
}

BOOST_AUTO_TEST_CASE(vector_families_conform_and_hold_their_polynomials) {
  const auto check = [](const Mesh& mesh, auto field, bool is_tangential) {
    const FunctionSpace V(mesh, field);
    const Function noise = conforming_noise(V);
    const auto jumps = interior([&](At at) {
      const Vec3 step = jump(sides([&](At side) { return side.vector(noise); }));
      return is_tangential ? norm(cross(step, at.normal())) : std::abs(dot(step, at.normal()));
    });
    BOOST_TEST(integrate(mesh, jumps) < 1e-11 * l2_norm(noise));
    const Power power(mesh, field.order - 1);
    const auto exact = [&](const Vec3& x) { return power(x) * Vec3{1, 2, mesh.dimension() - 2.0}; };
    const auto load = cells([&](auto v, At at) { return dot(exact(at.point()), v); });
    const auto [A, b] =
        assemble(V, cells([](auto u, auto v) { return dot(u, v); }), load, dirichlet("*", exact));
    Function u(V);
    solve(A, b, u.vector(), {.tol = 1e-13}).require_converged();
    BOOST_TEST(l2_norm(u, exact) < 1e-10);
  };
  for (const Mesh& mesh : hanging_meshes()) {
    if (mesh.cell_count(Shape::prism) > 0) continue;
    for (int order = 1; order <= 3; ++order) {
      check(mesh, Nedelec{order}, true);
      check(mesh, RaviartThomas{order}, false);
    }
  }
}

BOOST_AUTO_TEST_CASE(inner_facets_are_those_of_the_smaller_cells) {
  for (const Mesh& mesh : hanging_meshes()) {
    const int order = 4 - mesh.dimension();
    const Power exact(mesh, order);
    const FunctionSpace V(mesh, Discontinuous{order});
    const auto load =
        cells([&](auto v, At at) { return exact.source(at.point()) * v; }) +
        boundary("*", [&](auto v, At at) {
          return exact(at.point()) * (penalty_for(order) / at.h() * v - dot(grad(v), at.normal()));
        });
    const auto form = penalized_laplacian(order) + penalized_boundary(order);
    const LinearSystem system = assemble(V, form, load);
    BOOST_TEST(l2_norm(solved(V, system), exact) < 1e-10);
    const DistributedVector x = cosines(V.map());
    BOOST_TEST(distance(MatrixFree(V, form) * x, system.A * x) < 1e-12);
    BOOST_CHECK_CLOSE(integrate(mesh, cell_boundaries([] { return 1.0; })),
                      2 * integrate(mesh, interior([] { return 1.0; })) + facet_measure(mesh),
                      1e-10);
  }
}

BOOST_AUTO_TEST_CASE(a_condition_reaches_the_large_cell_at_a_reentrant_edge) {
  const Mesh first = with_reentrant_corner(Shape::hexahedron);
  const Mesh mesh = first.refined(mark(first, [](const Vec3& x) { return x[0] > 0 || x[1] > 0; }));
  BOOST_TEST(hangs(mesh));
  BOOST_TEST(power_error(mesh, 2) < 1e-11);
}

BOOST_AUTO_TEST_CASE(sliding_periodicity_and_plain_loads_need_no_word_of_them) {
  // Uniaxial strain between sliding walls.
  const Mesh cube = with_hanging_nodes(Mesh(world(), shuffled_box(Shape::hexahedron, 3)), 1);
  const FunctionSpace W(cube, VectorLagrange{2});
  const auto stretch = [](const Vec3& x) { return Vec3{x[0], 0, 0}; };
  const Constraints walls{sliding({"left", "bottom", "top", "front", "back"}),
                          dirichlet("right", stretch)};
  BOOST_TEST(l2_norm(solved(W, assemble(W, elasticity(), {}, walls)), stretch) < 1e-11);

  // The error of -laplace(u) + u = f falls, though the mesh is not the same at both ends.
  const auto wave = [](const Vec3& x) { return std::sin(2 * std::numbers::pi * x[0] + 1); };
  const auto load = cells([&](auto v, At at) {
    return (1 + 4 * std::numbers::pi * std::numbers::pi) * wave(at.point()) * v;
  });
  for (const Shape shape : {Shape::quadrilateral, Shape::hexahedron}) {
    const Mesh first = Mesh(world(), shuffled_box(shape, 3)).periodic("left", "right");
    const auto error = [&](const Mesh& mesh) {
      const FunctionSpace V(mesh, Lagrange{2});
      const Matrix A = assemble_matrix(V, laplacian() + scalar_mass());
      Function u(V);
      solve(A, assemble_vector(V, load), u.vector()).require_converged();
      BOOST_TEST(integrate(mesh, interior([&] { return std::abs(jump(u)); })) < 1e-6);
      return h1_norm(u, wave);
    };
    const Mesh mesh = with_hanging_nodes(
        first.refined(mark(first, [](const Vec3& x) { return x[0] + x[1] < 0.4; })), 1);
    BOOST_CHECK_CLOSE(facet_measure(mesh), 2 * mesh.dimension() - 2, 1e-10);
    BOOST_TEST(error(mesh) < error(first));
    BOOST_TEST(error(mesh.refined()) < 0.3 * error(mesh));
  }
}

BOOST_AUTO_TEST_CASE(no_node_hangs_on_a_group_and_no_crack_opens) {
  const Mesh halves =
      with_hanging_nodes(Mesh(world(), in_halves(shuffled_box(Shape::hexahedron, 4))));
  BOOST_CHECK_CLOSE(integrate(halves, interior("middle", [] { return 1.0; })), 1, 1e-10);
  BOOST_CHECK_CLOSE(integrate(halves, boundary("middle", [] { return 1.0; })), 1, 1e-10);
  displace(halves, [](const Vec3& x) {
    return 0.05 * Vec3{std::sin(3 * x[1]), x[0] * x[0], x[0] * x[1]};
  });
  BOOST_TEST(cracks_in(halves) < 1e-12);

  const double side = std::sqrt(1.0 / 3);
  const TrueSurface sphere{"*", [](const Vec3& x) { return x / norm(x); }};
  Mesh ball = box_mesh(world(),
                       {{1, 1, 1}, Shape::hexahedron, -side * Vec3{1, 1, 1}, side * Vec3{1, 1, 1}});
  ball = ball.refined(mark(ball, "*"), {sphere});
  const double first = measure(ball);
  for (const double from : {0.0, -1.0})
    ball =
        ball.refined(mark(ball, [=](const Vec3& x) { return x[0] > from && x[1] > 0; }), {sphere});
  BOOST_TEST(cracks_in(ball) < 1e-12);
  BOOST_TEST(measure(ball) > first);
  BOOST_TEST(cracks_in(ball.coarsened(mark(ball, [](const Vec3& x) { return x[2] > 0; }))) < 1e-12);
}

BOOST_AUTO_TEST_CASE(what_would_lose_the_hanging_nodes_is_refused) {
  const Mesh mesh = with_hanging_nodes(box_mesh(world(), {{4, 4}, Shape::quadrilateral}));
  const Scratch scratch;
  CHECK_ERROR(mesh.merged(), "hanging nodes");
  CHECK_ERROR(mesh.periodic("left", "right"), "hanging nodes");
  CHECK_ERROR(mesh.facets(), "hanging nodes");
  CHECK_ERROR(write_mesh(scratch.folder / "m.msh", mesh), "write it as .xdmf");
  BOOST_CHECK_CLOSE(measure(mesh.facets("left")), 1, 1e-10);
  write_mesh(scratch.folder / "m.xdmf", mesh);
  BOOST_TEST(power_error(read_mesh(world(), scratch.folder / "m.xdmf"), 2) < 1e-11);
  const Mesh pyramids = box_mesh(world(), {{1, 1, 1}, Shape::pyramid});
  CHECK_ERROR(pyramids.refined(mark(pyramids, "*")), "pyramid");
}

BOOST_AUTO_TEST_CASE(a_projection_keeps_integrals_on_curved_cells) {
  for (const Shape shape : {Shape::triangle, Shape::quadrilateral, Shape::hexahedron}) {
    const Mesh fine = with_hanging_nodes(Mesh(world(), shuffled_box(shape, 2, 0.08, 2)));
    const Mesh other = with_hanging_nodes(fine.coarsened(mark(fine, "*")), 1);
    const auto mixed = [](const Mesh& mesh) {
      return FunctionSpace(FunctionSpace(mesh, Lagrange{1}), FunctionSpace(mesh, Discontinuous{1}));
    };
    const Function u = conforming_noise(mixed(fine));
    Function v(mixed(other));
    v.vector() = projection(u.space(), v.space())(u.vector());
    const auto sum = [](const Function& f) {
      return integrate(f.space().mesh(), cells([&](At at) { return at.value(f); }).with_degree(10));
    };
    for (const int k : {0, 1}) BOOST_TEST(std::abs(sum(v.field(k)) - sum(u.field(k))) < 1e-12);
  }
}

BOOST_AUTO_TEST_CASE(a_rotating_hump_keeps_its_mass_and_resumes_on_the_same_mesh) {
  const Scratch scratch;
  Mesh mesh = box_mesh(world(), {{8, 8}, Shape::quadrilateral});
  for (int round = 0; round < 2; ++round)
    mesh = mesh.refined(mark(mesh, [](const Vec3& x) { return hump_at(0)(x) > 0.005; }));
  auto hump = std::make_unique<Hump>(mesh);
  hump->u.interpolate(hump_at(0));
  const double mass = hump->mass();
  hump = rotated(std::move(hump), 22);
  Checkpoint(world(), scratch.folder / "c.h5").add(hump->u).add(hump->stepper).write();
  hump = rotated(std::move(hump), 50);
  BOOST_TEST(std::abs(hump->mass() / mass - 1) < 1e-12);
  BOOST_TEST(l2_norm(hump->u, hump_at(1)) < 0.05 * l2_norm(hump->u));
  BOOST_TEST(hump->V.mesh().cell_count() < 3 * mesh.cell_count() / 2);

  const Index expected = fingerprint_of(hump->V.mesh());
  if (const auto others = first_ranks(std::max(world().size() - 2, 1))) {
    const Restart restart(*others, scratch.folder / "c.h5");
    auto resumed = std::make_unique<Hump>(restart.mesh());
    restart.load(resumed->u);
    restart.load(resumed->stepper);
    BOOST_TEST(fingerprint_of(rotated(std::move(resumed), 50)->V.mesh()) == expected);
  }
  world().barrier();
}

BOOST_AUTO_TEST_CASE(the_estimate_for_a_point_value_is_near_its_error) {
  const auto exact = [](const Vec3& x) {
    const double angle = std::atan2(x[0] - x[1], -x[0] - x[1]) + 0.75 * std::numbers::pi;
    return std::pow(norm(x), 2.0 / 3) * std::sin(2 * angle / 3);
  };
  const Vec3 point{-0.5, -0.25};
  for (const Shape shape : {Shape::triangle, Shape::quadrilateral}) {
    for (const int order : {1, 2}) {
      Mesh mesh = with_reentrant_corner(shape).refined(2);
      std::vector<double> errors;
      for (int round = 0; round < 6; ++round) {
        const FunctionSpace V(mesh, Lagrange{order});
        const Function u = solved(V, assemble(V, laplacian(), {}, dirichlet("*", exact)));
        const FunctionSpace W(mesh, Lagrange{2 * order});
        NonlinearSystem richer(W, laplacian(), dirichlet("*", exact));
        const GoalEstimate goal = estimate(
            u, W, richer, assemble_vector(W, at_positions({point}, [](auto v) { return v; })));
        BOOST_CHECK_CLOSE(goal.value, u.probe({point})[0][0], 1e-9);
        errors.push_back(exact(point) - goal.value);
        BOOST_TEST(std::abs(std::log2(goal.error / errors.back())) < 1);
        mesh = mesh.refined(mark(goal.cells, 0.6));
      }
      BOOST_TEST(std::abs(errors.back()) < 0.1 * std::abs(errors[0]));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_AUTO_TEST_SUITE_END()
