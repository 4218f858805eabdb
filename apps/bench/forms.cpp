// bench_forms: the repeated assembly of forms that applications have. It gives each one's best
// time, and a value.
#include "common.hpp"
using namespace bench;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    Figures figures(comm);
    const auto best_time = [&](const std::function<void()>& work) {
      return std::min({figures.time(work), figures.time(work), figures.time(work)});
    };
    const auto say = [&](const std::string& name, double seconds, double value) {
      figures.set(name, seconds);
      figures.set(name + " value", value);
    };
    const auto cube = [&](int n, Shape shape = Shape::tetrahedron) {
      return box_mesh(comm, {{n, n, n}, shape});
    };
    const auto scalar = [](const Vec3& x) { return 1 + x[0] + 2 * x[1] - x[2]; };
    const auto vector = [](const Vec3& x) {
      return Vec3{0.1 * x[1], 0.2 * x[2] + 0.05 * x[1], 0.1 * x[0]};
    };
    const auto nonlinear = [&](const std::string& name, const auto& V, const auto& form,
                               const DistributedVector& x) {
      NonlinearSystem system(V, form);
      DistributedVector r(V.map());
      const double residual = best_time([&] { r = system.residual(x); });
      say(name + " residual", residual, dot(r, x));
      const double jacobian = best_time([&] { (void)system.jacobian(x); });
      system.jacobian(x).apply(x, r);
      say(name + " Jacobian", jacobian, dot(r, x));
    };
    for (const int order : {1, 2}) {
      const std::string p = " P" + std::to_string(order);
      const FunctionSpace V(cube(order == 1 ? 48 : 28), Lagrange{order});
      Function f(V);
      f.interpolate(scalar);
      const auto a = cells([](auto u, auto v, At at) {
                       return (1 + at.x() * at.y()) * dot(grad(u), grad(v));
                     }).with_degree(2 * order);
      LinearSystem system = assemble(V, a, {});
      const double matrix = best_time([&] { reassemble(system, V, a, {}); });
      system.A.apply(f.vector(), system.b);
      say("varying coefficient" + p, matrix, dot(system.b, f.vector()));
      const auto old = cells([&](auto v, At at) { return at.value(f) * v; }).with_degree(2 * order);
      const double load = best_time([&] { system.b = assemble_vector(V, old); });
      say("time-step load" + p, load, dot(system.b, f.vector()));
      nonlinear("nonlinear diffusion" + p, V, cells([](auto u, auto v) {
                                                return (1 + u * u) * dot(grad(u), grad(v));
                                              }).with_degree(2 * order),
                f.vector());
    }
    const auto neo_hooke = cells([](auto u, auto v) {
      const auto F = identity + grad(u);
      const auto G = transpose(inverse(F));
      return dot(F - G + 2 * log(det(F)) * G, grad(v));
    });
    const auto solid = [&](const std::string& name, const Mesh& mesh, int order, int degree) {
      const FunctionSpace V(mesh, VectorLagrange{order});
      Function u(V);
      u.interpolate(vector);
      nonlinear("neo-Hooke " + name, V, neo_hooke.with_degree(degree), u.vector());
    };
    solid("P1", cube(32), 1, 1);
    solid("P2", cube(16), 2, 2);
    solid("Q1", cube(32, Shape::hexahedron), 1, 3);

    const Mesh mesh = cube(12);
    const FunctionSpace V(mesh, VectorLagrange{2});
    const FunctionSpace W(V, FunctionSpace(mesh, Lagrange{1}));
    Function w(W);
    w.field(0).interpolate(vector);
    nonlinear("Navier-Stokes", W,
              cells([](auto u, auto p, auto v, auto q) {
                return 0.01 * dot(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v) - div(u) * q;
              }).with_degree(5),
              w.vector());
    figures.print();
  });
}
