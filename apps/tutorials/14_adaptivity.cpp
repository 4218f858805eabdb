// Adaptive refinement towards the point where a Dirichlet condition meets a Neumann one.
// Arguments: the share of the estimate to mark (1 refines every cell), and the order.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const double share = argc > 1 ? std::stod(argv[1]) : 0.5;
    const int order = argc > 2 ? std::stoi(argv[2]) : 1;
    const auto exact = [](const Vec3& x) {
      return sqrt(norm(x)) * sin(std::atan2(x[1], x[0]) / 2);
    };
    const Where held{"left", "right", "top", [](const Vec3& x) { return x[1] == 0 && x[0] >= 0; }};
    const Where insulated = [](const Vec3& x) { return x[1] == 0 && x[0] <= 0; };

    Mesh mesh = box_mesh(comm, {{8, 4}, Shape::triangle, {-1, 0}, {1, 1}});
    for (int round = 0, shown = 0; shown < 1500; ++round) {
      const FunctionSpace V(mesh, Lagrange{order});
      const auto [A, b] = assemble(V, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }),
                                   {}, dirichlet(held, exact));
      Function u(V);
      solve(A, b, u.vector(), {.method = Method::lu}).require_converged();

      const auto squares =
          cells([&](At at) { return pow(at.h() * trace(at.hessian(u)), 2); }) +
          interior([&](At at) { return at.h() * pow(dot(jump(grad(sides(u))), at.normal()), 2); }) +
          boundary(insulated, [&](At at) { return at.h() * pow(dot(at.grad(u), at.normal()), 2); });
      const Function eta = estimate(mesh, squares);
      if (V.size() >= 3 * Index{shown}) {
        shown = static_cast<int>(V.size());
        const double error = h1_norm(u, exact);
        const double total = norm(eta.vector());
        if (comm.rank() == 0)
          std::printf("round %2d  unknowns %4d  error %.2e  estimate %.2e\n", round, shown, error,
                      total);
      }
      mesh = share < 1 ? mesh.refined(mark(eta, share)) : mesh.refined();
    }
  });
}
