#include <numbers>

#include <milpa/tests/support/meshes.hpp>

namespace {

using namespace std::complex_literals;

// Against a central difference of the residual.
double jacobian_error(NonlinearSystem& system, const IndexMap& map) {
  const DistributedVector x(map, [](Index i) { return uniform(i, 1); });
  const DistributedVector d(map, [](Index i) { return uniform(i, 2); });
  const double h = 1e-5;
  return distance(system.jacobian(x) * d,
                  (system.residual(x + h * d) - system.residual(x - h * d)) / (2 * h));
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(components_are_the_mixed_space_of_their_parts_in_any_number) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 2));
  const auto within = [](auto u, auto other, auto v) {
    return (2 + other * other) * dot(grad(u), grad(v)) + sin(u * other) * v;
  };
  const auto across = [](auto u, auto other, auto v) { return avg(other) * jump(u) * jump(v); };
  const auto ring =
      cells([&](auto u, auto v) {
        return sum_over(u.size(), [&](int i) { return within(u[i], u[(i + 1) % u.size()], v[i]); });
      }) +
      interior([&](auto u, auto v) {
        const int n = u.inside.size();
        return sum_over(n, [&](int i) { return across(u[i], u[(i + 1) % n], v[i]); });
      });
  const FunctionSpace S(mesh, Discontinuous{1});
  const FunctionSpace W(S, S);
  NonlinearSystem listed(W, cells([&](auto a, auto b, auto v, auto w) {
                              return within(a, b, v) + within(b, a, w);
                            }) + interior([&](auto a, auto b, auto v, auto w) {
                              return across(a, b, v) + across(b, a, w);
                            }));
  for (const int count : {2, 35}) {
    const FunctionSpace C(mesh, Components{Discontinuous{1}, count});
    NonlinearSystem taped(C, ring);
    BOOST_TEST(jacobian_error(taped, C.map()) < 1e-8);
    if (count > 2) continue;
    const DistributedVector r = taped.residual(cosines(C.map()));
    DistributedVector expected(C.map());
    copy_by_index(listed.residual(cosines(W.map())), expected);
    BOOST_TEST(distance(r, expected) < 1e-14);
  }

  const FunctionSpace C(mesh, Components{Lagrange{1}, 3});
  Function c(C);
  impose(C,
         {dirichlet("*", [](const Vec3& /*x*/, int i) { return i + 1.0; }),
          dirichlet("*", 7.0).component(1)},
         c.vector());
  BOOST_TEST(integrate(mesh, boundary("left",
                                      [&](At at) {
                                        return at.value(c, 0) + 10 * at.value(c, 1) +
                                               100 * at.value(c, 2);
                                      })) == 371,
             boost::test_tools::tolerance(1e-14));
  CHECK_ERROR(integrate(mesh, cells([&](At at) { return at.value(c, 0) + c; })),
              "read it by at.value(f, i)");
  CHECK_ERROR(integrate(mesh, cells([&](At at) { return at.value(c, 3); })), "has no part 3");
  CHECK_ERROR(assemble_vector(C, cells([](auto v) { return v[3]; })),
              "a component that its field lacks");
  CHECK_ERROR(impose(C, dirichlet("*", 0.0).field(1), c.vector()),
              "name a part of it with component");
  CHECK_ERROR(FunctionSpace(mesh, Components{Lagrange{1}, 0}), "at least 1");
}

