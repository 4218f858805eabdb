// Whether a form gets a matrix. For each unknown, a matrix of order p in d dimensions costs about
// p^d, and a sum-factorized product about p. The choice goes by the space alone, since a solver
// that finds the operator too hard for its levels can still ask for the matrix.
#include <milpa/assembly/forms/function_reads.hpp>
#include <milpa/assembly/matrix_free.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/assembly/sums/integrate.hpp>

namespace milpa::detail {
namespace {

// Below this many unknowns, either takes too little time to matter.
constexpr Index least_without_matrix = 20'000;

}  // namespace

bool is_quicker_without_matrix(const Space& of) {
  const SpaceData& space = SpaceData::of(of);
  if (!space.fields.empty() || !space.has_lagrange_basis() || space.has_hessian) return false;
  if (space.order < 2) return false;
  if (space.map().global_size() < least_without_matrix || space.part().dimension < 2) return false;
  const Mesh& mesh = space.mesh;
  const Index cubes =
      mesh.cell_count(mesh.dimension() == 3 ? Shape::hexahedron : Shape::quadrilateral);
  return space.order > 2 || 2 * cubes > mesh.cell_count();
}

DiscreteSystem discretize(const Space& space, const Integrals& a, DistributedVector load,
                          const Constraints& constraints) {
  const auto is_lumped = [](const Integral& term) { return term.domain.lumped; };
  if (!is_quicker_without_matrix(space) || std::ranges::any_of(a, is_lumped)) {
    Matrix matrix = assemble(space, a, {}, constraints).A;
    lift(matrix, space, constraints, load);
    return {std::move(matrix), std::move(load)};
  }
  MatrixFree free(a, space, constraints, nullptr, true);
  DistributedVector b = free.lifted(std::move(load));
  return {std::move(free), std::move(b)};
}

DiscreteSystem discretize(const Space& space, const Integrals& a, const Integrals& load,
                          const Constraints& constraints) {
  FunctionReads reads(SpaceData::of(space).part());
  return discretize(space, a, integrate_vector(SpaceData::of(space), load, reads), constraints);
}

}  // namespace milpa::detail
