// The wave exp(i k x) meets a soft cylinder of radius 1. The scattered wave solves Helmholtz's
// equation, and beyond r = 2 it dies in a perfectly matched layer, where the radius is complex
// (Collino and Monk, SIAM J. Sci. Comput. 19, 1998). Half of the ring is enough.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

constexpr double k = 4;

std::complex<double> series(const Vec3& x) {
  const auto hankel = [](int n, double z) {
    return std::complex(std::cyl_bessel_j(n, z), std::cyl_neumann(n, z));
  };
  std::complex<double> sum = 0;
  for (int n = 0; n < 18; ++n) {
    const std::complex<double> weight = std::polar(n == 0 ? 1.0 : 2.0, n * pi / 2);
    sum -= weight * hankel(n, k).real() / hankel(n, k) * hankel(n, k * norm(x)) *
           cos(n * atan2(x[1], x[0]));
  }
  return sum;
}

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    MeshData ring = box_data({{16, 32}, Shape::quadrilateral, {1, 0, 0}, {3, pi, 0}, 2});
    for (Vec3& x : ring.points) x = {x[0] * cos(x[1]), x[0] * sin(x[1])};
    const Mesh mesh =
        Mesh(comm, ring).with_region("air", [](const Vec3& x) { return norm(x) < 2; });
    const FunctionSpace V(mesh, Complex{Lagrange{3}});

    const auto a = cells([](auto u, auto v, At at) {
      const double r = norm(at.point());
      const double depth = std::max(r - 2, 0.0);
      const std::complex<double> along(1, 6 * depth * depth);
      const std::complex<double> around(1, 2 * depth * depth * depth / r);
      const Mat3 radial = outer(at.point(), at.point()) / (r * r);
      const auto stretched = around / along * radial + along / around * (identity - radial);
      return dot(stretched * grad(u), grad(v)) - k * k * along * around * u * v;
    });
    const auto [A, b] = assemble(
        V, a, {}, dirichlet("left", [](const Vec3& x) { return -std::polar(1.0, k * x[0]); }));
    Function u(V, "scattered");
    solve(A, b, u.vector()).require_converged();
    write("scattering.vtu", u);

    const double error = sqrt(integrate(
        mesh, cells("air", [&](At at) { return norm(at.complex(u) - series(at.point())); })));
    if (comm.rank() == 0) std::printf("error %.1e\n", error);
  });
}
