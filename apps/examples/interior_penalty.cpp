// -laplace(u) = f with discontinuous elements, by the symmetric interior penalty method (Arnold,
// SIAM J. Numer. Anal. 19, 1982). Integrating by parts on each cell leaves the mean flux on facets.
// Its mirror image keeps the form symmetric, and the penalty keeps it definite. On the boundary the
// same terms set u = 0.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{32, 32}, Shape::triangle});
    const FunctionSpace V(mesh, Discontinuous{2});
    const auto exact = [](const Vec3& x) { return sin(pi * x[0]) * sin(pi * x[1]); };

    constexpr double penalty = 40;  // it must grow like the square of the order
    const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)); }) +
                   interior([](auto u, auto v, At at) {
                     const Vec3 n = at.normal();
                     return penalty / at.h() * jump(u) * jump(v) - dot(avg(grad(u)), n) * jump(v) -
                            jump(u) * dot(avg(grad(v)), n);
                   }) +
                   boundary("*", [](auto u, auto v, At at) {
                     const Vec3 n = at.normal();
                     return penalty / at.h() * u * v - dot(grad(u), n) * v - u * dot(grad(v), n);
                   });
    const auto [A, b] =
        assemble(V, a, cells([&](auto v, At at) { return 2 * pi * pi * exact(at.point()) * v; }));

    Function u(V);
    const SolveResult result = solve(A, b, u.vector());
    result.require_converged();
    write("interior_penalty.vtu", u);
    const double error = l2_norm(u, exact);
    if (comm.rank() == 0) std::printf("iterations %d\nerror %.1e\n", result.iterations, error);
  });
}
