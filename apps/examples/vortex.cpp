// The Euler equations of a gas, by discontinuous elements of order 2, Rusanov's flux and explicit
// steps. An isentropic vortex drifts with the wind, and keeps its shape (Shu, ICASE report 97-65).
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

constexpr double heat_ratio = 1.4;
const auto pressure = [](auto rho, auto m, auto e) {
  return (heat_ratio - 1) * (e - dot(m, m) / (2 * rho));
};

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const auto within = cells([](auto rho, auto m, auto e, auto r, auto n, auto f) {
      const auto velocity = m / rho;
      const auto p = pressure(rho, m, e);
      return -dot(m, grad(r)) - dot(outer(m, velocity), grad(n)) - p * div(n) -
             (e + p) * dot(velocity, grad(f));
    });
    const auto across = interior([](auto rho, auto m, auto e, auto r, auto n, auto f, At at) {
      const Sides p{pressure(rho.inside, m.inside, e.inside),
                    pressure(rho.outside, m.outside, e.outside)};
      const auto out = dot(m, at.normal()) / rho;
      const auto sound_squared = heat_ratio * p / rho;
      const auto damping = max(abs(out.inside) + sqrt(sound_squared.inside),
                               abs(out.outside) + sqrt(sound_squared.outside)) /
                           2;
      return (avg(out * rho) + damping * jump(rho)) * jump(r) +
             dot(avg(out * m) + avg(p) * at.normal() + damping * jump(m), jump(n)) +
             (avg(out * (e + p)) + damping * jump(e)) * jump(f);
    });
    const auto mass = cells([](auto rho, auto m, auto e, auto r, auto n, auto f) {
      return rho * r + dot(m, n) + e * f;
    });

    for (const int cells_across : {16, 32}) {
      const Box box{{cells_across, cells_across}, Shape::quadrilateral, {-6, -6, 0}, {6, 6, 0}};
      const Mesh mesh = box_mesh(comm, box).periodic("left", "right").periodic("bottom", "top");
      const FunctionSpace S(mesh, Discontinuous{2});
      const FunctionSpace W(S, FunctionSpace(mesh, VectorDiscontinuous{2}), S);
      TransientSystem gas(W);
      gas.add(W, {.of_u = within + across});
      gas.add(W, {.of_rate = mass}, TimeDependence::constant);

      const Vec3 wind{1, 0.5};
      const auto swirl = [&](const Vec3& x) {
        const Vec3 r = x - gas.time() * wind;
        return 5 / (2 * pi) * exp((1 - dot(r, r)) / 2);
      };
      const auto density = [&](const Vec3& x) {
        return pow(1 - (heat_ratio - 1) / (2 * heat_ratio) * pow(swirl(x), 2),
                   1 / (heat_ratio - 1));
      };
      const auto momentum = [&](const Vec3& x) {
        return density(x) * (wind + swirl(x) * Vec3{-x[1], x[0]});
      };
      Function w(W);
      w.view(0).interpolate(density);
      w.view(1).interpolate(momentum);
      w.view(2).interpolate([&](const Vec3& x) {
        return pow(density(x), heat_ratio) / (heat_ratio - 1) +
               dot(momentum(x), momentum(x)) / (2 * density(x));
      });

      TimeStepper(gas, w.vector(), {.end = 0.5, .method = TimeMethod::ssp3})
          .run()
          .require_converged();
      const double error = l2_norm(w.field(0), density);
      if (comm.rank() == 0) std::printf("error %.3e\n", error);
    }
  });
}
