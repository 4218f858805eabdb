// Finite elements by hand: -laplace u = 1 on the unit square, with u = 0 around it.
// Arguments: the divisions of a side, and the c of a further term c u. With any, it also counts the
// cells.
#include <cstdio>

#include <milpa/milpa.hpp>
using namespace milpa;

int main(int argc, char** argv) {
  return run(argc, argv, [&](const Communicator& comm) {
    const int divisions = argc > 1 ? std::stoi(argv[1]) : 24;
    const double c = argc > 2 ? std::stod(argv[2]) : 0;
    const Mesh mesh = box_mesh(comm, {{divisions, divisions}, Shape::triangle});
    const FunctionSpace V(mesh, Lagrange{1});

    Assembler assembler(V);
    int visited = 0;
    for_each_cell(V, [&](const Cell& cell) {
      const std::size_t n = cell.indices.size();
      std::vector<double> matrix(n * n);
      std::vector<double> vector(n);
      for (const QuadraturePoint& q : cell.points) {
        for (std::size_t i = 0; i < n; ++i) {
          vector[i] += q.weight * q.value[i];
          for (std::size_t j = 0; j < n; ++j)
            matrix[i * n + j] +=
                q.weight * (dot(q.grad[i], q.grad[j]) + c * q.value[i] * q.value[j]);
        }
      }
      assembler.add(cell.indices, matrix, vector);
      ++visited;
    });
    const auto [A, b] = assembler.finish(dirichlet("*", 0.0));

    Function u(V);
    const SolveResult result = solve(A, b, u.vector());
    result.require_converged();
    write_report("element_loop.html", A, result, u);
    const double centre = u.probe({{0.5, 0.5}})[0][0];
    if (comm.rank() == 0) std::printf("u at the centre %.5f\n", centre);
    const int total = comm.sum(visited);
    if (comm.rank() == 0 && argc > 1) std::printf("cells visited %d\n", total);
  });
}
