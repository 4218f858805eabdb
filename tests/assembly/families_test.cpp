#include <numeric>

#include <milpa/assembly/elements/element.hpp>
#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

constexpr std::array vector_shapes{Shape::triangle, Shape::quadrilateral, Shape::tetrahedron,
                                   Shape::hexahedron};

// A plane wave, which has the same form in every derivative.
struct Wave {
  Wave(Shape shape, double number) {
    for (int d = 0; d < detail::dimension_of(shape); ++d)
      k[d] = number * (1 - 0.3 * d), a[d] = 1 + d;
  }
  double sine(const Vec3& x) const { return std::sin(dot(k, x) + 0.3); }
  double cosine(const Vec3& x) const { return std::cos(dot(k, x) + 0.3); }
  Vec3 k, a;
};

// On two meshes, of which the second has smaller cells.
void check_rate(const char* family, Shape shape, int order, double expected,
                const std::function<double(const Mesh&)>& error) {
  const int dimension = detail::dimension_of(shape);
  const int coarse = dimension < 3 ? (order < 5 ? 6 : 3) : (order < 3 ? 3 : (order < 6 ? 2 : 1));
  const int fine = dimension < 3 ? 2 * coarse : coarse + (order < 3 ? 2 : 1);
  const auto on = [&](int n) {
    return error(Mesh(world(), shuffled_box(shape, n, order < 3 ? 0.03 : 0)));
  };
  const double rate =
      std::log(on(coarse) / on(fine)) / std::log(static_cast<double>(fine) / coarse);
  BOOST_CHECK_MESSAGE(rate > expected - 0.3, family << ' ' << order << " on "
                                                    << detail::reference_cell(shape).name
                                                    << " has the rate " << rate);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(lagrange_and_discontinuous_elements_have_their_rates) {
  for (const Shape shape : {Shape::line, Shape::triangle, Shape::quadrilateral, Shape::tetrahedron,
                            Shape::hexahedron}) {
    for (int order = 0; order <= detail::highest_order(shape); ++order) {
      const Wave wave(shape, order < 5 ? 2 : 4);
      const auto exact = [&](const Vec3& x) { return wave.sine(x); };
      const auto load =
          cells([&](auto v, At at) { return dot(wave.k, wave.k) * exact(at.point()) * v; });
      const auto by_lagrange = [&](const Mesh& mesh) {
        const FunctionSpace V(mesh, Lagrange{order});
        return l2_norm(solved(V, assemble(V, laplacian(), load, dirichlet("*", exact))), exact);
      };
      const auto by_discontinuous = [&](const Mesh& mesh) {
        const FunctionSpace V(mesh, Discontinuous{order});
        if (order == 0 || (shape == Shape::hexahedron && order > 4))
          return l2_norm(project(V, "u", [&](At at) { return exact(at.point()); }), exact);
        const auto values = boundary("*", [&](auto v, At at) {
          return exact(at.point()) * (penalty_for(order) / at.h() * v - dot(grad(v), at.normal()));
        });
        return l2_norm(solved(V, assemble(V, penalized_laplacian(order) + penalized_boundary(order),
                                          load + values)),
                       exact);
      };
      if (order > 0) check_rate("Lagrange", shape, order, order + 1, by_lagrange);
      check_rate("Discontinuous", shape, order, order + 1, by_discontinuous);
    }
  }
}

BOOST_AUTO_TEST_CASE(edge_and_flux_elements_have_their_rates) {
  for (const Shape shape : vector_shapes) {
    const Wave w(shape, 2);
    const auto exact = [&](const Vec3& x) { return w.sine(x) * w.a; };
    const auto load = [&](const Vec3& more) {
      return cells([&w, more](auto v, At at) { return w.sine(at.point()) * dot(w.a + more, v); });
    };
    for (int order = 1; order <= 3; ++order) {
      check_rate("Nedelec", shape, order, order, [&](const Mesh& mesh) {
        const FunctionSpace V(mesh, Nedelec{order});
        const Function u = solved(
            V, assemble(V, maxwell(1), load(cross(w.k, cross(w.a, w.k))), dirichlet("*", exact)));
        const auto miss = cells(
            [&](At at) { return pow(norm(curl(u) - w.cosine(at.point()) * cross(w.k, w.a)), 2); });
        return std::hypot(l2_norm(u, exact), std::sqrt(integrate(mesh, miss.with_degree(8))));
      });
      check_rate("RaviartThomas", shape, order, order, [&](const Mesh& mesh) {
        const FunctionSpace V(mesh, RaviartThomas{order});
        const auto a = cells([](auto u, auto v) { return div(u) * div(v) + dot(u, v); });
        const Function u =
            solved(V, assemble(V, a, load(dot(w.k, w.a) * w.k), dirichlet("*", exact)));
        const auto miss =
            cells([&](At at) { return pow(div(u) - w.cosine(at.point()) * dot(w.k, w.a), 2); });
        return std::hypot(l2_norm(u, exact), std::sqrt(integrate(mesh, miss.with_degree(8))));
      });
    }
  }
}

BOOST_AUTO_TEST_CASE(gradients_lie_in_nedelec_and_curls_in_raviart_thomas_on_curved_cells) {
  for (const Shape shape : vector_shapes) {
    const Mesh mesh(world(), shuffled_box(shape, 2, 0.08, 2));
    for (int order = 1; order <= 3; ++order) {
      const FunctionSpace N(mesh, Nedelec{order});
      Function u(FunctionSpace(mesh, Lagrange{order}));
      Function e(N);
      u.vector() = cosines(u.vector().map());
      e.vector() = cosines(N.map());
      const auto rotated = [&](At at) {
        return mesh.dimension() == 3 ? curl(e) : cross(at.grad(u), Vec3{0, 0, 1});
      };
      const Function gradient = recover(N, "gradient", [&](At at) { return at.grad(u); });
      const Function flux = recover(FunctionSpace(mesh, RaviartThomas{order}), "flux", rotated);
      const auto misses = cells([&](At at) {
        return norm(gradient - at.grad(u)) + norm(flux - rotated(at)) + norm(curl(gradient)) +
               abs(div(flux)) + norm(grad(gradient) - hessian(u));
      });
      BOOST_TEST(integrate(mesh, misses) < 1e-9);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_derivatives_of_mapped_functions_match_differences_of_their_probes) {
  const Mesh mesh(world(), shuffled_box(Shape::hexahedron, 2, 0.08, 2));
  for (const Space& space :
       {Space(FunctionSpace(mesh, Nedelec{2})), Space(FunctionSpace(mesh, RaviartThomas{2}))}) {
    Function u(space);
    u.vector() = cosines(space.map());
    const auto near = [](const Vec3& x) { return norm(x - Vec3{0.25, 0.25, 0.25}) < 0.1; };
    const auto mean = [&](const std::function<double(At)>& f) {  // at the one point of one cell
      return integrate(mesh, cells(near, f).with_degree(0)) /
             integrate(mesh, cells(near, [] { return 1.0; }).with_degree(0));
    };
    const Vec3 x =
        detail::make_vec([&](int d) { return mean([=](At at) { return at.point()[d]; }); });
    for (int d = 0; d < 3; ++d) {
      const std::vector<Vec3> ends = u.probe({x + 1e-5 * identity[d], x - 1e-5 * identity[d]});
      for (int c = 0; c < 3; ++c)
        BOOST_CHECK_SMALL(
            mean([&](At at) { return at.vector_grad(u)[c][d]; }) - (ends[0][c] - ends[1][c]) / 2e-5,
            1e-6);
    }
  }
}

BOOST_AUTO_TEST_CASE(interpolation_keeps_a_field_without_divergence_so) {
  const Mesh mesh(world(), shuffled_box(Shape::tetrahedron, 2, 0.05));
  Function u(FunctionSpace(mesh, RaviartThomas{1}));
  u.interpolate([](const Vec3& x) {
    return Vec3{x[1] * x[1] * x[0], -x[1] * x[1] * x[1] / 3 + x[2], x[0] * x[0]};
  });
  BOOST_TEST(integrate(mesh, cells([&] { return abs(div(u)); })) < 1e-13);
  Function finer(FunctionSpace(mesh, RaviartThomas{3}));
  Function broken(FunctionSpace(mesh, VectorDiscontinuous{1}));
  BOOST_TEST(l2_norm(finer.interpolate(u), u) < 1e-12);
  BOOST_TEST(l2_norm(broken.interpolate(u), u) < 1e-12);
  BOOST_TEST(l2_norm(project(FunctionSpace(mesh, VectorDiscontinuous{1}), "projected", u), u) <
             1e-12);
}

BOOST_AUTO_TEST_CASE(nodes_are_lobattos_from_order_four) {
  for (const Shape shape : {Shape::line, Shape::triangle, Shape::hexahedron}) {
    const std::vector<Vec3>& nodes = detail::lagrange_element(shape, 4).nodes();
    BOOST_TEST(std::ranges::any_of(nodes, [](const Vec3& x) {
      return norm(x - Vec3{0.5 - std::sqrt(3.0 / 28), 0}) < 1e-15;
    }));
  }
  const FunctionSpace V(box_mesh(world(), {{1}, Shape::line}), Lagrange{4});
  std::vector<double> lumped = whole(assemble_lumped(V, scalar_mass()));
  std::ranges::sort(lumped);
  BOOST_TEST(lumped == (std::vector{9 / 180.0, 9 / 180.0, 49 / 180.0, 49 / 180.0, 64 / 180.0}),
             boost::test_tools::tolerance(1e-12) << boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(a_lumped_mass_is_positive_and_keeps_the_total) {
  const FunctionSpace V(Mesh(world(), shuffled_box(Shape::tetrahedron, 2, 0.05)),
                        VectorLagrange{2});
  const std::vector<double> lumped = whole(assemble_lumped(V, 2 * vector_mass()));
  BOOST_TEST(std::ranges::min(lumped) > 0);
  BOOST_CHECK_CLOSE(std::reduce(lumped.begin(), lumped.end()), 6, 1e-10);
  CHECK_ERROR(assemble_lumped(V, elasticity()), "neither derivatives");
}

BOOST_AUTO_TEST_CASE(a_matrix_between_two_spaces_takes_the_divergence) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 3, 0.05));
  const FunctionSpace U(mesh, VectorLagrange{2});
  const FunctionSpace Q(mesh, Discontinuous{1});
  Function u(U);
  u.interpolate([](const Vec3& x) { return Vec3{x[0] * x[0], x[1]}; });
  const RectangularMatrix B = assemble_matrix(
      U, Q,
      cells([](auto w, auto q) { return -dot(w, grad(q)); }) + interior([](auto w, auto q, At at) {
        return dot(avg(w), at.normal()) * jump(q);
      }) + boundary("*", [](auto w, auto q, At at) { return dot(w, at.normal()) * q; }));
  BOOST_TEST(distance(B * u.vector(), assemble_vector(Q, cells([](auto q, At at) {
                                                        return (2 * at.x() + 1) * q;
                                                      }))) < 1e-12);
  DistributedVector back(U.map());
  B.apply_transposed(cosines(Q.map()), back);
  BOOST_CHECK_CLOSE(dot(back, u.vector()), dot(cosines(Q.map()), B * u.vector()), 1e-9);
}

BOOST_AUTO_TEST_CASE(what_a_family_lacks_is_refused_by_name) {
  const Mesh squares = box_mesh(world(), {{2, 2}, Shape::quadrilateral});
  CHECK_ERROR(FunctionSpace(squares, Lagrange{9}), "orders 1 to 8");
  CHECK_ERROR(FunctionSpace(squares, Nedelec{0}), "orders 1 to 3");
  CHECK_ERROR(FunctionSpace(box_mesh(world(), {{1, 1, 1}, Shape::prism}), RaviartThomas{1}),
              "the mesh has a prism");
  const FunctionSpace V(squares, RaviartThomas{1});
  DistributedVector x(V.map());
  CHECK_ERROR(impose(V, dirichlet("left", 1.0), x), "takes a vector");
  CHECK_ERROR(impose(V, dirichlet("left", 0.0).component(0), x), "one component");
}

BOOST_AUTO_TEST_SUITE_END()
