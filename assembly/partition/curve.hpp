#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>
#include <milpa/framework/parallel/slabs.hpp>

// How a mesh is partitioned although no rank holds it. The nodes are sorted along a Hilbert curve,
// each rank taking one stretch. Short runs along the curve are compact, and make clusters. METIS
// sees only the graph of those.

namespace milpa::detail {

/// Where a node has come to lie on the curve.
struct Spot {
  Index place = -1;
  Local cluster = 0;
  bool is_rare = false;  // its cluster has so few corners that a sample of the cells could miss it
};

/// The nodes of all ranks, in the order of the curve. Members are collective.
class Curve {
 public:
  /// Any rank may give any node, and several the same one. Its `owner` is 1 if it is a corner, and
  /// else 0. There are about `total` different ones.
  Curve(const MeshPart& mesh, std::vector<Node> nodes, Index total);

  /// Of the nodes that this rank gave.
  std::vector<Spot> spots;

  /// Whether each node is a cluster, and rank 0 has them all. Local.
  bool is_whole() const { return run_ == 1; }
  /// The rank of each cluster, from any cells that this rank knows, and the spots of their nodes.
  std::vector<int> partition(const std::vector<CellBlock>& cells,
                             std::span<const Spot> of_nodes) const;
  /// Gives the nodes their owners: the ranks of their clusters, or 0 if there are none. Local.
  void assign(std::span<const int> ranks);
  /// The nodes at these places.
  Buffer<Node> nodes_at(std::span<const Index> places) const;

 private:
  void form_clusters();

  Communicator comm_;
  int dimension_;
  Index run_;
  Buffer<Node> slab_;
  std::vector<Local> cluster_of_, weights_;  // of this rank's nodes and clusters
  std::optional<Slabs> places_, clusters_;
};

/// Collective. Gives the corners new owners, evenly, in parts that together hold each cell once.
void choose_owners(MeshPart& part, Index corners);

}  // namespace milpa::detail
