// From forms to a system: A_ij = a(N_j, N_i) and b_i = L(N_i). The constraints then change both, as
// `framework/matrix/elimination.hpp` says.
#include <milpa/assembly/assemble.hpp>
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/offers/describe_matrix.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/systems/constrained_matrix.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// `store` puts the values into a matrix, and returns that.
void constrain(const SpaceData& space, const SpaceConstraints& constraints, DraftMatrix& draft,
               const std::function<Matrix&()>& store) {
  std::shared_ptr<const Elimination> elimination;
  if (const auto t = constraints.matrix())
    elimination = std::make_shared<Elimination>(eliminate(t, draft));
  Matrix& a = store();
  MatrixData::of(a).elimination = std::move(elimination);
  describe_matrix(space, constraints.kinds(draft.map), draft, a);
}

}  // namespace

Matrix constrained_matrix(const SpaceData& space, const SpaceConstraints& constraints,
                          DraftMatrix draft) {
  std::optional<Matrix> a;
  constrain(space, constraints, draft, [&]() -> Matrix& {
    return a.emplace(MatrixData::make(draft.map, *draft.pattern, draft.values.data()));
  });
  return std::move(a).value();
}

void refill_matrix(const SpaceData& space, const SpaceConstraints& constraints, DraftMatrix draft,
                   Matrix& a) {
  require_same_layout(space.map(), a.map(), "the space and the matrix");
  constrain(space, constraints, draft, [&]() -> Matrix& {
    if (!have_same_externals(draft.map, a.map()) ||
        a.map().comm().sum(draft.pattern->starts.back() * draft.pattern->area()) != a.nonzeros())
      fail(
          "the new values have another pattern than the matrix, as its interior terms or its "
          "linear constraints differ; assemble a new one");
    MatrixData::refill(a, *draft.pattern, draft.values.data());
    return a;
  });
}

LinearSystem assemble(const Space& space, const Integrals& a, const Integrals& load,
                      const Constraints& constraints) {
  const SpaceData& data = SpaceData::of(space);
  const SpaceConstraints present(data, constraints);
  FunctionReads reads(data.part());
  DistributedVector b = integrate_vector(data, load, reads);
  Matrix matrix = constrained_matrix(data, present, integrate_matrix(data, a, reads));
  present.lift(matrix, b);
  return {std::move(matrix), std::move(b)};
}

void reassemble(LinearSystem& system, const Space& space, const Integrals& a, const Integrals& load,
                const Constraints& constraints) {
  const SpaceData& data = SpaceData::of(space);
  const SpaceConstraints present(data, constraints);
  FunctionReads reads(data.part());
  DistributedVector b = integrate_vector(data, load, reads);
  refill_matrix(data, present, integrate_matrix(data, a, reads), system.A);
  present.lift(system.A, b);
  system.b = b;
}

DistributedVector assemble_vector(const Space& space, const Integrals& load) {
  FunctionReads reads(SpaceData::of(space).part());
  DistributedVector b = integrate_vector(SpaceData::of(space), load, reads);
  condense_hanging(SpaceData::of(space), b);
  return b;
}

}  // namespace milpa::detail
