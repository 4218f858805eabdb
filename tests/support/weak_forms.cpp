#include <milpa/tests/support/weak_forms.hpp>

BilinearForm<Lagrange> laplacian() {
  return cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
}
BilinearForm<Lagrange> scalar_mass() {
  return cells([](auto u, auto v) { return u * v; });
}
BilinearForm<VectorLagrange> elasticity() {
  return cells([](auto u, auto v) { return dot(sym(grad(u)), grad(v)) + div(u) * div(v); });
}
BilinearForm<VectorLagrange> vector_mass() {
  return cells([](auto u, auto v) { return dot(u, v); });
}

double penalty_for(int order) { return 8.0 * (order + 1) * (order + 1); }

BilinearForm<Discontinuous> penalized_laplacian(int order) {
  return cells([](auto u, auto v) { return dot(grad(u), grad(v)); }) +
         interior([penalty = penalty_for(order)](auto u, auto v, At at) {
           const Vec3 n = at.normal();
           return penalty / at.h() * jump(u) * jump(v) - dot(avg(grad(u)), n) * jump(v) -
                  jump(u) * dot(avg(grad(v)), n);
         });
}

BilinearForm<Discontinuous> penalized_boundary(int order) {
  return boundary("*", [penalty = penalty_for(order)](auto u, auto v, At at) {
    return penalty / at.h() * u * v - dot(grad(u), at.normal()) * v - u * dot(grad(v), at.normal());
  });
}

BilinearForm<Nedelec> maxwell(double mass) {
  return cells([mass](auto u, auto v) { return dot(curl(u), curl(v)) + mass * dot(u, v); });
}

Function solved(const Space& space, const LinearSystem& system) {
  Function u(space);
  solve(system.A, system.b, u.vector(), {.method = Method::lu}).require_converged();
  return u;
}
