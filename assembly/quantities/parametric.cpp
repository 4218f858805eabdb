#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/functionals.hpp>
#include <milpa/assembly/parametric.hpp>
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::SpaceData;

// The field by which it differentiates must reach the lambdas only as their argument.
DistributedVector derivative_by(const Space& space, const DistributedVector& values,
                                const detail::Integrals& terms) {
  detail::FunctionReads reads(SpaceData::of(space).part());
  reads.differentiated = &values;
  DistributedVector sums = detail::integrate_vector(SpaceData::of(space), terms, reads, &values);
  condense_hanging(SpaceData::of(space), sums);
  return sums;
}

DistributedVector derivative_by_coefficient(const detail::Operands& operands,
                                            const detail::Integrals& terms) {
  const Function& m = *operands.coefficient->function;
  return derivative_by(m.space(), m.vector(), terms);
}

}  // namespace

std::shared_ptr<detail::Operands> detail::operands_for(const Space& unknown,
                                                       const Space& of_coefficient,
                                                       const Function& coefficient) {
  if (&SpaceData::of(coefficient.space()) != &SpaceData::of(of_coefficient))
    fail("the coefficient '{}' is not a Function of the space that is given for it",
         coefficient.name());
  if (&SpaceData::of(unknown).part() != &SpaceData::of(of_coefficient).part())
    fail("the coefficient '{}' lives on another mesh than the unknown", coefficient.name());
  return std::make_shared<Operands>(Operands{std::make_shared<const Given>(Given{&coefficient}),
                                             Function(unknown), Function(unknown, "adjoint")});
}

DistributedVector ParametricSystem::by_parameters_transposed(const DistributedVector& x,
                                                             const DistributedVector& y) {
  operands_->unknown.vector() = x;
  operands_->adjoint.vector() = y;
  return derivative_by_coefficient(*operands_, transposed_);
}

double Objective::value(const DistributedVector& x) {
  operands_->unknown.vector() = x;
  double sum = 0;
  for (const detail::Integral& term : values_)
    sum += detail::integrate(operands_->unknown.space().mesh(), term);
  return sum;
}

DistributedVector Objective::by_unknown(const DistributedVector& x) {
  return derivative_by(operands_->unknown.space(), x, by_unknown_);
}

DistributedVector Objective::by_parameters(const DistributedVector& x) {
  operands_->unknown.vector() = x;
  return derivative_by_coefficient(*operands_, by_coefficient_);
}

}  // namespace milpa
