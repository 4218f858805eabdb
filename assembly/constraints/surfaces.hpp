#pragma once

#include <map>

#include <milpa/assembly/constraints/relation.hpp>
#include <milpa/assembly/search/overlap.hpp>

// What bonds and contact share: two surfaces, and the projection of one's field onto the other.
namespace milpa::detail {

/// Collective. For each patch: its surface, its block, its facet, and then its cells. `user` names
/// the condition in errors.
Chosen patches_of_surfaces(const SpaceData& field, const std::vector<Where>& surfaces,
                           const char* user);

/// The facets of one of those, with the field's own nodes for their geometry. The load has their
/// global indices, and then the sign that turns `normal_at` outwards. Only those that this rank
/// owns, or all that it holds.
std::vector<LooseCell> loose_facets(const SpaceData& field, const Chosen& chosen, int surface,
                                    bool only_owned);

/// For each node of a facet, the integral of its function, and the weights of the L2 projection
/// onto the facet, as far as the other surface covers that.
struct Projection {
  std::vector<double> integrals;
  std::map<Index, std::vector<double>> weights;  // by the other surface's node
  double cover = 0;

  /// Whether a node's integral is not next to nothing, as it is at a corner of a quadratic
  /// triangle.
  bool has_share(int node) const {
    constexpr double vanishing_share = 0.01;  // of an even one
    return std::abs(integrals[node]) > vanishing_share * cover / count(integrals);
  }
};

/// Nothing, if they cover too little of it.
std::optional<Projection> project_onto(const LooseCell& facet,
                                       std::span<const LooseCell* const> others);

}  // namespace milpa::detail
