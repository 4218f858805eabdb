// The resonances of a metal box: curl curl E = lambda E, with no tangential E on the walls. In a
// cube of side pi they are l^2 + m^2 + n^2: three times 2, twice 3, and six times 5. Nodal elements
// would give spurious ones between these. Edge elements put them all at zero, as gradients, and a
// shift passes over those.
#include <cstdio>
#include <numbers>

#include <milpa/milpa.hpp>
using namespace milpa;
using std::numbers::pi;

int main(int argc, char** argv) {
  return run(argc, argv, [](const Communicator& comm) {
    const Mesh mesh = box_mesh(
        comm, {.divisions = {5, 5, 5}, .shape = Shape::tetrahedron, .upper = {pi, pi, pi}});
    const FunctionSpace V(mesh, Nedelec{2});
    const Matrix K = assemble_matrix(V, cells([](auto E, auto v) { return dot(curl(E), curl(v)); }),
                                     dirichlet("*", 0.0));
    const Matrix M = assemble_matrix(V, cells([](auto E, auto v) { return dot(E, v); }));

    const EigenResult modes = eigensolve(K, M, {.count = 11, .shift = 1});
    modes.require_converged();
    Function lowest(V, "E");
    lowest.vector() = modes.vectors[0];
    write("cavity.vtu", lowest);
    for (const double value : modes.values) {
      if (comm.rank() == 0) std::printf("lambda %.3f\n", value);
    }
  });
}
