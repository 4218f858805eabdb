#pragma once

#include <milpa/assembly/mesh/numbering.hpp>
#include <milpa/assembly/space.hpp>
#include <milpa/assembly/spaces/bodies.hpp>
#include <milpa/framework/kernels/block_csr.hpp>

namespace milpa::detail {

/// What a Space holds. An index of its map is a node with all its components; in a mixed space, a single entry.
/// What only a matrix needs is made when first asked for.
struct SpaceData {
  explicit SpaceData(Mesh on) : mesh(std::move(on)) {}

  Mesh mesh;
  int order = 0;
  bool is_vector = false;
  int components = 1;
  std::optional<IndexMap> layout;
  CellTable dofs;  // local indices of the map: field by field, then node by node
  /// The owned nodes in the groups that conditions have named.
  mutable std::map<std::vector<std::string>, std::vector<Local>> named_nodes;
  /// What `MatrixSink` keeps, for each block.
  mutable std::vector<Buffer<std::uint16_t>> places_in_rows;
  mutable Index matrices_assembled = 0;

  std::vector<Space> fields;                // of a mixed space
  std::vector<std::vector<Local>> entries;  // for each field, where each of its entries lies, externals included

  static const SpaceData& of(const Space& space) { return *space.data_; }
  const MeshPart& part() const { return MeshPart::of(mesh); }
  const IndexMap& map() const { return *layout; }
  /// The fields; a space that is not mixed is its own.
  const std::vector<const SpaceData*>& parts() const { return parts_; }
  /// Where an entry of field k lies in a vector of this space.
  Local entry(int k, Local i) const { return fields.empty() ? i : entries[k][i]; }
  /// The reference positions of each block's nodes.
  std::vector<std::vector<Vec3>> reference_nodes() const;
  /// The position of each local index of a space of one field.
  const Buffer<Vec3>& positions() const;
  /// Which indices share a cell, without values. Each row ascends by global index. Sixteen spare entries follow the
  /// last row's columns, so that a search can read that many at once.
  const BlockCsr& pattern() const;
  /// The weights that interpolate each owned index from the vertices. Null if all fields are of order 1.
  const std::shared_ptr<const BlockCsr>& from_vertices() const;
  /// Collective when first called.
  const Bodies& bodies() const { return bodies_ ? *bodies_ : bodies_.emplace(*this); }

 private:
  friend class milpa::Space;
  std::vector<const SpaceData*> parts_;
  mutable std::optional<Buffer<Vec3>> positions_;
  mutable std::optional<BlockCsr> pattern_;
  mutable std::shared_ptr<const BlockCsr> from_vertices_;
  mutable std::optional<Bodies> bodies_;
};

}  // namespace milpa::detail
