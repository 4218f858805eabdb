// The library's elasticity with one more term: a block that rests on springs, and carries a load.
#include <cstdio>

#include <milpa/milpa.hpp>
#include <milpa/physics/solid.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const Mesh mesh = box_mesh(comm, {{4, 4, 4}, Shape::hexahedron});
    physics::Solid block(
        mesh, {.young = 200, .poisson = 0.3},
        {{.on = {"left", "front"}, .slide = true}, {.on = "top", .force = {0, 0, -10}}});

    // The springs stiffen as they are pressed.
    block.add(
        boundary("bottom", [](auto u, auto v) { return 40 * (u[2] + 4 * pow(u[2], 3)) * v[2]; }));
    block.solve().require_converged();

    write("foundation.vtu", block.fields());
    const double sunk = -block.primary().probe({{0.5, 0.5, 0}})[0][2];
    if (comm.rank() == 0) std::printf("sunk by %.8f\n", sunk);
  });
}
