#pragma once

#include <milpa/assembly/dirichlet.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/matrix/ties.hpp>

namespace milpa::detail {

/// What a list of conditions does to a space's vectors: the owned entries that are prescribed, in ascending order,
/// their values, and the ties among the others.
struct FixedEntries {
  /// Collective. A matrix or a residual can do without the values.
  FixedEntries(const SpaceData& space, const Constraints& constraints, bool with_values);

  /// Collective. For each entry of a vector on the space's map or a twin, externals too, whether it is prescribed.
  Buffer<char> mask(const IndexMap& map) const;

  bool any;  // on some rank
  std::vector<Local> entries;
  std::vector<double> values;
  std::shared_ptr<const Ties> ties;
};

/// Collective. Makes a load the right-hand side for a matrix that was assembled with these conditions.
void lift(const Matrix& a, const FixedEntries& fixed, DistributedVector& b);

/// Collective. The owned nodes of a field that a Where names, in ascending order. Throws if there is none.
std::vector<Local> nodes_in(const SpaceData& field, const Where& where);

/// Collective. Adds this rank's part of the equations of a linear constraint, by the entries of its field.
void add_equations(const SpaceData& field, const Dirichlet& condition, std::vector<Equation>& equations);

}  // namespace milpa::detail
