#include <milpa/tests/support/meshes.hpp>

namespace {

double sloping(const Vec3& x) { return 1 + x[0] - 2 * x[1] + 3 * x[2]; }

const BilinearForm<Lagrange>& scalar_laplacian() {
  static const BilinearForm<Lagrange> form =
      cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
  return form;
}

double integral_of(const Function& f) {
  return integrate(f.space().mesh(), cells([&](At at) { return at.value(f); }));
}

// The second stands to the right of the first, and its groups begin with "other ".
MeshData side_by_side(MeshData both, const MeshData& second, double gap) {
  for (CellBlock block : second.blocks) {
    for (Local& node : block.nodes) node += static_cast<Local>(both.points.size());
    for (int& group : block.groups) group += static_cast<int>(both.groups.size());
    both.blocks.push_back(block);
  }
  for (const Vec3& x : second.points) both.points.push_back(x + Vec3{1 + gap, 0});
  for (const Group& group : second.groups)
    both.groups.push_back({group.dimension, group.number + 10, "other " + group.name});
  return both;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(fields_on_facets_line_up_with_the_cells_on_both_sides) {
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron, Shape::hexahedron, Shape::prism}) {
    const Mesh mesh(world(), shuffled_box(shape, 3, 0.05, 2));
    const FunctionSpace V(mesh, Discontinuous{2});
    const FunctionSpace T(mesh.facets(), Discontinuous{2});
    const FunctionSpace W(T, V);
    Function w(W);
    w.view(0).interpolate(sloping);
    w.view(1).interpolate(sloping);
    const auto trace = w.view(0);
    BOOST_TEST(integrate(mesh, cell_boundaries([&](At at) {
                           return std::abs(trace - sloping(at.point()));
                         })) < 1e-12);
    BOOST_TEST(integrate(mesh, interior([&] { return std::abs(trace - avg(w.view(1))); })) < 1e-12);
    BOOST_TEST(2 * measure(T.mesh()) == integrate(mesh, cell_boundaries([] { return 1.0; }) +
                                                            boundary("*", [] { return 1.0; })),
               boost::test_tools::tolerance(1e-6));

    // Each facet from its two cells in turn, and from both at once.
    const auto miss = [](auto t, auto u, auto m, auto v) { return (u - t) * (v - m); };
    const Matrix around = assemble_matrix(W, cell_boundaries(miss));
    const Matrix across = assemble_matrix(
        W, boundary("*", miss) +
               interior([&](auto t, auto u, auto m, auto v) { return 2 * avg(miss(t, u, m, v)); }));
    BOOST_TEST(distance(around * cosines(W.map()), across * cosines(W.map())) < 1e-13);
    BOOST_TEST(norm(around * w.vector()) < 1e-13);
    CHECK_ERROR(integrate(mesh, cells([&] { return 1 * trace; })), "lives on facets");
  }
}

BOOST_AUTO_TEST_CASE(a_multiplier_on_some_facets_has_the_same_bits_on_any_ranks) {
  const auto solved = [](const Communicator& comm) {
    const Mesh mesh =
        box_mesh(comm, {{6, 6}, Shape::triangle})
            .periodic("bottom", "top")
            .with_facets("middle", [](const Vec3& x) { return std::abs(x[0] - 0.5) < 1e-9; });
    const FunctionSpace W(FunctionSpace(mesh, Lagrange{2}),
                          FunctionSpace(mesh.facets("middle"), Lagrange{1}),
                          FunctionSpace(mesh.facets({"left", "right"}), Discontinuous{0}));
    const auto [A, b] = assemble(
        W,
        cells([](auto u, auto, auto, auto v, auto, auto) { return dot(grad(u), grad(v)); }) +
            boundary({"middle", "*"}, [](auto u, auto l, auto k, auto v, auto m,
                                         auto n) { return (l + k) * v + u * (m + n); }),
        boundary("middle", [](auto, auto m, auto) { return m; }));
    Function w(W);
    solve(A, b, w.vector(), {.tol = 1e-12}).require_converged();
    BOOST_TEST(W.size() == 13 * 12 + 6 + 12);
    BOOST_TEST(l2_norm(w.field(0), [](const Vec3& x) { return 1 - std::abs(2 * x[0] - 1); }) <
               1e-9);
    BOOST_TEST(l2_norm(w.view(1), -4.0) + l2_norm(w.field(2), 2.0) < 1e-8);
    return whole(A * cosines(W.map()));
  };
  const std::vector<double> on_all = solved(world());
  if (const auto alone = first_ranks(1)) BOOST_TEST(solved(*alone) == on_all);

  const Mesh mesh = box_mesh(world(), {{2, 2}, Shape::triangle});
  CHECK_ERROR(mesh.facets([](const Vec3& x) { return x[0] > 2; }), "no facet is selected");
  CHECK_ERROR(mesh.with_region("left", "*"), "already has a group");
  CHECK_ERROR(integrate(mesh.facets(), interior([] { return 1.0; })), "no neighbours");
}

