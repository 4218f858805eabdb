// What a user writes first. Each spelling must give what the plainest one gives, or a value that is
// known.
#include <random>

#include <milpa/tests/support/support.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

struct Square {
  Mesh mesh = box_mesh(world(), {{5, 4}, Shape::triangle});
  FunctionSpace<Lagrange> V{mesh, Lagrange{2}};
  FunctionSpace<VectorLagrange> U{mesh, VectorLagrange{2}};
  Function f = Function(V, "f").interpolate([](const Vec3& x) { return 1 + x[0] + 2 * x[1]; });
  Function w = Function(U, "w").interpolate([](const Vec3& x) {
    return Vec3{2 * x[0] + x[1], x[0] + 3 * x[1]};
  });

  double total(const DistributedVector& b) const { return dot(b, DistributedVector(b.map(), 1)); }
  template <class Quantity>
  double mean(const Quantity& quantity) const {
    return integrate(mesh, cells(quantity));
  }
};

#define CHECK_NEAR(a, b) BOOST_CHECK_SMALL((a) - (b), 1e-11)

BOOST_FIXTURE_TEST_CASE(products_and_sums_of_forms_have_their_values, Square) {
  const auto mass = cells([](auto u, auto v) { return inner(u, v); });
  const auto stiffness = cells([](auto u, auto v) { return inner(grad(u), grad(v)); });
  const auto both = cells([](auto u, auto v) {
    auto sum = dot(u, v);
    sum += dot(grad(u), grad(v));
    sum *= 2;
    return sum;
  });
  const double square = 20.0 / 3;  // of f; that of its gradient is 5
  const auto energy = [&](const Matrix& a) { return dot(f.vector(), a * f); };
  CHECK_NEAR(energy(assemble_matrix(V, both)), 2 * (square + 5));
  CHECK_NEAR(energy(assemble_matrix(V, 3 * mass - stiffness / 2)), 3 * square - 2.5);
  BilinearForm<Lagrange> grown = -mass;
  grown -= stiffness * 2;
  CHECK_NEAR(energy(assemble_matrix(V, 2 * grown + mass)), -square - 20);

  const Matrix M = assemble_matrix(V, mass);
  const Matrix K = assemble_matrix(V, stiffness);
  CHECK_NEAR(energy(M / 4 - 2 * K + M), 1.25 * square - 10);
  BOOST_CHECK((M + K).null_space().empty() && (K + K * 3).null_space().size() == 1);
  CHECK_NEAR(total(2 * (M * f.vector()) - M * f / 2 + -(K * f)), 1.5 * 2.5);

  NonlinearSystem projection(V, mass - cells([&](auto v) { return f * v; }));
  Function u(V);
  newton(projection, u.vector()).require_converged();
  BOOST_CHECK_LT(h1_norm(u, f), 1e-8);
}

BOOST_FIXTURE_TEST_CASE(a_function_stands_for_its_value_in_a_form, Square) {
  const RegionValues two(mesh, {{"*", 2}});
  CHECK_NEAR(total(assemble_vector(V, cells([&](auto v) { return two * f * v / 2; }))), 2.5);
  CHECK_NEAR(
      dot(assemble_vector(V, cells([&](auto v) { return dot(grad(f), grad(v)); })), f.vector()), 5);
  CHECK_NEAR(total(assemble_vector(U, cells([&](auto v) { return dot(w / 2 - 2 * w, v); }))),
             -1.5 * 3.5);
  CHECK_NEAR(dot(assemble_vector(U, cells([&](auto v) { return inner(sym(grad(w)), grad(v)); })),
                 w.vector()),
             15);
  CHECK_NEAR(mean([&] { return (1 - f) * (f + 1) + pow(f, 2) + max(f, 9) + std::sin(0 * f); }), 10);
  CHECK_NEAR(mean([&] { return div(w) + curl(w)[2] + w[1] + grad(f)[1] + det<2>(grad(w)); }),
             5 + 0 + 2 + 2 + 5);
  CHECK_NEAR(mean([&] { return dot(grad(w) * w, grad(f)) + dot(w, grad(f)) + norm(grad(f)); }),
             20 + 5.5 + std::sqrt(5));

  const Matrix transport =
      assemble_matrix(U, cells([&](auto u, auto v) { return dot(grad(u) * w, v); }));
  CHECK_NEAR(total(transport * w), 3 * 1.5 + 4 * 2);

  Function both(FunctionSpace(U, V));
  both.field(0) = w;
  both.field(1).interpolate(f);
  CHECK_NEAR(mean([&] { return dot(both.field(0), grad(both.field(1))); }), 5.5);
  CHECK_ERROR(mean([&] { return w + 1; }), "at.vector");
  CHECK_ERROR(static_cast<void>(2 * f), "only inside a form");
}

