// bench_waves helmholtz|euler CELLS: a complex wave in a cube whose walls absorb, from the space to
// the solution; or explicit steps of a gas on a square, by discontinuous elements of order 3.
#include "common.hpp"
using namespace bench;

namespace {

void helmholtz(const Communicator& comm, int n, Figures& figures) {
  constexpr double k = 20;
  const Mesh mesh = box_mesh(comm, {{n, n, n}, Shape::tetrahedron});
  const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)) - k * k * u * v; }) -
                 boundary("*", [](auto u, auto v) { return std::complex(0.0, k) * u * v; });
  const auto source = cells([](auto v, At at) {
    const Vec3 r = at.point() - Vec3{0.3, 0.4, 0.55};
    return 1000 * exp(-50 * dot(r, r)) * v;
  });
  figures.phase("whole", [&] {
    const auto [A, b] =
        assemble(FunctionSpace(mesh, Complex{Lagrange{2}}), a, source.with_degree(4));
    figures.solve(A, b);
  });
}

constexpr double heat_ratio = 1.4;
const auto pressure = [](auto rho, auto m, auto e) {
  return (heat_ratio - 1) * (e - dot(m, m) / (2 * rho));
};

void euler(const Communicator& comm, int n, Figures& figures) {
  const auto within = cells([](auto rho, auto m, auto e, auto r, auto w, auto f) {
    const auto velocity = m / rho;
    const auto p = pressure(rho, m, e);
    return -dot(m, grad(r)) - dot(outer(m, velocity), grad(w)) - p * div(w) -
           (e + p) * dot(velocity, grad(f));
  });
  const auto across = interior([](auto rho, auto m, auto e, auto r, auto w, auto f, At at) {
    const Sides p{pressure(rho.inside, m.inside, e.inside),
                  pressure(rho.outside, m.outside, e.outside)};
    const auto out = dot(m, at.normal()) / rho;
    const auto sound_squared = heat_ratio * p / rho;
    const auto damping = max(abs(out.inside) + sqrt(sound_squared.inside),
                             abs(out.outside) + sqrt(sound_squared.outside)) /
                         2;
    return (avg(out * rho) + damping * jump(rho)) * jump(r) +
           dot(avg(out * m) + avg(p) * at.normal() + damping * jump(m), jump(w)) +
           (avg(out * (e + p)) + damping * jump(e)) * jump(f);
  });
  const auto walls = boundary("*", [](auto rho, auto m, auto e, auto, auto w, auto, At at) {
    return pressure(rho, m, e) * dot(at.normal(), w);
  });
  const Mesh mesh = box_mesh(comm, {{n, n}, Shape::quadrilateral});
  const FunctionSpace S(mesh, Discontinuous{3});
  const FunctionSpace W(S, FunctionSpace(mesh, VectorDiscontinuous{3}), S);
  TransientSystem gas(W);
  gas.add(W, {.of_u = (within + across + walls).with_degree(7)});
  gas.add(W, {.of_rate = cells([](auto rho, auto m, auto e, auto r, auto w, auto f) {
                return rho * r + dot(m, w) + e * f;
              })},
          TimeDependence::constant);

  Function state(W);
  state.view(0).interpolate([](const Vec3& x) { return 1 + x[0] * x[1]; });
  state.view(2).interpolate([](const Vec3& x) { return 2 + x[0] * x[0] - x[1]; });
  constexpr int steps = 20;
  const double step = 0.02 / n;
  TimeStepper stepper(gas, state.vector(),
                      {.end = (steps + 1) * step, .step = step, .method = TimeMethod::ssp3});
  stepper.step().require_converged();  // which also inverts the mass, and estimates the stable step
  figures.set("step", figures.time([&] { stepper.run().require_converged(); }) / steps);
  figures.set("unknowns", static_cast<double>(W.size()));
  figures.set("energy", l2_norm(state.field(1)));
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3) throw InputError("usage: bench_waves helmholtz|euler CELLS");
    Figures figures(comm);
    (std::string(argv[1]) == "euler" ? euler : helmholtz)(comm, std::stoi(argv[2]), figures);
    figures.print();
  });
}
