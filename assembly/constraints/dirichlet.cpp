#include <milpa/assembly/constraints/space_constraints.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa {

using detail::SpaceConstraints;
using detail::SpaceData;

void impose(const Space& space, const Constraints& constraints, DistributedVector& x) {
  detail::require_same_layout(space.map(), x.map(), "the space and the vector");
  SpaceConstraints(SpaceData::of(space), constraints).impose(x);
}

void impose_zero(const Space& space, const Constraints& constraints, DistributedVector& x) {
  detail::require_same_layout(space.map(), x.map(), "the space and the vector");
  SpaceConstraints(SpaceData::of(space), constraints).impose_zero(x);
}

void lift(const DistributedOperator& a, const Space& space, const Constraints& constraints,
          DistributedVector& b) {
  detail::require_same_layout(space.map(), a.map(), "the space and the matrix");
  detail::require_same_layout(space.map(), b.map(), "the space and the vector");
  const SpaceConstraints present(SpaceData::of(space), constraints);
  if (!present.fits(a))
    detail::fail(
        "lift needs a matrix that was assembled with Dirichlet conditions on the same unknowns");
  present.lift(a, b);
}

}  // namespace milpa
