// Bratu's problem, -laplace(u) = 6 exp(u), by a Newton's method that can be stopped: by Ctrl-C, by
// a scheduler, or with "example_bratu N" after N more steps. Run it again, on any number of ranks,
// and it goes on from bratu.h5.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const FunctionSpace V(box_mesh(comm, {{64, 64}, Shape::triangle}), Lagrange{2});
    const auto residual =
        cells([](auto u, auto v) { return dot(grad(u), grad(v)) - 6 * exp(u) * v; });
    NonlinearSystem problem(V, residual, dirichlet("*", 0.0));
    Function u(V, "u");

    const std::optional<int> steps = argc > 1 ? std::optional(std::stoi(argv[1])) : std::nullopt;
    const Checkpoint checkpoint(comm, "bratu.h5",
                                {.every = 1, .stop_after = steps, .stop_on_signal = true});
    const NewtonOptions options{.monitors = {checkpoint}};
    const NewtonResult result = comm.any(std::filesystem::exists("bratu.h5"))
                                    ? Restart(comm, "bratu.h5").resume(problem, u.vector(), options)
                                    : newton(problem, u.vector(), options);
    if (result.status == Status::stopped) return 3;
    result.require_converged();

    write_vector("bratu.mtx", u.vector());
    const double middle = u.probe({Vec3{0.5, 0.5, 0}})[0][0];
    if (comm.rank() == 0) std::printf("steps %d\nmiddle %.6f\n", result.iterations, middle);
    return 0;
  });
}
