#pragma once

#include <memory>

#include <milpa/assembly/mesh_data.hpp>
#include <milpa/assembly/where.hpp>
#include <milpa/framework/communicator.hpp>

namespace milpa {
namespace detail {
struct MeshPart;
}
class MarkedCells;

/// The true shape of some facets, which a mesh only approximates.
struct TrueSurface {
  Where facets;  ///< those that should lie on it; or regions of a surface mesh
  std::function<Vec3(const Vec3&)> nearest;  ///< the point on it for one close by
};

/// A mesh divided among ranks. Each rank owns some nodes, and holds every cell that touches one, so
/// it can compute its rows without messages. Only `displace` changes a mesh. Copies are cheap,
/// and stand for the same one. Members are local unless marked collective.
class Mesh {
 public:
  /// Partitions rank 0's data with METIS; the other ranks' data is ignored. Throws on a degenerate
  /// cell. Collective.
  Mesh(const Communicator& comm, MeshData data);

  /// The ranks that share it.
  const Communicator& comm() const;
  /// The dimension of the cells.
  int dimension() const;
  /// The number of coordinates that vary, which is 3 for a surface in space. Vector fields have
  /// this many components.
  int space_dimension() const;
  /// The number of nodes on all ranks.
  Index node_count() const;
  /// The number of cells on all ranks, each counted once.
  Index cell_count() const;
  /// The number of cells of one shape. Collective.
  Index cell_count(Shape shape) const;
  /// All groups.
  const std::vector<Group>& groups() const;

  /// The highest order of its cells' geometry: 1 for straight ones.
  int order() const;
  /// Whether its file says that x is a radius, and y the axis. Forms are not weighted by
  /// themselves.
  bool is_axisymmetric() const;
  /// What its file has that it has not, such as shells beside a solid. Tell the user.
  const std::vector<std::string>& warnings() const;

  /// The mesh in which nodes that coincide are one, so that bodies which touch are joined. Throws
  /// if their facets do not match. It passes through rank 0. Collective.
  Mesh merged() const;

  /// The mesh with every cell split in two along each edge, `times` times over, in parallel. Groups
  /// are kept, and curved cells stay curved. Collective.
  Mesh refined(int times = 1) const;

  /// The mesh with the marked cells split in two along each edge. In a mesh of simplices, their
  /// neighbours are bisected until it conforms again. Any other gets hanging nodes, and cells that
  /// touch differ by at most one splitting; it takes no pyramids. New nodes on the `surfaces` move
  /// onto them; where several meet, onto the first. The result is balanced, and the same on any
  /// number of ranks. Collective.
  Mesh refined(const MarkedCells& marked, const std::vector<TrueSurface>& surfaces = {}) const;

  /// The mesh with one such splitting undone wherever all the cells that it made are marked.
  /// Collective.
  Mesh coarsened(const MarkedCells& marked) const;

  /// Whether it is `start`, or `start` is the mesh that its first such refinement began with.
  /// Collective.
  bool descends_from(const Mesh& start) const;

  /// The mesh with two groups of facets glued together, so that all functions on it are periodic.
  /// One group's facets must be the other's, shifted, and at least three cells must lie between
  /// them. Refine before this. Collective.
  Mesh periodic(const Where& first, const Where& second) const;

  /// The mesh with one more region: the cells of other regions, or those at whose centres a
  /// predicate holds. Collective.
  Mesh with_region(const std::string& name, const Where& cells) const;

  /// The mesh with one more group of facets: those at all of whose corners a predicate holds, inner
  /// ones too, or those of other groups. Collective.
  Mesh with_facets(const std::string& name, const Where& facets) const;

  /// Some facets as a mesh of their own, chosen as for `with_facets`. Its regions are the groups
  /// that they are in. A space on it may join a mixed space on this mesh, and its Functions may
  /// stand in the boundary and interior terms here. Collective.
  Mesh facets(const Where& some) const;
  /// All facets as such a mesh. Its outer boundary is that of this one. Collective.
  Mesh facets() const;

 private:
  friend struct detail::MeshPart;
  explicit Mesh(std::shared_ptr<const detail::MeshPart> part) : part_(std::move(part)) {}
  std::shared_ptr<const detail::MeshPart> part_;
};

/// Some cells of a mesh, as `mark` picks them.
class MarkedCells {
 public:
  /// How many, on all ranks. Local.
  Index count() const { return count_; }

 private:
  friend struct detail::MeshPart;
  MarkedCells(Mesh mesh, std::vector<std::vector<char>> flags, Index count)
      : mesh_(std::move(mesh)), flags_(std::move(flags)), count_(count) {}
  Mesh mesh_;
  std::vector<std::vector<char>> flags_;
  Index count_;
};

}  // namespace milpa
