// What a run will need at its peak, before any of it is made. The factors were fitted to runs of
// 0.3 to 1 million unknowns, and are rounded down, so that a job which would have fitted is not
// refused.
#include <milpa/apps/cli/simulation/simulation.hpp>
#include <milpa/framework/memory.hpp>

namespace milpa::cli {
namespace {

// Of a large mesh of one shape, for each cell, by the order of the space.
struct Densities {
  Shape shape;
  int dimension;
  double corners, in_a_division;  // of a box
  std::array<double, 3> nodes, nonzeros;
};

constexpr std::array<Densities, 7> densities{
    {{Shape::line, 1, 2, 1, {1, 2, 3}, {3, 8, 15}},
     {Shape::triangle, 2, 3, 2, {0.5, 2, 4.5}, {3.5, 23, 76}},
     {Shape::quadrilateral, 2, 4, 1, {1, 4, 9}, {9, 64, 225}},
     {Shape::tetrahedron, 3, 4, 6, {1 / 6.0, 4 / 3.0, 4.5}, {2.5, 38, 216}},
     {Shape::hexahedron, 3, 8, 1, {1, 8, 27}, {27, 512, 3375}},
     {Shape::prism, 3, 6, 2, {0.5, 4, 13.5}, {10.5, 184, 1140}},
     {Shape::pyramid, 3, 5, 6, {1 / 3.0, 8 / 3.0, 9}, {6, 108, 700}}}};

// In bytes.
constexpr double a_corner = 8, a_node = 100, an_unknown = 100;
constexpr double a_nonzero = 24, a_nonzero_in_a_block = 16;  // while it is assembled
constexpr double a_nonzero_in_time = 22;                     // more, for two further matrices
constexpr double an_unknown_of_multigrid = 170, a_nonzero_of_multigrid = 10;

double peak_bytes(const Job& job, const Problem& problem, const Densities& of, double cells,
                  int order) {
  const bool is_vector = problem.type != Problem::Type::diffusion;
  const double components = is_vector ? of.dimension : 1;
  const double unknowns = of.nodes[order - 1] * components;
  // A steady linear problem of a high order has only the matrix of order 1.
  const bool is_cube = of.shape == Shape::quadrilateral || of.shape == Shape::hexahedron;
  const bool may_lack_matrix = order >= (is_cube ? 2 : 3) && of.dimension > 1 && !problem.time &&
                               problem.modes == 0 && problem.type != Problem::Type::flow;
  const double nonzeros = of.nonzeros[may_lack_matrix ? 0 : order - 1] * components * components;
  double bytes = of.corners * a_corner + of.nodes[0] * a_node + unknowns * an_unknown +
                 nonzeros * (is_vector ? a_nonzero_in_a_block : a_nonzero);
  if (problem.time && problem.type == Problem::Type::diffusion)
    bytes += nonzeros * a_nonzero_in_time;

  const SolverOptions options = job.settings.solver_options();
  const bool chosen_by_auto =
      options.precond == Precond::automatic && of.dimension > 1 && !problem.time;
  if (chosen_by_auto || options.precond == Precond::amg)
    bytes += unknowns * an_unknown_of_multigrid + nonzeros * a_nonzero_of_multigrid / order;
  return std::ldexp(cells, problem.refine * of.dimension) * bytes;
}

}  // namespace

void require_memory_for(const Job& job, const Problem& problem, const Mesh* coarse) {
  const bool is_quadratic =
      problem.type == Problem::Type::flow || (coarse != nullptr && coarse->order() > 1);
  const int order = problem.options.order > 0 ? problem.options.order : (is_quadratic ? 2 : 1);
  double bytes = 0;
  double cells = 0;
  for (const Densities& of : densities) {
    double n = coarse != nullptr ? static_cast<double>(coarse->cell_count(of.shape)) : 0;
    if (coarse == nullptr && problem.box && problem.box->shape == of.shape) {
      n = of.in_a_division;
      for (const int divisions : problem.box->divisions) n *= divisions;
    }
    bytes += peak_bytes(job, problem, of, n, order);
    cells += std::ldexp(n, problem.refine * of.dimension);
  }
  require_memory(job.comm, bytes / job.comm.size(),
                 fmt::format("this problem of {:.3g} cells", cells));
}

}  // namespace milpa::cli
