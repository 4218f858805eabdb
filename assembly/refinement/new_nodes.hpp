#pragma once

#include <limits>

#include <milpa/assembly/mesh/common_lists.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/index_table.hpp>

namespace milpa::detail {

/// Nodes that several cells, on several ranks, may each make. All offer theirs under one key. A
/// directory keeps the best offer, so that they agree to the bit, and numbers the nodes in the
/// order of their keys.
class NewNodes {
 public:
  /// Nodes whose first words are equal can be periodic copies.
  using Key = std::array<Index, 3>;

  /// Collective. The new nodes will lie in cells of `mesh`.
  NewNodes(const MeshPart& mesh, const std::vector<TrueSurface>& surfaces);

  /// The number of a node among this rank's.
  Local find(const Key& key, int owner);
  /// Says that it lies at this point of a reference cell.
  /// `weights` has the values of the cell's basis there, unless it is empty.
  void offer(Local node, int block, Local cell, const Vec3& reference,
             std::span<const double> weights = {});
  /// Says that it is a node of the old mesh. That prevails, unless a surface moves it.
  void keep(Local node, const Node& old);

  /// Collective. Gives all nodes that were found so far the next ids of `part`, and adds them to it
  /// in the order of their numbers. It then starts afresh.
  void settle(MeshPart& part, bool glues_copies);

 private:
  static constexpr int off_surfaces = std::numeric_limits<int>::max() - 1,
                       no_offer = off_surfaces + 1, kept = off_surfaces - 1;
  struct Offer {
    Key key;
    int surface = no_offer;  // the least wins
    Vec3 x = {};
    int label = 0, owner = 0;
    auto order() const { return std::tie(key, surface, x.entries, label); }
  };
  int surface_at(int block, Local cell, const Vec3& reference) const;

  const MeshPart& mesh_;
  const std::vector<TrueSurface>& surfaces_;
  std::multimap<std::pair<int, Local>, std::pair<unsigned, int>>
      on_surfaces_;  // a cell, a facet's corners, its surface
  Labels labels_;
  IndexTable hashes_;
  std::vector<Offer> offers_;
};

}  // namespace milpa::detail
