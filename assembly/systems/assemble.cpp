#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// `store` puts the values into a matrix, and returns that.
void constrain(const SpaceData& space, const FixedEntries& fixed, Buffer<double>& values,
               const std::function<Matrix&()>& store) {
  const Buffer<char> mask = fixed.mask(space);
  std::shared_ptr<const Elimination> elimination;
  if (fixed.any) elimination = std::make_shared<const Elimination>(eliminate(space.pattern(), mask, values));
  Matrix& a = store();
  MatrixData::of(a).elimination = std::move(elimination);
  describe_matrix(space, mask, values, a);
}

}  // namespace

Matrix constrained_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values) {
  std::optional<Matrix> a;
  constrain(space, fixed, values,
            [&]() -> Matrix& { return a.emplace(MatrixData::make(space.map(), space.pattern(), values.data())); });
  return std::move(a).value();
}

void refill_matrix(const SpaceData& space, const FixedEntries& fixed, Buffer<double> values, Matrix& a) {
  require_same_layout(space.map(), a.map(), "the space and the matrix");
  constrain(space, fixed, values, [&]() -> Matrix& {
    MatrixData::refill(a, space.pattern(), values.data());
    return a;
  });
}

void lift(const Matrix& a, const FixedEntries& fixed, DistributedVector& b) {
  if (!fixed.any) return;
  set_entries(b, fixed.entries, fixed.values);
  lift_marked(a, b);
}

LinearSystem assemble(const Space& space, const Integrals& a, const Integrals& load, const Constraints& constraints) {
  const SpaceData& data = SpaceData::of(space);
  const FixedEntries fixed(data, constraints, true);
  FunctionReads reads(data.part());
  DistributedVector b = integrate_vector(data, load, reads);
  Matrix matrix = constrained_matrix(data, fixed, integrate_matrix(data, a, reads));
  lift(matrix, fixed, b);
  return {std::move(matrix), std::move(b)};
}

void reassemble(LinearSystem& system, const Space& space, const Integrals& a, const Integrals& load,
                const Constraints& constraints) {
  const SpaceData& data = SpaceData::of(space);
  const FixedEntries fixed(data, constraints, true);
  FunctionReads reads(data.part());
  DistributedVector b = integrate_vector(data, load, reads);
  refill_matrix(data, fixed, integrate_matrix(data, a, reads), system.A);
  lift(system.A, fixed, b);
  system.b = b;
}

DistributedVector assemble_vector(const Space& space, const Integrals& load) {
  FunctionReads reads(SpaceData::of(space).part());
  return integrate_vector(SpaceData::of(space), load, reads);
}

}  // namespace milpa::detail
