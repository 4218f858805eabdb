#include <milpa/assembly/nonlinear.hpp>
#include <milpa/assembly/systems/system_values.hpp>

namespace milpa {

void NonlinearSystem::prepare(DistributedVector& x) { impose(space_, constraints_, x); }

DistributedVector NonlinearSystem::residual(const DistributedVector& x) {
  DistributedVector r = detail::integrate_vector(detail::SpaceData::of(space_), integrals_, &x);
  impose_zero(space_, constraints_, r);
  return r;
}

const Matrix& NonlinearSystem::jacobian(const DistributedVector& x) {
  const detail::SpaceData& space = detail::SpaceData::of(space_);
  const detail::FixedEntries fixed(space, constraints_);
  detail::Buffer<double> values = detail::integrate_matrix(space, integrals_, &x);
  if (!jacobian_) return jacobian_.emplace(detail::constrained_matrix(space, fixed, std::move(values), nullptr));
  detail::refill_matrix(space, fixed, std::move(values), nullptr, *jacobian_);
  return *jacobian_;
}

}  // namespace milpa
