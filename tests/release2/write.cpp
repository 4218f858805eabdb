// Writes the checkpoints of contents.hpp into the current folder. Those in tests/reference came
// from release 2's build on two ranks.
#include "contents.hpp"

using namespace release2;

namespace {

Matrix matrix_for(const Communicator& comm, const std::string& name) {
  const Mesh mesh = box_mesh(comm, {{6, 6}, Shape::triangle});
  const auto helmholtz = cells([](auto u, auto v) { return dot(grad(u), grad(v)) + u * v; });
  if (name == "interior_penalty") {
    const auto jumps = interior([](auto u, auto v, At at) {
      const Vec3 n = at.normal();
      return 20 / at.h() * jump(u) * jump(v) - dot(avg(grad(u)), n) * jump(v) -
             jump(u) * dot(avg(grad(v)), n);
    });
    return assemble_matrix(FunctionSpace(mesh, Discontinuous{1}), helmholtz + jumps);
  }
  if (name == "curl_curl") {
    return assemble_matrix(
        FunctionSpace(box_mesh(comm, {{2, 2, 2}, Shape::tetrahedron}), Nedelec{1}),
        cells([](auto u, auto v) { return dot(curl(u), curl(v)) + dot(u, v); }));
  }
  if (name == "stokes") {
    const Mesh coarse = box_mesh(comm, {{3, 3}, Shape::triangle});
    const FunctionSpace W(FunctionSpace(coarse, VectorLagrange{2}),
                          FunctionSpace(coarse, Lagrange{1}));
    const auto stokes = cells([](auto u, auto p, auto v, auto q) {
      return dot(grad(u), grad(v)) - p * div(v) - div(u) * q;
    });
    return assemble_matrix(W, stokes, dirichlet("left", Vec3{}));
  }
  return assemble_matrix(FunctionSpace(mesh, Lagrange{2}), helmholtz);
}

SolverOptions options_for(const std::string& name) {
  SolverOptions options{.method = Method::gmres, .precond = Precond::amg, .max_iter = 400};
  if (name == "ilut" || name == "rilu") options.set("precond", name);
  if (name == "stokes") options.precond = Precond::schur;
  if (name == "classical") options.amg_coarsening = Coarsening::classical;
  if (options.precond == Precond::amg) options.amg_coarsest = 10;
  return options;
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    for (const MeshCase& example : mesh_cases()) {
      std::vector<Function> functions = functions_on(example.make(comm), example);
      Checkpoint checkpoint(comm, file_of("functions_" + example.name));
      for (Function& function : functions) checkpoint.add(function);
      checkpoint.write();
    }

    for (const std::string& name : solve_names) {
      const Matrix a = matrix_for(comm, name);
      const DistributedVector wanted(a.map(),
                                     [](Index i) { return std::cos(static_cast<double>(i)); });
      DistributedVector x(a.map());
      LinearSolver solver(a, options_for(name));
      solver.add_monitor(Checkpoint(comm, file_of("solve_" + name), {.stop_after = 2}));
      if (solver.solve(a * wanted, x).status != Status::stopped)
        throw Error(name + " was not stopped");
    }

    const FunctionSpace V(box_mesh(comm, {{3, 3}, Shape::triangle}), Lagrange{2});
    Function u(V);
    NonlinearSystem equations(V, cubic());
    const Checkpoint after_one(comm, file_of("newton"), {.stop_after = 1});
    if (newton(equations, u.vector(), {.monitors = {after_one}}).status != Status::stopped)
      throw Error("newton was not stopped");

    for (const StepperCase& example : stepper_cases) {
      Rising rising(comm, example.derivatives, example.tol);
      while (rising.stepper.steps() < 3) rising.stepper.step().require_converged();
      Checkpoint(comm, file_of(example.name)).add(rising.u).add(rising.stepper).write_unfinished(3);
    }
  });
}