BOOST_AUTO_TEST_CASE(a_state_on_facets_and_several_meshes_go_through_a_checkpoint) {
  const Scratch scratch;
  const auto miss = [](const Mesh& mesh, const PointState<double>& state) {
    const auto off = [&](At at) { return std::abs(state(at) - sloping(at.point())); };
    return integrate(mesh, interior(off) + boundary("*", off));
  };
  {
    const Mesh mesh(world(), shuffled_box(Shape::tetrahedron, 2));
    Function u(FunctionSpace(mesh, Lagrange{1}));
    u.interpolate(sloping);
    PointState<double> state(mesh.facets(), 4, "state");
    state.stage([&](At at) { return at.value(u); }).commit();
    BOOST_TEST(miss(mesh, state) < 1e-13);
    Function second(FunctionSpace(box_mesh(world(), {{3, 2}, Shape::quadrilateral}), Lagrange{2}),
                    "second");
    second.interpolate(sloping);
    displace(second.space().mesh(), Vec3{1, 0});
    Checkpoint(world(), scratch.folder / "two.h5").add(state).add(second).write();
    Restart(world(), scratch.folder / "two.h5").load(second);
  }
  if (const auto some = first_ranks(std::max(world().size() - 1, 1))) {
    const Restart restart(*some, scratch.folder / "two.h5");
    const std::vector<Mesh> meshes = restart.meshes();
    PointState<double> state(meshes.at(0).facets(), 4, "state");
    Function second(FunctionSpace(meshes.at(1), Lagrange{2}), "second");
    restart.load(state);
    restart.load(second);
    BOOST_TEST(miss(meshes[0], state) + l2_norm(second, sloping) < 1e-13);
    Function misplaced(FunctionSpace(meshes[0], Lagrange{2}), "second");
    CHECK_ERROR(restart.load(misplaced), "saved on another mesh");
  }
  world().barrier();
}

BOOST_AUTO_TEST_CASE(condensation_gives_the_solution_of_the_whole_system) {
  const Mesh mesh(world(), shuffled_box(Shape::quadrilateral, 3, 0.05));
  const FunctionSpace V(mesh, VectorLagrange{3});
  const auto [A, b] = assemble(
      V, cells([](auto u, auto v) { return dot(sym(grad(u)), grad(v)) + grad(u)[0][1] * v[1]; }),
      cells([](auto v) { return v[1]; }), {dirichlet("left", Vec3{1, 2}), sliding("top")});
  const Condensation outer(A, V.entries_within_cells());
  BOOST_TEST(outer.matrix().map().global_size() == V.size() - 9L * 4 * 2);
  DistributedVector y(outer.matrix().map());
  solve(outer.matrix(), outer.condensed(b), y, {.tol = 1e-12}).require_converged();
  BOOST_TEST(distance(A * outer.expanded(b, y), b) < 1e-10);

  const FunctionSpace W(FunctionSpace(mesh, Lagrange{1}), FunctionSpace(mesh, Discontinuous{0}));
  const Matrix saddle =
      assemble_matrix(W, cells([](auto u, auto p, auto v, auto q) { return (u + p) * v + u * q; }));
  CHECK_ERROR(Condensation(saddle, W.entries_within_cells()), "singular");
}

BOOST_AUTO_TEST_CASE(a_bond_passes_the_patch_test_beside_dirichlet_values) {
  for (const auto& [first, second] : {std::pair(Shape::triangle, Shape::quadrilateral),
                                      {Shape::tetrahedron, Shape::hexahedron}}) {
    const Mesh mesh(world(), side_by_side(shuffled_box(first, 3), shuffled_box(second, 2), 0));
    for (const int order : {1, 2, 3}) {
      const FunctionSpace V(mesh, Lagrange{order});
      const auto is_outer = [z = mesh.dimension() == 3](const Vec3& x) {
        return std::min({x[0], 2 - x[0], x[1], 1 - x[1], z ? x[2] : 1, 1 - x[2]}) < 1e-9;
      };
      for (const Dirichlet& bond : {bonded("right", "other left"), bonded("other left", "right")}) {
        const auto [A, b] =
            assemble(V, scalar_laplacian(), {}, {bond, dirichlet(is_outer, sloping)});
        Function u(V);
        solve(A, b, u.vector(), {.method = Method::lu}).require_converged();
        BOOST_TEST(l2_norm(u, sloping) < 1e-11);
      }
    }
  }
  const MeshData square = shuffled_box(Shape::triangle, 3);
  const FunctionSpace V(Mesh(world(), side_by_side(square, square, 0.5)), Lagrange{1});
  CHECK_ERROR(assemble_matrix(V, scalar_laplacian(), bonded("right", "other left")),
              "do not lie on each other");
  CHECK_ERROR(assemble_matrix(V, scalar_laplacian(), bonded("right", "right")),
              "a facet in common");
}

