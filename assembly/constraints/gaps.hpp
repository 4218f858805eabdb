#pragma once

#include <milpa/assembly/constraints/surfaces.hpp>

namespace milpa::detail {

/// The gap at an owned node of a surface, to first order in the displacements u_j of some nodes:
///     at_zero + normal . sum of weight_j u_j.
struct Gap {
  Local node;
  Vec3 normal;                       // of length 1, and into the node's own body
  std::vector<WeightedEntry> terms;  // by global index; the node's own has the weight 1
  double at_zero;
};

/// Collective. Those between two surfaces of `patches_of_surfaces`, as they lie under these
/// displacements, which have their externals. A node that faces nothing has none.
std::vector<Gap> gaps_between(const SpaceData& field, const Chosen& surfaces,
                              const DistributedVector& u);

/// Collective. Those between one surface and the body in which a function is negative.
std::vector<Gap> gaps_to_obstacle(const SpaceData& field, const Chosen& surface,
                                  const Expression& obstacle, const DistributedVector& u);

}  // namespace milpa::detail
