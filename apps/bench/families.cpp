// bench_families penalty|maxwell|modes MESH, or assembled|free CELLS: the element families and the
// eigensolver on the bracket, and order 4 on a warped cube of hexahedra, with a matrix and without.
#include "common.hpp"
using namespace bench;

namespace {

LinearSystem interior_penalty(const Mesh& mesh) {
  constexpr double penalty = 60;
  const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)); }) +
                 interior([](auto u, auto v, At at) {
                   const Vec3 n = at.normal();
                   return penalty / at.h() * jump(u) * jump(v) - dot(avg(grad(u)), n) * jump(v) -
                          jump(u) * dot(avg(grad(v)), n);
                 }) +
                 boundary("base", [](auto u, auto v, At at) {
                   return penalty / at.h() * u * v - dot(grad(u), at.normal()) * v -
                          u * dot(grad(v), at.normal());
                 });
  return assemble(FunctionSpace(mesh, Discontinuous{1}), a, cells([](auto v) { return v; }));
}

LinearSystem maxwell(const Mesh& mesh) {
  return assemble(FunctionSpace(mesh, Nedelec{1}),
                  cells([](auto u, auto v) { return dot(curl(u), curl(v)) + dot(u, v); }),
                  cells([](auto v) { return v[0] + v[2]; }), dirichlet("base", 0.0));
}

void find_modes(const Mesh& mesh, Figures& figures) {
  const Matrix k = assemble_bracket(mesh, "elasticity", 1).A;
  const Matrix m = assemble_matrix(FunctionSpace(mesh, VectorLagrange{1}),
                                   cells([](auto u, auto v) { return dot(u, v); }));
  EigenResult modes;
  figures.phase("solver", [&] { modes = eigensolve(k, m, {.count = 10}); });
  modes.require_converged();
  figures.set("iterations", modes.iterations);
  figures.set("unknowns", static_cast<double>(k.map().global_size()));
}

template <class Operator>
void multiply_and_solve(const Operator& a, const DistributedVector& b, Figures& figures) {
  constexpr int products = 20;
  DistributedVector y = a * b;
  figures.set("product", figures.time([&] {
    for (int k = 0; k < products; ++k) a.apply(b, y);
  }) / products);
  figures.solve(a, b);
}

void order_four(const Communicator& comm, int n, bool has_matrix, Figures& figures) {
  MeshData data = box_data({{n, n, n}, Shape::hexahedron});
  for (Vec3& x : data.points)
    x += 0.1 * sin(3 * x[0]) * sin(3 * x[1]) * sin(3 * x[2]) * Vec3{1, -1, 1};
  const FunctionSpace V(Mesh(comm, data), Lagrange{4});
  const auto a = cells([](auto u, auto v) { return dot(grad(u), grad(v)); });
  const auto load = cells([](auto v) { return v; });
  if (has_matrix) {
    const LinearSystem system = assemble(V, a, load, dirichlet("*", 0.0));
    return multiply_and_solve(system.A, system.b, figures);
  }
  const MatrixFree free(V, a, dirichlet("*", 0.0));
  multiply_and_solve(free, free.lifted(assemble_vector(V, load)), figures);
}

}  // namespace

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    if (argc != 3)
      throw InputError("usage: bench_families penalty|maxwell|modes MESH, or assembled|free CELLS");
    const std::string work = argv[1];
    Figures figures(comm);
    if (work == "assembled" || work == "free") {
      figures.phase("whole",
                    [&] { order_four(comm, std::stoi(argv[2]), work == "assembled", figures); });
    } else if (work == "modes") {
      find_modes(read_mesh(comm, argv[2]), figures);
    } else {
      MeshData data = comm.rank() == 0 ? read_mesh_data(argv[2]) : MeshData{};
      std::optional<Mesh> mesh;
      figures.phase("partition", [&] { mesh.emplace(comm, std::move(data)); });
      std::optional<LinearSystem> system;
      figures.phase("assemble", [&] {
        system.emplace(work == "penalty" ? interior_penalty(*mesh) : maxwell(*mesh));
      });
      figures.solve(system->A, system->b);
    }
    figures.set("peak_mb", comm.sum(peak_megabytes()));
    figures.print();
  });
}
