#pragma once

#include <optional>
#include <vector>

#include <milpa/assembly/forms/templates/integrand.hpp>
#include <milpa/assembly/spaces/dof_map.hpp>

namespace milpa::detail {

/// The vector at which a residual or its Jacobian is taken, with its externals; or none, for a
/// linear or a bilinear form.
class StateOnSpace {
 public:
  /// Collective. It may refer to the vector. Only a Jacobian needs the sizes.
  StateOnSpace(const DofMap& dofs, const DistributedVector* state, bool with_sizes);
  StateOnSpace(const StateOnSpace&) = delete;
  StateOnSpace& operator=(const StateOnSpace&) = delete;
  ~StateOnSpace() = default;

  /// Null if there is none.
  const double* values() const { return vector_ != nullptr ? vector_->data() : nullptr; }
  /// The largest magnitude in each field.
  std::span<const double> field_sizes() const { return sizes_; }
  /// Whether a term adds to the matrix. Throws if a bilinear form has one that cannot.
  bool takes_into_matrix(const Integral& term) const;

 private:
  std::optional<DistributedVector> spare_;
  const DistributedVector* vector_ = nullptr;
  std::vector<double> sizes_;
};

}  // namespace milpa::detail
