// The interior penalty method for the problem of tutorial 4.
// Arguments: the order, the penalty, and the factor of the mirror term (1 is symmetric).
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int order = argc > 1 ? std::stoi(argv[1]) : 1;
    const double sigma = argc > 2 ? std::stod(argv[2]) : 10.0 * order * order;
    const double theta = argc > 3 ? std::stod(argv[3]) : 1;
    const auto exact = [](const Vec3& x) { return sin(2 * pi * x[0]) * sin(pi * x[1]); };

    const auto within = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
    const auto between = interior([=](auto u, auto v, At at) {
      const auto flux = [&](auto w) { return dot(avg(grad(w)), at.normal()); };
      return sigma / at.h() * jump(u) * jump(v) - flux(u) * jump(v) - theta * jump(u) * flux(v);
    });
    const auto around = boundary("*", [=](auto u, auto v, At at) {
      const auto flux = [&](auto w) { return dot(grad(w), at.normal()); };
      return sigma / at.h() * u * v - flux(u) * v - theta * u * flux(v);
    });
    const auto L = cells([&](auto v, At at) { return 5 * pi * pi * exact(at.point()) * v; });

    for (const int n : {8, 16, 32}) {
      const FunctionSpace V(box_mesh(comm, {{n, n}, Shape::triangle}), Discontinuous{order});
      const auto [A, b] = assemble(V, within + between + around, L);
      // CG breaks down when it meets a direction of negative energy.
      DistributedVector trial(V.map());
      if (Cg(A, Identity(), {.max_iter = 50}).solve(b, trial).status == Status::breakdown) {
        if (comm.rank() == 0) std::printf("not positive definite\n");
        return;
      }
      Function u(V);
      solve(A, b, u.vector(), {.method = Method::lu}).require_converged();
      const double error = l2_norm(u, exact);
      const double jumps =
          sqrt(integrate(V.mesh(), interior([&](At at) { return pow(jump(u), 2) / at.h(); })));
      if (comm.rank() == 0)
        std::printf("unknowns %5d  error %.2e  jumps %.2e\n", static_cast<int>(V.size()), error,
                    jumps);
    }
  });
}
