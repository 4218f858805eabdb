// An element of one's own: that of Crouzeix and Raviart (RAIRO 7, 1973). It is linear on each cell,
// and only its mean is continuous across a facet. It solves Poisson's equation at second order.
#include <cmath>
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

namespace {

struct CrouzeixRaviart {
  static constexpr const char* name = "CrouzeixRaviart";
  static constexpr bool is_vector = false;
  int order = 1;

  static ElementDefinition element(Shape shape, int /*order*/) {
    ElementDefinition definition(shape);
    definition.add_polynomials(1);
    for (const auto& facet : definition.facets()) definition.add_moments(facet, 0);
    return definition;
  }
};

double exact(const Vec3& x) { return std::exp(x[0]) * std::sin(3 * x[1]); }

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    double before = 0;
    for (const int n : {8, 16, 32}) {
      const Mesh mesh = box_mesh(comm, {.divisions = {n, n}, .shape = Shape::triangle});
      const FunctionSpace V(mesh, CrouzeixRaviart{});
      const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
      const auto L = cells([](auto v, const At& at) { return 8 * exact(at.point()) * v; });
      const auto [A, b] = assemble(V, a, L, dirichlet("*", exact));

      Function u(V);
      solve(A, b, u.vector()).require_converged();
      const double error = l2_norm(u, exact);
      if (comm.rank() == 0 && before > 0)
        std::printf("error %.3e, rate %.2f\n", error, std::log2(before / error));
      before = error;
    }
  });
}