BOOST_AUTO_TEST_CASE(complex_fields_follow_complex_arithmetic) {
  const Mesh mesh(world(), shuffled_box(Shape::quadrilateral, 4));
  const FunctionSpace V(mesh, Complex{Lagrange{2}});
  const auto exact = [](const Vec3& x) { return (1.0 + 2i) * x[0] * x[0] + 3i * x[1] + 1.0; };
  const auto reaction = [](auto u) { return norm(u) * u + conj(u) / (3.0 + u * 1i * conj(u)); };
  NonlinearSystem system(
      V, cells([&](auto u, auto v, At at) {
        return (2.0 - 1i) * inner(grad(u), grad(v)) +
               (reaction(u) - reaction(exact(at.point())) + (2.0 - 1i) * (2.0 + 4i)) * conj(v);
      }),
      dirichlet("*", exact));
  Function u(V);
  newton(system, u.vector()).require_converged();
  BOOST_TEST(h1_norm(u, exact) < 1e-8);
  BOOST_TEST(l2_norm(u.field(1), [&](const Vec3& x) { return exact(x).imag(); }) < 1e-9);
  const auto slope =
      cells([&](At at) { return at.complex_grad(u)[0]; }) + boundary("left", [] { return 1.0; });
  BOOST_TEST(std::abs(integrate(mesh, slope) - (2.0 + 2i)) < 1e-8);
  BOOST_TEST(l2_norm(project(V, "twice", [&](At at) { return 1i * at.complex(u); }),
                     [&](const Vec3& x) { return 1i * exact(x); }) < 1e-9);

  // The modes of a membrane whose mass is complex are only those, and not their conjugates.
  const BilinearForm<Complex<Lagrange>> a =
      cells([](auto w, auto v) { return dot(grad(w), grad(v)); });
  const BilinearForm<Complex<Lagrange>> mass =
      cells([](auto w, auto v) { return (1.0 + 0.5i) * w * v; });
  const ComplexEigenResult modes = eigensolve_near(assemble_matrix(V, a, dirichlet("*", 0.0)),
                                                   assemble_matrix(V, mass), {.count = 3});
  for (const int k : {0, 1, 2}) {
    const double real_mode = (k == 0 ? 2 : 5) * std::numbers::pi * std::numbers::pi;
    BOOST_TEST(std::abs(modes.values[k] * (1.0 + 0.5i) / real_mode - 1.0) < 0.01);
  }
  const DistributedVector x = cosines(V.map());
  const Dirichlet wall = dirichlet("left", 1i);
  BOOST_TEST(distance(MatrixFree(V, a + mass, wall) * x, assemble_matrix(V, a + mass, wall) * x) <
             1e-13);

  const FunctionSpace R(mesh, Lagrange{2});
  CHECK_ERROR(assemble_vector(R, cells([](auto v) { return 1i * v; })), "real field is complex");
  CHECK_ERROR(Function(R).interpolate(exact), "a value is complex");
  CHECK_ERROR(Function(R).interpolate(u), "use one of its fields");
  CHECK_ERROR(integrate(mesh, cells([&](At at) { return at.value(u); })), "at.complex(f)");
}

BOOST_AUTO_TEST_CASE(fields_of_matrices_stand_in_mixed_spaces_and_checkpoints) {
  for (const Shape shape : {Shape::triangle, Shape::hexahedron}) {
    const Mesh mesh(world(), shuffled_box(shape, 2));
    const double z = mesh.dimension() - 2;
    const auto full = [z](const Vec3& x) {
      return Mat3{{x[0], 2 * x[1], z * 3}, {4, x[1], z * x[2]}, z * Vec3{7, 8, x[0]}};
    };
    const auto symmetric = [&](const Vec3& x) { return sym(full(x)); };
    const FunctionSpace S(mesh, Symmetric{Discontinuous{1}});
    const FunctionSpace T(mesh, TensorOf{Lagrange{1}});
    const FunctionSpace W(S, FunctionSpace(mesh, Lagrange{1}), T);
    const auto [A, b] =
        assemble(W, cells([](auto s, auto p, auto t, auto r, auto q, auto u) {
                   return dot(s - t, r) + (p - div(t)[0]) * q + dot(t, u);
                 }),
                 cells([&](auto, auto, auto u, At at) { return dot(full(at.point()), u); }),
                 dirichlet("left", full).field(2));
    Function w(W, "w");
    solve(A, b, w.vector(), {.tol = 1e-12}).require_converged();
    BOOST_TEST(l2_norm(w.field(0), symmetric) + l2_norm(w.field(1), 3.0) +
                   l2_norm(w.view(2), full) <
               1e-9);
    const double square =
        integrate(mesh, cells([&](At at) { return pow(norm(at.tensor(w.view(0))), 2); }));
    BOOST_TEST(std::abs(l2_norm(w.field(0)) - std::sqrt(square)) < 1e-12);
    BOOST_TEST(l2_norm(recover(S, "s", [&](At at) { return at.tensor(w.view(2)); }), symmetric) <
               1e-9);

    const Scratch scratch;
    Checkpoint(world(), scratch.folder / "w.h5").add(w).write();
    w.field(0).field(1).interpolate(5.0);
    BOOST_TEST(l2_norm(w.field(0).field(1), 5.0) < 1e-14);
    const Restart restart(world(), scratch.folder / "w.h5");
    restart.load(w);
    BOOST_TEST(l2_norm(Function(W).interpolate(w).field(0), symmetric) < 1e-9);
    Function other(T, "w");
    CHECK_ERROR(restart.load(other),
                "Symmetric{Discontinuous{1}}, Lagrange{1}, TensorOf{VectorLagrange{1}}");
    CHECK_ERROR(other.interpolate(w.field(0)), "has no values for a field of TensorOf");
    CHECK_ERROR(impose(T, tied("left", "right", rotation_about({0, 0, 1}, 1)), other.vector()),
                "no field of matrices");
  }
}

BOOST_AUTO_TEST_SUITE_END()
