// The public names of release 2's files, through its own header paths. It runs on two ranks, in an empty folder.
#include <milpa/io/checkpoint.hpp>
#include <milpa/io/files.hpp>
#include <milpa/io/matrix_files.hpp>
#include <milpa/io/mesh_files.hpp>
#include <milpa/io/report.hpp>
#include <milpa/io/restart.hpp>
#include <milpa/io/results.hpp>
#include <milpa/milpa.hpp>

#include "expect.hpp"
#include "second_differences.hpp"

using namespace milpa;

namespace {

const auto abscissa = [](const Vec3& x) { return x[0]; };

bool contains(const Path& path, const std::string& text) { return read_text(path).find(text) != std::string::npos; }

void matrix_files(const Communicator& comm, const Matrix& a) {
  MatrixFile whole = gather_matrix(a);
  check_writable(comm, "a.rua");
  comm.together([&] {
    if (comm.rank() != 0) return;
    whole.rhs.assign(whole.columns, 1);
    write_matrix_file("a.rua", whole);
    write_text("ranks.txt.gz", "0\n1\n1\n");
  });
  expect(read_matrix_file("a.rua").rows.values.size() == 58 && file_kind("a.rua") == FileKind::matrix);
  expect(read_partition("ranks.txt.gz", 3, 2) == std::vector<int>{0, 1, 1} && extension_of("a.TXT.gz") == ".txt");
  const LoadedMatrix loaded =
      read_matrix(comm, "a.rua", MatrixLayout{.partition = "linear", .block_size = "2", .reorder = Reorder::none});
  expect(loaded.A.map().block_size() == 2 && loaded.b && distribute_matrix(comm, whole).A.nonzeros() == 58);
  write_vector("b.mtx", DistributedVector(a.map(), 3));
  expect(read_vector("b.mtx", loaded.A.map())[0] == 3);
}

void meshes_and_results(const Communicator& comm, const Function& u) {
  write_mesh("square.msh", u.space().mesh());
  comm.barrier();
  expect(file_kind("square.msh") == FileKind::mesh && read_mesh_data("square.msh").points.size() == 9);
  write("one.vtu", u, u.named("again"));
  write("two.xdmf", Functions{u});
  write("three.vtu", std::vector<Function>{u});
  expect(read_mesh(comm, "one.vtu", MeshOptions{.group_array = "region"}).cell_count() == 8);
  expect(xdmf_data_path("two.xdmf") == "two.xdmf.h5");
  expect_near(l2_norm(read_function(comm, "two.xdmf", "u"), abscissa), 0);

  TimeSeries(comm, "series.pvd", TimeSeries::Mode::replace, "run").write(0.25, {u});
  TimeSeries(comm, "series.pvd", TimeSeries::Mode::resume, "run").write(0.75, std::vector<Function>{u});
  comm.barrier();
  expect(contains("series.pvd", "0.25") && contains("series.pvd", "0.75"));
}

void reports(const Communicator& comm, const FunctionSpace<Lagrange>& V, const Function& u) {
  const Matrix a = assemble_matrix(V, cells([](auto trial, auto v) { return trial * v; }));
  DistributedVector x(a.map());
  const SolveResult result = solve(a, a * u, x);
  const Report::Plot::Curve curve{.name = "line", .x = {1, 2}, .y = {1, 4}, .is_dashed = true};
  Report report(comm, "Pinned");
  report.add(a).add(V.mesh()).add(u).add(result).add_fields({u}, 0.0).add_fields(std::vector<Function>{u}, 1.0);
  report.add_plot({.title = "squares",
                   .caption = "c",
                   .x_label = "x",
                   .y_label = "y",
                   .log_x = true,
                   .log_y = true,
                   .curves = {curve}});
  report.add_warning("mind the gap").add_round(9, 0.5).set_seconds("thinking", 2);
  report.set("real", 0.5)
      .set("long", Index{5})
      .set("int", 5)
      .set("flag", true)
      .set("text", std::string("a"))
      .set("word", "b");
  report.set_list("numbers", std::vector<double>{1}).set_list("words", std::vector<std::string>{"c"});
  report.write("report.json");
  report.write("report.html");
  write_report("short.json", a, result);
  write_report("short.html", a, result, u);
  const std::string sets = explain(a.map());
  comm.barrier();
  for (const char* key : {"mind the gap", "thinking", "\"adapt\"", "\"words\"", "\"converged\""})
    expect(contains("report.json", key));
  expect(contains("report.html", "squares") && contains("short.json", "\"converged\""));
  expect(comm.rank() != 0 || sets.find("border") != std::string::npos);
}

void stopped_solves(const Communicator& comm, const Matrix& a) {
  const DistributedVector ones(a.map(), 1), b = a * ones;
  DistributedVector x(a.map());
  save_system("system.h5", a, b, x);
  const Resumed whole = resume(comm, "system.h5");
  expect(whole.result.converged() && norm(whole.A * whole.x - whole.b) < 1e-6);

  const SolverOptions options{Method::cg, Precond::jacobi};
  LinearSolver first(a, options), second(a, options);
  first.add_monitor(Checkpoint(comm, "solve.h5",
                               CheckpointOptions{.every = 2,
                                                 .every_seconds = 1e3,
                                                 .stop_after = 3,
                                                 .stop_after_seconds = 1e3,
                                                 .on_signal = true,
                                                 .stop_on_signal = true}));
  expect(first.solve(b, x).checkpoints == std::vector<int>{2, 3});
  const Restart restart(comm, "solve.h5");
  restart.verify();
  expect(file_kind("solve.h5") == FileKind::checkpoint && file_kind("solve.h5") != FileKind::problem);
  expect(restart.format_version() >= 1 && restart.unknowns() == 20 && restart.iterations() == 3);
  expect(restart.status() == "stopped" && restart.options().method == Method::cg && restart.matrix().nonzeros() == 58);
  expect_near(norm(restart.vector("b", a.map()) - b), 0);
  expect(restart.resume(second, x).resumes == std::vector<int>{3});
  expect_near(norm(x - ones), 0, 1e-6);
}

void stopped_loops(const Communicator& comm, const FunctionSpace<Lagrange>& V) {
  Function u(V);
  NonlinearSystem cubic(V, cells([](auto trial, auto v) { return (trial * trial * trial + trial - 10) * v; }));
  expect(newton(cubic, u.vector(), {.monitors = {Checkpoint(comm, "newton.h5", {.stop_after = 1})}}).iterations == 1);
  Restart(comm, "newton.h5").resume(cubic, u.vector(), {}).require_converged();
  expect_near(l2_norm(u, 2.0), 0);

  const BilinearForm<Lagrange> mass = cells([](auto trial, auto v) { return trial * v; });
  TransientSystem still(V);
  still.add(V, {.of_rate = mass});
  TimeStepper stepper(still, u.vector(), {.end = 1, .step = 0.25}), later(still, u.vector(), {.end = 1, .step = 0.25});
  stepper.step().require_converged();
  const Matrix a = assemble_matrix(V, mass);
  LinearSolver solver(a);
  PointState<Vec3> state(V.mesh(), 1, "state");
  state.stage([](At at) { return at.point(); }).commit();
  DistributedVector vector(V.map(), 4);
  double real = 0.5;
  int count = 7;
  Checkpoint checkpoint(comm, "loop.h5", {.every = 1});
  checkpoint.add(V.mesh()).add(u).add(state).add(stepper).add("solver", solver).add("vector", vector);
  checkpoint.add("real", real).add("count", count).add_text("text", "words");
  expect(checkpoint.step(1) && !checkpoint.told_to_stop() && checkpoint.seconds() > 0);
  checkpoint.write_unfinished(2);

  const Restart restart(comm, "loop.h5");
  Function loaded(FunctionSpace(restart.mesh(), Lagrange{1}));
  PointState<Vec3> loaded_state(V.mesh(), 1, "state");
  restart.load(loaded);
  restart.load(loaded_state);
  restart.load(later);
  restart.load("solver", solver);
  expect_near(l2_norm(loaded, 2.0) + norm(loaded_state.functions()[0].vector() - state.functions()[0].vector()), 0);
  expect(later.time() == 0.25 && restart.has("vector") && restart.number("real") + restart.number("count") == 7.5);
  expect(restart.text("text") == "words" && restart.difference_from(V.mesh()).empty());

  Checkpoint meshes(comm, "meshes.h5");
  meshes.add(V.mesh()).replace(V.mesh().refined()).write(3);
  expect(Restart(comm, "meshes.h5").mesh().cell_count() == 32);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Matrix a = transform(comm, second_differences(comm, 20));
    const FunctionSpace V(box_mesh(comm, {{2, 2}, Shape::triangle}), Lagrange{1});
    Function u(V);
    u.interpolate(abscissa);
    matrix_files(comm, a);
    meshes_and_results(comm, u);
    reports(comm, V, u);
    stopped_solves(comm, a);
    stopped_loops(comm, V);
  });
}
