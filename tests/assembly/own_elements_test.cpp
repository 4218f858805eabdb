// Elements that a user's program defines.
#include <milpa/tests/support/meshes.hpp>
#include <milpa/tests/support/weak_forms.hpp>

namespace {

using Definition = ElementDefinition;

auto stiffness() {
  return cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
}

// Rannacher and Turek's on squares and cubes, and Crouzeix and Raviart's on simplices.
template <bool IsVector>
struct FacetMeans {
  static constexpr const char* name = "FacetMeans";
  static constexpr bool is_vector = IsVector;
  int order = 1;
  static Definition element(Shape shape, int /*order*/) {
    Definition definition(shape);
    definition.add_polynomials(1);
    if (shape == Shape::quadrilateral || shape == Shape::hexahedron)
      definition.add_polynomial({{{2, 0, 0}}, {{0, 2, 0}, -1}});
    if (shape == Shape::hexahedron) definition.add_polynomial({{{2, 0, 0}}, {{0, 0, 2}, -1}});
    for (const auto& facet : definition.facets()) definition.add_moments(facet, 0);
    return definition;
  }
};

// Lagrange's space on a simplex, with moments for unknowns, listed from the inside out.
struct ByMoments {
  static constexpr const char* name = "ByMoments";
  static constexpr bool is_vector = false;
  int order = 4;
  static Definition element(Shape shape, int order) {
    Definition definition(shape);
    definition.add_polynomials(order);
    for (const int d : {3, 2, 1, 0}) {
      for (const auto& entity : definition.entities(d))
        definition.add_moments(entity, order - 1 - d);
    }
    return definition;
  }
};

// All linear vectors: those of Brezzi, Douglas and Marini, or Nedelec's second kind.
template <Definition::Mapping Mapping>
struct FullyLinear {
  static constexpr const char* name = "FullyLinear";
  static constexpr bool is_vector = true;
  int order = 1;
  static Definition element(Shape shape, int /*order*/) {
    Definition definition(shape, Mapping);
    definition.add_polynomials(1);
    if constexpr (Mapping == Definition::Mapping::covariant) {
      for (const auto& edge : definition.entities(1)) definition.add_moments(edge, 1, edge.axes[0]);
    } else {
      for (const auto& facet : definition.facets())
        definition.add_moments(facet, 1, facet.normal());
    }
    return definition;
  }
};

// The order says which fault it has.
struct Faulty {
  static constexpr const char* name = "Faulty";
  static constexpr bool is_vector = false;
  int order = 0;
  static Definition element(Shape shape, int fault) {
    Definition definition(shape,
                          fault == 4 ? Definition::Mapping::covariant : Definition::Mapping::none);
    if (fault == 2) {
      for (const int power : {0, 1, 1}) definition.add_polynomial({{{power, 0, 0}, power + 0.1}});
    } else {
      definition.add_polynomials(fault == 0 ? 2 : 1);
    }
    for (const auto& edge : definition.facets()) {
      if (fault == 4) definition.add_moments(edge, 1, edge.normal());
      if (fault != 4)
        definition.add_value(fault == 3 ? edge.at({2, 0}) : edge.at({fault == 1 ? 0.3 : 0.5, 0}));
    }
    return definition;
  }
};

}  // namespace

BOOST_AUTO_TEST_SUITE(assembly)

BOOST_AUTO_TEST_CASE(
    nonconforming_elements_converge_at_second_order_and_pass_through_a_checkpoint) {
  const auto exact = [](const Vec3& x) { return std::exp(x[0]) * std::sin(x[1]); };
  const Scratch scratch;
  for (const Shape shape :
       {Shape::triangle, Shape::quadrilateral, Shape::tetrahedron, Shape::hexahedron}) {
    std::vector<double> errors;
    for (const int n : {4, 8}) {
      const Mesh mesh(world(), shuffled_box(shape, n));
      const FunctionSpace V(mesh, FacetMeans<false>{});
      Function u = solved(V, assemble(V, stiffness(), {}, dirichlet("*", exact)));
      errors.push_back(l2_norm(u, exact));
      if (n > 4) continue;
      Checkpoint(world(), scratch.folder / "own.h5").add(u).write();
      write(scratch.folder / "own.vtu", u);
      const auto alone = first_ranks(1);
      if (!alone) continue;
      const Restart restart(*alone, scratch.folder / "own.h5");
      Function again(FunctionSpace(restart.mesh(), FacetMeans<false>{}));
      restart.load(again);
      BOOST_TEST(l2_norm(again, exact) == errors.back());
    }
    BOOST_TEST(std::log2(errors[0] / errors[1]) > 1.85);
  }
}

