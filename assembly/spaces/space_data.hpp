#pragma once

#include <milpa/assembly/mesh/orientation.hpp>
#include <milpa/assembly/space.hpp>
#include <milpa/assembly/spaces/bodies.hpp>
#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/offers.hpp>

namespace milpa::detail {

struct BuiltConstraints;

/// What a Space holds. An index of its map is a node with all its components; in a mixed space, a single entry.
/// What only a matrix needs is made when first asked for.
struct SpaceData : FieldKind, std::enable_shared_from_this<SpaceData> {
  explicit SpaceData(Mesh on) : mesh(std::move(on)) {}

  /// Collective. `regions` marks the blocks of cells on which it lives; empty for all. With `narrow`, it is a twin.
  static Space make(const Mesh& mesh, const FieldKind& kind, std::vector<char> regions = {},
                    const SpaceData* narrow = nullptr);
  static Space join(std::vector<Space> fields, const SpaceData* narrow = nullptr);

  Mesh mesh;
  int components = 1;  // entries for each node
  std::vector<char> regions;
  std::vector<const FiniteElement*> elements;  // for each block; null where it does not live
  std::vector<Buffer<Turn>> turns;             // likewise, if they are mapped
  std::optional<IndexMap> layout;
  CellTable dofs;  // local indices of the map: field by field, then node by node
  /// The owned nodes in the groups that conditions have named.
  mutable std::map<std::vector<std::string>, std::vector<Local>> named_nodes;
  /// What `SpaceConstraints` keeps.
  mutable std::vector<std::shared_ptr<const BuiltConstraints>> built_constraints;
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
  /// Where its global unknowns lie.
  std::vector<Local> global_entries() const;

  /// Its fields' families, orders and regions. Checkpoints hold this text, so it must never change.
  std::string in_words() const;

  // These are of one field.
  bool is_mapped() const { return family == Family::nedelec || family == Family::raviart_thomas; }
  Mapping mapping() const {
    return !is_mapped() ? Mapping::identity : (family == Family::nedelec ? Mapping::covariant : Mapping::contravariant);
  }
  bool shares_nodes() const { return family != Family::discontinuous; }
  bool is_continuous() const { return (family == Family::lagrange && regions.empty()) || family == Family::global; }
  /// The components of its value.
  int width() const { return is_mapped() ? part().space_dimension : components; }
  CellTurns turns_of(int block, Local cell) const {
    return {*elements[block], &turns[block][Index{cell} * dofs.width(block)]};
  }
  /// The reference positions of each block's nodes.
  std::vector<std::vector<Vec3>> reference_nodes() const;
  /// The position of each local index.
  const Buffer<Vec3>& positions() const;
  /// On a periodic mesh, the other positions of owned nodes.
  const std::vector<std::pair<Local, Vec3>>& periodic_copies() const;

  /// Collective when first called on a widened part: its twin there. On its own part, itself.
  const SpaceData& on(const MeshPart& host) const;
  /// Which indices share a cell, or also a facet, without values. Each row ascends by global index; a global unknown's
  /// has only its diagonal. Sixteen spare entries follow the last row's columns, so that a search can read that many.
  const std::shared_ptr<const BlockCsr>& pattern(bool across_facets = false) const;
  /// What multigrid needs of one field.
  CoarseSpaces coarse_spaces() const;

  /// Collective when first called.
  const Bodies& bodies() const { return bodies_ ? *bodies_ : bodies_.emplace(*this); }

 private:
  friend class milpa::Space;
  const std::vector<Subspace>& auxiliary() const;

  std::vector<const SpaceData*> parts_;
  mutable std::optional<Buffer<Vec3>> positions_;
  mutable std::optional<std::vector<std::pair<Local, Vec3>>> copies_;
  mutable std::optional<Space> twin_;
  mutable std::array<std::shared_ptr<const BlockCsr>, 2> patterns_;
  mutable std::shared_ptr<const Subspace> from_vertices_;
  mutable std::shared_ptr<const std::vector<Subspace>> auxiliary_;
  mutable std::optional<Bodies> bodies_;
};

}  // namespace milpa::detail
