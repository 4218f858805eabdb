// A wave of one frequency on a line, with complex numbers.
// Arguments: the unknowns for each wavelength, the order, and "wall" to reflect the wave at the
// end.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int points = argc > 1 ? std::stoi(argv[1]) : 16;
    const int order = argc > 2 ? std::stoi(argv[2]) : 1;
    const bool wall = argc > 3 && std::string(argv[3]) == "wall";
    const std::complex<double> i(0, 1);

    for (const int waves : {2, 8, 32}) {
      const double k = 2 * pi * waves;
      const Mesh mesh = box_mesh(comm, {{waves * points / order}, Shape::line});
      const FunctionSpace V(mesh, Complex{Lagrange{order}});
      const std::complex<double> leak = wall ? 0 : i * k;
      const auto a = cells([=](auto u, auto v) { return dot(grad(u), grad(v)) - k * k * u * v; }) +
                     boundary("right", [=](auto u, auto v) { return -leak * u * v; });
      const auto [A, b] = assemble(V, a, {}, dirichlet("left", 1.0));
      Function u(V, "wave");
      solve(A, b, u.vector()).require_converged();
      write("wave.vtu", u);

      const std::complex<double> end =
          integrate(mesh, boundary("right", [&](At at) { return at.complex(u); }));
      const double error = sqrt(integrate(
          mesh, cells([&](At at) { return norm(at.complex(u) - std::exp(i * k * at.x())); })));
      if (comm.rank() == 0)
        std::printf("waves %2d  end %7.4f %7.4fi  error %.4f\n", waves, end.real(), end.imag(),
                    error);
    }
  });
}