BOOST_AUTO_TEST_CASE(a_term_at_positions_counts_each_once) {
  const Mesh mesh(world(), shuffled_box(Shape::hexahedron, 4, 0.05));
  const FunctionSpace V(mesh, Lagrange{2});
  std::vector<Vec3> positions{{0, 0, 0}, {0.5, 1, 0.5}, {0.5, 0.5, 0.5}};
  for (Index k = 0; k < 30; ++k)
    positions.push_back(Vec3{1 + uniform(k, 1), 1 + uniform(k, 2), 1 + uniform(k, 3)} / 2);
  Function u(V);
  u.vector() = cosines(V.map());
  double sum = 0;
  double squares = 0;
  for (const Vec3& value : u.probe(positions))
    std::tie(sum, squares) = std::pair(sum + value[0], squares + value[0] * value[0]);

  const auto springs = at_positions(positions, [](auto w, auto v) { return w * v; });
  BOOST_TEST(std::abs(dot(assemble_vector(V, 2 * at_positions(positions, [](auto v) { return v; })),
                          u.vector()) -
                      2 * sum) < 1e-12);
  BOOST_TEST(std::abs(integrate(mesh, at_positions(positions, [&] { return 1 * u; })) - sum) <
             1e-12);
  BOOST_TEST(std::abs(dot(assemble_matrix(V, springs) * u, u.vector()) - squares) < 1e-12);
  BOOST_TEST(std::abs(dot(MatrixFree(V, springs) * u, u.vector()) - squares) < 1e-12);
  CHECK_ERROR(integrate(mesh, at_positions({{2, 0, 0}}, [] { return 1.0; })), "outside the mesh");
}

BOOST_AUTO_TEST_CASE(a_projection_between_meshes_keeps_the_integral_and_polynomials) {
  for (const auto& [from, to] : {std::pair(Shape::line, Shape::line),
                                 {Shape::triangle, Shape::quadrilateral},
                                 {Shape::hexahedron, Shape::tetrahedron},
                                 {Shape::tetrahedron, Shape::prism}}) {
    const bool is_solid = from > Shape::quadrilateral;
    const Mesh source(world(),
                      shuffled_box(from, is_solid ? 2 : 5, from == Shape::hexahedron ? 0 : 0.05));
    const FunctionSpace V(Mesh(world(), shuffled_box(to, is_solid ? 1 : 3)), Lagrange{1});
    Function f(FunctionSpace(source, Discontinuous{1}));
    f.vector() = cosines(f.space().map());
    BOOST_TEST(std::abs(integral_of(project(V, "g", f)) - integral_of(f)) < 1e-14);
    BOOST_TEST(l2_norm(project(V, "g", f.interpolate(sloping)), sloping) < 1e-12);
  }
  const auto turning = [](const Vec3& x) { return Vec3{1 - x[1], x[0]}; };
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 4, 0.05));
  Function f(FunctionSpace(mesh, Nedelec{1}));
  const FunctionSpace E(Mesh(world(), shuffled_box(Shape::triangle, 3)), Nedelec{2});
  BOOST_TEST(l2_norm(project(E, "g", f.interpolate(turning)), turning) < 1e-12);
  displace(mesh, Vec3{5, 0});
  CHECK_ERROR(project(E, "g", f), "does not overlap");
}

BOOST_AUTO_TEST_CASE(all_that_has_positions_follows_a_mesh_that_moves) {
  const auto shear = [](const Vec3& x) { return Vec3{x[0], 0.5 * x[0]}; };
  const auto results = [](const Mesh& mesh, const std::function<void()>& move) {
    const FunctionSpace V(mesh, VectorLagrange{2});
    const Mesh top = mesh.facets("top");
    const Constraints conditions{sliding("top"),
                                 dirichlet("right", [](const Vec3& x) { return x; })};
    std::vector<double> values;
    for (int pass = 0; pass < 2; ++pass) {
      Function u(V);
      impose(V, conditions, u.interpolate([](const Vec3& x) { return x[1] * x; }).vector());
      values = {
          l2_norm(u), u.probe({{0.9, 0.9}})[0][0], measure(top),
          integrate(mesh, interior([] { return avg(sides([](At side) { return side.x(); })); }))};
      if (pass == 0) move();
    }
    return values;
  };
  MeshData data = shuffled_box(Shape::triangle, 4);
  const Mesh mesh(world(), data);
  const std::vector<double> moved = results(mesh, [&] {
    displace(mesh, Vec3{3, 3});
    displace(mesh, 0.0);
    displace(mesh, Function(FunctionSpace(mesh, VectorLagrange{2})).interpolate(shear));
  });
  for (Vec3& x : data.points) x += shear(x);
  BOOST_TEST(moved == results(Mesh(world(), data), [] {}), boost::test_tools::tolerance(1e-12)
                                                               << boost::test_tools::per_element());
  CHECK_ERROR(displace(mesh,
                       [](const Vec3& x) {
                         return Vec3{-2 * x[0] * x[0], 0};
                       }),
              "inside out");
  BOOST_TEST(std::abs(measure(mesh) - 2) < 1e-14);
}

BOOST_AUTO_TEST_SUITE_END()
