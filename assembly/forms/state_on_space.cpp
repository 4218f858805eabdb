#include <algorithm>
#include <cmath>

#include <milpa/assembly/forms/state_on_space.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {

StateOnSpace::StateOnSpace(const DofMap& dofs, const DistributedVector* state, bool with_sizes) {
  if (state == nullptr) return;
  const SpaceData& space = dofs.space();
  require_same_layout(space.map(), state->map(), "the space and the unknown");
  vector_ = &fitted(dofs.map(), *state, spare_);
  vector_->update_externals();
  if (!with_sizes) return;

  for (int f = 0; f < count(space.parts()); ++f) {
    double largest = 0;
    for (Local i = 0, n = space.parts()[f]->map().size(); i < n; ++i)
      largest = std::max(largest, std::abs((*vector_)[space.entry(f, i)]));
    sizes_.push_back(largest);
  }
  space.mesh.comm().reduce(std::span(sizes_), MPI_MAX);
}

bool StateOnSpace::takes_into_matrix(const Integral& term) const {
  if (!term.has_unknown && vector_ == nullptr)
    fail("a bilinear form has a term without the unknown; move it to the linear form");
  return term.has_unknown;
}

}  // namespace milpa::detail
