#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(a_view_follows_its_function_and_a_copy_of_it_does_not) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 4));
  const FunctionSpace Q(mesh, Lagrange{1});
  const FunctionSpace W(FunctionSpace(mesh, VectorLagrange{2}), Q);
  Function w(W);
  Function other(W);
  auto u = w.view(0);
  auto p = w.view(1, "pressure");
  u.interpolate([](const Vec3& x) { return Vec3{x[0] * x[0], x[1]}; });
  p = Function(Q).interpolate([](const Vec3& x) { return 3 * x[1]; });
  const Function kept = p;

  const auto sum = cells([&](const At& at) { return div(u) + p + at.grad(p)[1] + w.view(0)[1]; });
  BOOST_TEST(std::abs(integrate(mesh, sum) - 7) < 1e-13);
  BOOST_TEST(integrate(mesh, interior([&] {
                         return std::abs(jump(p)) + norm(jump(grad(sides(p))));
                       })) < 1e-13);
  w.vector() *= 2;
  BOOST_TEST(std::abs(integrate(mesh, sum) - 14) < 1e-13);
  BOOST_TEST(std::abs(l2_norm(p, kept) - std::sqrt(3.0)) < 1e-13);
  BOOST_TEST(std::abs(p.probe({{0.5, 0.5}})[0][0] - 3) < 1e-13);

  other.view(1) = p;
  std::swap(w, other);
  BOOST_TEST(l2_norm(u) == 0);
  BOOST_TEST(l2_norm(p, other.view(1)) == 0);

  const Scratch scratch;
  write(scratch.folder / "views.vtu", u, p);
  BOOST_TEST(std::abs(l2_norm(read_function(world(), scratch.folder / "views.vtu", "pressure")) -
                      std::sqrt(12.0)) < 1e-12);
  CHECK_ERROR(w.view(2), "there is no field 2");
  CHECK_ERROR(u = p, "different layouts");
}

// Each Function is first read far into one rank's loop, by a lambda that no exception may pass.
BOOST_AUTO_TEST_CASE(a_lambda_runs_once_at_each_point_whenever_it_first_reads_a_function) {
  const Mesh mesh = box_mesh(world(), {.divisions = {24, 24}, .shape = Shape::quadrilateral});
  std::vector<Function> f(4, Function(FunctionSpace(mesh, Lagrange{1})));
  for (int k = 0; k < 4; ++k) f[k].interpolate(k + 1.0);
  Index calls = 0;
  const auto by_quarter = cells([&](const At& at) noexcept {
    ++calls;
    return at.value(f[(at.x() > 0.5 ? 1 : 0) + (at.y() > 0.5 ? 2 : 0)]);
  });
  BOOST_TEST(std::abs(integrate(mesh, by_quarter.with_degree(1)) - 2.5) < 1e-13);
  BOOST_TEST(world().sum(calls) == 24 * 24);

  const auto failing = cells([&](const At& at) {
    if (at.x() < 0.1 && at.y() < 0.1) throw InputError("the corner is bad");
    return at.x() > 0.9 ? at.value(f[3]) : 0.0;
  });
  CHECK_ERROR(integrate(mesh, failing), "the corner is bad");
}

BOOST_AUTO_TEST_SUITE_END()
