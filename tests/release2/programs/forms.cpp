// What a form of release 2 can say, through its own header paths. It runs on two ranks.
#include <numbers>

#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/at.hpp>
#include <milpa/assembly/box.hpp>
#include <milpa/assembly/coefficients.hpp>
#include <milpa/assembly/dual.hpp>
#include <milpa/assembly/form.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/integrand.hpp>
#include <milpa/assembly/jet.hpp>
#include <milpa/assembly/nonlinear.hpp>
#include <milpa/assembly/points.hpp>
#include <milpa/assembly/sides.hpp>
#include <milpa/assembly/tensor.hpp>
#include <milpa/assembly/tested.hpp>
#include <milpa/assembly/unknown.hpp>
#include <milpa/framework/run.hpp>

#include "expect.hpp"

using namespace milpa;

namespace {

void tensors() {
  Vec3 a{1, 2, 2};
  const Vec<double> b = Vec{0.0, 1, 0};
  expect(a.entries[2] == 2 && norm(a) == 3 && dot(a, b) == 2 && inner(a, b) == 2 && dot(2, 3) == 6);
  expect(cross(a, b) == Vec3{-2, 0, 1} && -(2 * a - a * 3) / 1 + b == Vec3{1, 3, 2});
  a += b;
  a -= b;
  a *= 4;
  a /= 4;
  const Mat3 m = identity + outer(a, b);
  const Mat<double> product = m * inverse(m);
  expect(det(m) == 3 && det<2>(m) == 3 && trace(m) == 5 && sym(m) + skew(m) == m && transpose(m)[1][0] == 1);
  expect(m * b == Vec3{1, 3, 2} && dot(m, b) == m * b && inverse<2>(m)[0][0] == 1);
  expect_near(norm(product - identity), 0);
  expect(select(true, 1, 2.0) == 1 && max(1, 2.0) == 2 && min(1, 2.0) == 1 && sign(-2.0) == -1);
}

/// With f = x^2 + y and w = (x + 2y, 3y), on the unit square.
void coefficients(const Mesh& square) {
  Function f(FunctionSpace(square, Lagrange{2})), w(FunctionSpace(square, VectorLagrange{1}));
  f.interpolate([](const Vec3& x) { return x[0] * x[0] + x[1]; });
  w.interpolate([](const Vec3& x) { return Vec3{x[0] + 2 * x[1], 3 * x[1]}; });
  const RegionValues k(square, {{"domain", 4}}, 1);
  const auto quantities = cells([&](At at) {
    const double x = at.x(), y = at.y();
    expect(at.point() == Vec3{x, y, at.z()});
    expect_near(at.h(), std::sqrt(0.5));
    expect_near(at.h({1, 0}), 0.5);
    expect_near(at.value(f) + at.value(k), x * x + y + 4);
    expect_near(norm(at.grad(f) - Vec3{2 * x, 1}) + norm(at.vector(w) - Vec3{x + 2 * y, 3 * y}), 0);
    expect_near(at.vector_grad(w)[0][1] + at.hessian(f)[0][0] + hessian(f)[0][0] + w[1], 6 + 3 * y);
    expect_near((k * f - f + (-f)) / k, (x * x + y) / 2);
    expect_near(dot(grad(f), w), inner(at.grad(f), at.vector(w)));
    expect_near(cross(w, Vec3{1, 0})[2] + outer(Vec3{1, 0}, w)[0][1] + norm(w) - norm(at.vector(w)), 0);
    expect_near(div(w) + curl(w)[2] + trace(grad(w)) + det<2>(grad(w)) + inverse<2>(grad(w))[0][0], 4 - 2 + 4 + 3 + 1);
    expect_near(transpose(grad(w))[1][0] + sym(grad(w))[1][0] + skew(grad(w))[0][1], 4);
    return static_cast<double>(f);
  });
  expect_near(integrate(square, quantities), 5.0 / 6);
  const auto outflow = boundary("*", [&](At at) { return dot(w, at.normal()); });
  const auto area = cells("domain", [] { return 1.0; });
  expect_near(integrate(square, (2 * outflow - area * 2 + (-area) / 2).with_degree(2)), 5.5);

  const auto between = interior("domain", [&](At at) {
    const Sides<Vec3> normals = sides([](At side) { return side.point(); });
    expect_near(norm(normals.inside - normals.outside) + normals[0].inside - at.x(), 0);
    expect_near(jump(f) + jump(k) + avg(k) + upwind(k, 1.0) + avg(-sides(k)) + avg(sides(k) / 4 + 1 - sides(k) * 0), 6);
    expect_near(avg(div(sides(w))) + avg(curl(sides(w)))[2] + avg(hessian(sides(f)))[0][0], 4);
    const auto gradient = outer(normals, Vec3{1, 0});
    expect_near(avg(trace(sym(transpose(gradient)))) - avg(inner(normals, Vec3{1, 0})), 0);
    expect_near(avg(cross(normals, Vec3{0, 1}))[2] - avg(dot(normals, Vec3{1, 0})), 0);
    return 1.0;
  });
  expect_near(integrate(square, between), 2);
}

/// Every function that the unknown may pass through. A plain number takes the same path through <cmath>.
template <class Number>
Number curved(Number u) {
  Number sum = sqrt(u) + cbrt(u) + exp(u) + expm1(u) + log(u) + log1p(u) + log10(u) + sin(u) + cos(u) + tan(u);
  sum += asin(u) + acos(u) + atan(u) + sinh(u) + cosh(u) + tanh(u) + erf(u) + fabs(-u) + (+u) / (1 + u) - 2 / u;
  sum -= pow(u, 3.0) + pow(2.0, u) + pow(u, u) + atan2(u, 1 - u) + hypot(u, u * u);
  sum *= max(u, 0.1) * min(u, 0.9) * sign(u);
  sum /= select(u < 1.0, u, 0.0);
  return sum;
}

void unknowns(const Mesh& square) {
  const FunctionSpace V(square, Lagrange{1});
  NonlinearSystem system(V, cells([](auto u, auto v) { return (curved(u) + abs(u) - static_cast<double>(u)) * v; }));
  const DistributedVector ones(V.map(), 1);
  expect_near(dot(system.residual(0.3 * ones), ones), curved(0.3));
  expect_near(dot(system.jacobian(0.3 * ones) * ones, ones), (curved(0.30001) - curved(0.29999)) / 2e-5, 1e-4);

  // With u = v = x^2, and the step function s that is 1 for x > 1/2.
  const FunctionSpace H(square, WithHessian{Lagrange{2}});
  Function u(H);
  u.interpolate([](const Vec3& x) { return x[0] * x[0]; });
  BilinearForm<WithHessian<Lagrange>> bending;
  bending += cells([](auto trial, auto v) { return dot(hessian(trial), hessian(v)); });
  bending *= 3;
  bending -= (bending + bending * 2 - bending) / 4;
  expect_near(dot(assemble_matrix(H, bending) * u, u.vector()), 6);

  const FunctionSpace D(square, Discontinuous{0});
  Function s(D);
  s.interpolate([](const Vec3& x) { return x[0] > 0.5 ? 1.0 : 0.0; });
  const auto across = interior([](auto trial, auto v, At at) {
    const double flow = at.normal()[0];
    return jump(trial) * jump(v) + flow * upwind(trial, flow) * (v.inside - v.outside) +
           dot(avg(grad(trial)), at.normal()) * avg(v);
  });
  expect_near(dot(assemble_matrix(D, across) * s, s.vector()), 1);

  const FunctionSpace U(square, VectorLagrange{1});
  Function w(U);
  w.interpolate([](const Vec3& x) { return Vec3{x[0] + 2 * x[1], 3 * x[1]}; });
  const auto derivatives = cells([](auto v) { return div(v) + curl(v)[2] + trace(grad(v)) + grad(v[0])[1]; });
  expect_near(dot(assemble_vector(U, derivatives), w.vector()), 8);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh square = box_mesh(comm, {{2, 2}, Shape::quadrilateral});
    tensors();
    coefficients(square);
    unknowns(square);
  });
}