BOOST_FIXTURE_TEST_CASE(components_have_gradients_and_conditions_have_select, Square) {
  const Matrix cross_terms =
      assemble_matrix(U, cells([](auto u, auto v) { return dot(grad(u[0]), grad(v[1])); }));
  CHECK_NEAR(dot(w.vector(), cross_terms * w), 2 * 1 + 1 * 3);
  const auto left = cells([](auto v, At at) { return select(at.x() < 0.4, 2 * v, 0); });
  const auto also = cells([](auto v, At at) {
    if (at.x() > 0.8) return v;
    return at.x() < 0.4 ? 2 * v : 0;
  });
  CHECK_NEAR(total(assemble_vector(V, left)), 0.8);
  CHECK_NEAR(total(assemble_vector(V, also)), 1.0);
  CHECK_NEAR(mean([](At at) { return abs(at.x() - 0.4) + min(at.y(), 0.5) + sign(at.x() - 0.2); }),
             0.26 + 0.375 + 0.6);
  CHECK_ERROR(assemble_matrix(V, cells([](auto u, auto v) { return dot(grad(2 * u), grad(v)); })),
              "chain rule");

  Vec3 a{1, 2};
  ((a += Vec3{1, 1, 4}) *= 3) -= Vec3{0, 1};
  BOOST_CHECK((a /= 2) == Vec3(3, 4, 6));
  const Mat3 flat{{2, 1}, {4, 3}};
  BOOST_CHECK(det(flat) == 0 && det<2>(flat) == 2 &&
              inverse<2>(flat) == Mat3({1.5, -0.5}, {-2, 1}));
  BOOST_CHECK(dot(flat, Vec3{1, 1}) == Vec3(3, 7) && skew(flat) == Mat3({0, -1.5}, {1.5, 0}));
}

// The same generic lambda runs on plain numbers, which gives the values, and their differences the
// slopes.
BOOST_FIXTURE_TEST_CASE(functions_of_the_unknown_have_their_values_and_slopes, Square) {
  const auto check = [&](const auto& g) {
    NonlinearSystem system(V, cells([&](auto u, auto v) { return g(u) * v; }));
    const DistributedVector state(V.map(), 0.3);
    CHECK_NEAR(total(system.residual(state)), g(0.3));
    BOOST_CHECK_CLOSE_FRACTION(total(system.jacobian(state) * DistributedVector(V.map(), 1)),
                               (g(0.30001) - g(0.29999)) / 2e-5, 1e-7);
  };
  check([](auto u) {
    return sinh(u) + 2 * cosh(u) + 3 * tan(u) + 5 * asin(u) + 7 * acos(u) + 11 * erf(u);
  });
  check([](auto u) {
    return pow(2.0, u) + 2 * pow(u, 1 + u) + 3 * cbrt(u) + 5 * log10(u) + 7 * log1p(u) + expm1(u);
  });
  check([](auto u) {
    return atan2(u, 1 - u * u) + 2 * hypot(u, 2 * u + 1) + 3 * pow(u, 2) + 5 * pow(u, 2.5) + 7 / u;
  });
  check([](auto u) {
    return max(u, 0.0) + 2 * max(u, 1) + 3 * min(u * u, u) + 5 * select(u > 0.5, 1, -u) +
           (u > 0 ? u : 0);
  });
  check([](auto u) { return std::exp(double(u)) * u; });
}

// Burgers's flux. In a Vec3 it loses its slopes, which must then come from differences.
BOOST_FIXTURE_TEST_CASE(a_plain_vector_of_the_unknown_still_has_its_jacobian, Square) {
  NonlinearSystem exact(V, cells([](auto u, auto v) {
                          return dot(Vec{u * u / 2, grad(u)[0], 0}, grad(v));
                        }));
  NonlinearSystem plain(V, cells([](auto u, auto v) {
                          return dot(Vec3{u * u / 2, grad(u)[0]}, grad(v));
                        }));
  const DistributedVector x = cosines(V.map());
  BOOST_CHECK_LT(distance(plain.residual(f.vector()), exact.residual(f.vector())), 1e-14);
  BOOST_CHECK_LT(distance(plain.jacobian(f.vector()) * x, exact.jacobian(f.vector()) * x), 1e-9);
  const Matrix a = assemble_matrix(V, cells([](auto u, auto v) {
                                     return dot(Vec3{u, 2 * u}, grad(v));
                                   }));
  CHECK_NEAR(dot(f.vector(), a * f), 2.5 * 5);
  CHECK_ERROR(assemble_matrix(V, cells([](auto u, auto v) {
                                return dot(Vec3{u * u, u}, grad(v));
                              })),
              "not linear");
}

BOOST_FIXTURE_TEST_CASE(a_function_serves_as_an_expression_on_its_mesh, Square) {
  const FunctionSpace linear(mesh, Lagrange{1});
  const Constraints walls = dirichlet("*", f);
  f.vector() *= 2;  // the condition follows
  const auto [A, b] =
      assemble(linear, cells([](auto u, auto v) { return dot(grad(u), grad(v)); }), {}, walls);
  Function u(linear);
  solve(A, b, u.vector(), {.tol = 1e-13}).require_converged();
  CHECK_NEAR(h1_norm(u, f), 0);
  CHECK_NEAR(l2_norm(Function(V).interpolate(u), 0.0), 2 * std::sqrt(20.0 / 3));

  u.interpolate([engine = std::mt19937(1)](const Vec3&) mutable {
    return 1 + 1e-19 * static_cast<double>(engine());
  });
  BOOST_CHECK_LT(l2_norm(u, 1.0), 1e-9);
}

BOOST_FIXTURE_TEST_CASE(a_field_that_is_changed_on_the_spot_changes_its_function, Square) {
  Function both(FunctionSpace(V, V));
  both.field(0, "a").interpolate(3.0);
  both.field(1).vector() = f.vector();
  Function copy = both.field(0);
  copy.interpolate(7.0);
  CHECK_NEAR(l2_norm(both.field(0), 3.0), 0);
  CHECK_NEAR(l2_norm(both.field(1), f), 0);
}

BOOST_AUTO_TEST_SUITE_END()