BOOST_AUTO_TEST_CASE(an_element_with_moments_spans_what_lagranges_does) {
  for (const Shape shape : {Shape::line, Shape::triangle, Shape::tetrahedron}) {
    const Mesh mesh(world(), shuffled_box(shape, 2, 0.05));
    const int order = shape == Shape::tetrahedron ? 4 : 3;
    const FunctionSpace V(mesh, ByMoments{order});
    const FunctionSpace P(mesh, Lagrange{3});
    const auto cubic = [](const Vec3& x) {
      return x[0] * x[0] * x[0] - 2 * x[1] * x[2] * x[0] + x[1];
    };
    BOOST_TEST(l2_norm(Function(V).interpolate(cubic), cubic) < 1e-12);

    // No function of it jumps.
    Function rough(V);
    rough.vector() = cosines(V.map());
    BOOST_TEST(integrate(mesh, interior([&] { return std::pow(jump(rough), 2); })) < 1e-20);
    Function lagrange(P);
    lagrange.vector() = cosines(P.map());
    BOOST_TEST(l2_norm(Function(V).interpolate(lagrange), lagrange) < 1e-11);
    BOOST_TEST(assemble_matrix(V, stiffness()).null_space().size() == 1);
  }
}

BOOST_AUTO_TEST_CASE(mapped_elements_of_a_user_hold_linear_fields_and_keep_their_continuity) {
  const auto linear = [](const Vec3& x) {
    return Vec3{1 + 2 * x[0] - x[1], 3 * x[0] + x[1] + x[2], x[2] * 2};
  };
  for (const Shape shape : {Shape::triangle, Shape::tetrahedron}) {
    const Mesh mesh(world(), shuffled_box(shape, 3, 0.05));
    const FunctionSpace N(mesh, FullyLinear<Definition::Mapping::covariant>{});
    const FunctionSpace B(mesh, FullyLinear<Definition::Mapping::contravariant>{});
    const FunctionSpace C(mesh, FacetMeans<true>{});
    for (const Space& V : std::vector<Space>{N, B, C})
      BOOST_TEST(l2_norm(Function(V).interpolate(linear), linear) < 1e-12);

    Function e(N);
    Function b(B);
    e.vector() = cosines(N.map());
    b.vector() = cosines(B.map());
    const auto jumps = interior([&](const At& at) {
      return std::pow(norm(cross(jump(e), at.normal())), 2) +
             std::pow(dot(jump(b), at.normal()), 2);
    });
    BOOST_TEST(integrate(mesh, jumps) < 1e-20);

    const auto maxwell = cells([](auto u, auto v) { return dot(curl(u), curl(v)) + dot(u, v); });
    const auto current = cells([&](auto v, const At& at) { return dot(linear(at.point()), v); });
    BOOST_TEST(l2_norm(solved(N, assemble(N, maxwell, current, dirichlet("*", linear))), linear) <
               1e-8);
  }
}

BOOST_AUTO_TEST_CASE(a_faulty_element_is_refused_with_its_fault) {
  const Mesh mesh(world(), shuffled_box(Shape::triangle, 2));
  CHECK_ERROR(FunctionSpace(mesh, Faulty{0}), "6 polynomials and 3 functionals");
  CHECK_ERROR(FunctionSpace(mesh, Faulty{1}), "not symmetric");
  CHECK_ERROR(FunctionSpace(mesh, Faulty{2}), "not unisolvent");
  CHECK_ERROR(FunctionSpace(mesh, Faulty{3}), "outside its cell");
  CHECK_ERROR(FunctionSpace(mesh, Faulty{4}), "its neighbour cannot share");
}

BOOST_AUTO_TEST_SUITE_END()
