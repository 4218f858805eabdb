// The eigenvalues of -laplace(u) + b . grad(u) on the unit square. The matrix is not symmetric.
// Between walls they are |b|^2 / 4 + pi^2 (m^2 + n^2). In a channel that is periodic along b they
// are complex: pi^2 (4 m^2 + n^2) + 2 pi i m |b|.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)) + 4 * grad(u)[0] * v; });
    const auto mass = cells([](auto u, auto v) { return u * v; });
    const auto print_near = [&](const Mesh& mesh, std::complex<double> target, int count) {
      const FunctionSpace V(mesh, Lagrange{3});
      const ComplexEigenResult modes =
          eigensolve_near(assemble_matrix(V, a, dirichlet("*", 0.0)), assemble_matrix(V, mass),
                          {.target = target, .count = count});
      modes.require_converged();
      for (const std::complex<double> value : modes.values) {
        if (comm.rank() == 0) std::printf("real %.6f imaginary %.6f\n", value.real(), value.imag());
      }
    };
    const Mesh square = box_mesh(comm, {{10, 10}, Shape::quadrilateral});
    print_near(square, 0, 4);
    print_near(square.periodic("left", "right"), {60, 25}, 2);
  });
}
