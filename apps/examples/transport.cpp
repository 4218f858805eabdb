// du/dt + w . grad(u) = 0 on a periodic square, with discontinuous elements. Across each facet
// flows the value on its upwind side (Reed and Hill, 1973). Time steps are the three-stage
// Runge-Kutta method of Shu and Osher. After one unit of time the wave is back where it began.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{12, 12}, Shape::quadrilateral})
                          .periodic("left", "right")
                          .periodic("bottom", "top");
    const FunctionSpace V(mesh, Discontinuous{3});
    const Vec3 wind{1, 2};
    const Matrix K = assemble_matrix(V, cells([=](auto u, auto v) {
                                          return u * dot(wind, grad(v));
                                        }) - interior([=](auto u, auto v, At at) {
                                          const double flow = dot(wind, at.normal());
                                          return flow * upwind(u, flow) * jump(v);
                                        }));
    const Matrix M = assemble_matrix(V, cells([](auto u, auto v) { return u * v; }));
    const Ilu inverse(M);  // which is exact, as no two cells share an unknown

    const auto wave = [](const Vec3& x) { return 1 + sin(2 * pi * x[0]) * cos(2 * pi * x[1]); };
    Function u(V);
    u.interpolate(wave);
    const auto mass = [&] { return integrate(mesh, cells([&](At at) { return at.value(u); })); };
    const double first_mass = mass();

    constexpr int steps = 400;
    const auto euler = [&](const DistributedVector& x) {
      DistributedVector rate(V.map());
      inverse.apply(K * x, rate);
      return x + rate / steps;
    };
    DistributedVector& x = u.vector();
    for (int step = 0; step < steps; ++step) x = (x + 2 * euler((3 * x + euler(euler(x))) / 4)) / 3;

    const double error = l2_norm(u, wave);
    const double lost = abs(mass() - first_mass);
    if (comm.rank() == 0) std::printf("error %.1e\nlost %.1e\n", error, lost);
  });
}
