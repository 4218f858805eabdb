#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

std::vector<Function> one_of_each_family(const Mesh& mesh) {
  const FunctionSpace N(mesh, Nedelec{2});
  const FunctionSpace G(mesh, GlobalUnknown{});
  std::vector<Function> all;
  for (const Space& space : std::vector<Space>{
           N, G, FunctionSpace(N, G), FunctionSpace(mesh, RaviartThomas{3}),
           FunctionSpace(mesh, Lagrange{5}), FunctionSpace(mesh, VectorDiscontinuous{1}),
           FunctionSpace(mesh, Lagrange{2}, "left half")})
    all.emplace_back(space, "f" + std::to_string(all.size()));
  return all;
}

std::vector<double> moments_of(const Mesh& mesh, const std::vector<Function>& functions,
                               const PointState<Mat3>& state) {
  std::vector<double> moments{
      integrate(mesh, cells([&](At at) { return state(at)[1][2] * at.x(); }))};
  for (const Function& f : functions) moments.push_back(l2_norm(f.name() == "f2" ? f.field(0) : f));
  return moments;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(io)

BOOST_AUTO_TEST_CASE(each_family_loads_on_other_ranks) {
  const Scratch scratch;
  std::vector<double> saved;
  if (const auto alone = first_ranks(1)) {
    const Mesh mesh(*alone, in_halves(shuffled_box(Shape::tetrahedron, 2)));
    std::vector<Function> functions = one_of_each_family(mesh);
    PointState<Mat3> state(mesh, 2, "state");
    state.stage([](At at) { return outer(at.point(), at.point()); }).commit();
    Checkpoint checkpoint(*alone, scratch.folder / "all.h5");
    for (Function& f : functions) checkpoint.add(f), f.vector() = cosines(f.space().map());
    checkpoint.add(state).write();
    saved = moments_of(mesh, functions, state);
  }
  world().broadcast(saved);
  const Restart restart(world(), scratch.folder / "all.h5");
  const Mesh mesh = restart.mesh();
  std::vector<Function> functions = one_of_each_family(mesh);
  PointState<Mat3> state(mesh, 2, "state");
  for (Function& f : functions) restart.load(f);
  restart.load(state);
  BOOST_TEST(moments_of(mesh, functions, state) == saved, boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(a_solve_with_auxiliary_spaces_or_ties_resumes_to_the_bit) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 24));
  const auto one = cells([](auto v) { return v; });
  for (const LinearSystem& system :
       {assemble(FunctionSpace(mesh, Discontinuous{2}),
                 penalized_laplacian(2) + penalized_boundary(2), one),
        assemble(FunctionSpace(mesh, Nedelec{2}), maxwell(1), cells([](auto v) { return v[0]; }),
                 dirichlet("*", 0.0)),
        assemble(FunctionSpace(mesh, Lagrange{3}), laplacian(), one,
                 {tied("left", "right"), dirichlet("top", 0.0)})}) {
    const Scratch scratch;
    DistributedVector x(system.b.map());
    DistributedVector stopped = x;
    const SolveResult whole_run = solve(system.A, system.b, x);
    BOOST_TEST(!LinearSolver(system.A)
                    .add_monitor(Checkpoint(world(), scratch.folder / "a.h5", {.stop_after = 4}))
                    .solve(system.b, stopped)
                    .converged());
    const Resumed resumed = resume(world(), scratch.folder / "a.h5");
    BOOST_TEST((whole_run.precond == "amg" && resumed.result.iterations == whole_run.iterations &&
                whole(resumed.x) == whole(x)));
    if (const auto alone = first_ranks(1))
      BOOST_TEST(resume(*alone, scratch.folder / "a.h5").result.iterations <=
                 whole_run.iterations + 8);
  }
}

BOOST_AUTO_TEST_CASE(a_report_takes_fields_of_one_mesh_in_braces_or_in_a_vector) {
  const Scratch scratch;
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::triangle, 2)), Lagrange{1});
  const std::vector<Function> fields{Function(V, "first_field"), Function(V, "second_field")};
  Report(world()).add_fields(fields).write(scratch.folder / "vector.html");
  Report(world()).add_fields({fields[0], fields[1]}).write(scratch.folder / "braces.html");
  for (const char* page : {"vector.html", "braces.html"}) {
    for (const char* name : {"first", "second"})
      BOOST_TEST(bytes_of(scratch.folder / page).find(std::string(name) + "_field") !=
                 std::string::npos);
  }
  const Function other(FunctionSpace(Mesh(world(), shuffled_box(Shape::triangle, 3)), Lagrange{1}),
                       "other");
  CHECK_ERROR(Report(world()).add_fields({fields[0], other}), "another mesh");
}

BOOST_AUTO_TEST_SUITE_END()
