// A metal guide of width 1, filled with a lossy dielectric: curl curl E = k^2 epsilon E. Its lowest
// mode, E = sin(pi x) exp(i beta z) along y, enters at the bottom. The top absorbs just that mode.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using namespace std::complex_literals;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{4, 2, 12}, Shape::tetrahedron, {0, 0, 0}, {1, 0.5, 2}});
    const FunctionSpace V(mesh, Complex{Nedelec{2}});
    const std::complex<double> k2_epsilon = 9.0 * (2.0 + 0.4i);
    const std::complex<double> beta = sqrt(k2_epsilon - pi * pi);
    const auto mode = [=](const Vec3& x) {
      return exp(1i * beta * x[2]) * Vec3{0, sin(pi * x[0])};
    };

    const auto a =
        cells([=](auto E, auto v) { return dot(curl(E), curl(v)) - k2_epsilon * dot(E, v); }) -
        boundary("top", [=](auto E, auto v) { return 1i * beta * (E[0] * v[0] + E[1] * v[1]); });
    const auto [A, b] = assemble(
        V, a, {}, {dirichlet({"left", "right", "front", "back"}, 0.0), dirichlet("bottom", mode)});
    Function E(V, "E");
    solve(A, b, E.vector()).require_converged();
    write("waveguide.xdmf", E);

    const std::complex<double> passed =
        4.0 * integrate(mesh, boundary("top", [&](At at) {
                          return at.complex_vector(E)[1] * sin(pi * at.x());
                        }));
    const double error = l2_norm(E, mode);
    if (comm.rank() == 0)
      std::printf("error %.1e\nmagnitude %.5f\nphase %.5f\n", error, abs(passed), arg(passed));
  });
}
