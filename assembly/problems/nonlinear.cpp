#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/matrix_free.hpp>
#include <milpa/assembly/nonlinear.hpp>
#include <milpa/assembly/sums/integrate.hpp>
#include <milpa/assembly/systems/constrained_matrix.hpp>

namespace milpa {

void NonlinearSystem::prepare(DistributedVector& x) { impose(space_, constraints_, x); }

void NonlinearSystem::solving_for(const DistributedVector* x) {
  unknown_ = x;
  first_guess_.reset();
  if (x != nullptr) first_guess_.emplace(*x);
}

DistributedVector NonlinearSystem::residual(const DistributedVector& x) {
  const detail::SpaceData& space = detail::SpaceData::of(space_);
  detail::FunctionReads reads(space.part(), unknown_, first_guess_ ? &*first_guess_ : nullptr);
  DistributedVector r = detail::integrate_vector(space, integrals_, reads, &x);
  if (const auto t = detail::SpaceConstraints(space, constraints_).matrix()) t->condense(r);
  return r;
}

const Matrix& NonlinearSystem::jacobian(const DistributedVector& x) {
  const detail::SpaceData& space = detail::SpaceData::of(space_);
  const detail::SpaceConstraints present(space, constraints_);
  detail::FunctionReads reads(space.part(), unknown_, first_guess_ ? &*first_guess_ : nullptr);
  detail::DraftMatrix values = detail::integrate_matrix(space, integrals_, reads, &x);
  if (!jacobian_)
    return jacobian_.emplace(detail::constrained_matrix(space, present, std::move(values)));
  detail::refill_matrix(space, present, std::move(values), *jacobian_);
  return *jacobian_;
}

std::optional<AnyOperator> NonlinearSystem::matrix_free_jacobian(const DistributedVector& x,
                                                                 bool with_offers) {
  return MatrixFree(integrals_, space_, constraints_, &x, with_offers);
}

}  // namespace milpa
