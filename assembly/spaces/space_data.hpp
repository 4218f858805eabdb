#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/assembly/space.hpp>
#include <milpa/assembly/spaces/bodies.hpp>
#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/offers.hpp>

namespace milpa::detail {

struct BuiltConstraints;
class ConstraintMatrix;
struct HangingNodes;

/// What a Space holds. An index of its map is a node with all its components; in a mixed space, a
/// single entry. What only a matrix needs is made when first asked for.
///
/// A compound field is a mixed space of its parts. Within another mixed space its parts stand among
/// the other plain fields, so only forms, conditions and Functions know of it.
struct SpaceData : FieldKind, std::enable_shared_from_this<SpaceData> {
  explicit SpaceData(Mesh on) : mesh(std::move(on)) {}

  /// Collective. `regions` marks the blocks of cells on which it lives; empty for all.
  static Space make(const Mesh& mesh, const FieldKind& kind, std::vector<char> regions = {});
  static Space join(std::vector<Space> members, const FieldKind& kind = {});
  /// Collective. A space that is put together as this one is, with other kinds of plain field.
  Space with_kinds(const std::function<FieldKind(FieldKind)>& change) const;

  Mesh mesh;
  int components = 1;  // entries for each node
  int degree = 0;      // of its polynomials, or of all its fields'
  std::vector<char> regions;
  std::vector<const FiniteElement*> elements;  // for each block; null where it does not live
  const FiniteElement* any_element = nullptr;  // for what all of those have in common
  std::optional<IndexMap> layout;
  CellTable dofs;  // local indices of the map: field by field, then node by node

  /// For the fields of a mixed space that are on a mesh of its facets: such a table for their
  /// cells.
  struct OnFacets {
    const MeshPart* mesh;
    CellTable dofs;
  };
  std::vector<OnFacets> on_facets;

  std::vector<Space> members;    // of a mixed space, as its user has named them
  std::vector<Space> fields;     // the plain ones in those
  std::vector<int> first_field;  // of each member
  // The first slot of each plain field, and that of each argument of a lambda; then their end.
  std::vector<int> field_slots, argument_slots;
  // For each field, where each of its entries lies, externals included.
  std::vector<std::vector<Local>> entries;

  /// The owned nodes in the groups that conditions have named.
  mutable std::map<std::vector<std::string>, std::vector<Local>> named_nodes;
  /// What `SpaceConstraints` keeps.
  mutable std::vector<std::shared_ptr<const BuiltConstraints>> built_constraints;
  mutable Index moves_of_constraints = 0;
  /// What `hanging_nodes.cpp` keeps.
  mutable std::shared_ptr<const HangingNodes> hanging_nodes;
  mutable std::shared_ptr<const ConstraintMatrix> hanging_matrix;
  /// What `MatrixSink` keeps, for each block.
  mutable std::vector<Buffer<std::uint16_t>> places_in_rows;
  mutable Index matrices_assembled = 0;
  /// What `DofMap` keeps.
  mutable std::optional<std::pair<IndexMap, std::vector<CellTable>>> with_ghost_cells;
  mutable std::array<std::shared_ptr<const BlockCsr>, 2> patterns;

  static const SpaceData& of(const Space& space) { return *space.data_; }
  const MeshPart& part() const { return MeshPart::of(mesh); }
  const IndexMap& map() const { return *layout; }

  /// The fields; a space that is not mixed is its own.
  const std::vector<const SpaceData*>& parts() const { return parts_; }
  /// Where an entry of field k lies in a vector of this space.
  Local entry(int k, Local i) const { return fields.empty() ? i : entries[k][i]; }
  /// Calls visit(entry of `member`, entry of this space) for the owned entries of a member, or of a
  /// plain field, whose parts begin at the field `first`.
  template <class Visit>
  void for_entries_of(const SpaceData& member, int first, const Visit& visit) const {
    for (int part = 0; part < count(member.parts_); ++part) {
      for (Local i = 0; i < member.parts_[part]->map().size(); ++i)
        visit(member.entry(part, i), entry(first + part, i));
    }
  }
  /// Of a symmetric field, the row and the column of a part.
  std::pair<int, int> place_of_part(int k) const;
  /// Where its global unknowns lie.
  std::vector<Local> global_entries() const;

  /// Its fields' families, orders and regions. Checkpoints hold this text, so it must never change.
  std::string in_words() const;

  // These are of one field.
  Mapping mapping() const { return any_element != nullptr ? any_element->mapping : Mapping::none; }
  bool is_mapped() const { return mapping() != Mapping::none; }
  bool is_nodal() const {
    return std::ranges::all_of(
        elements, [](const FiniteElement* e) { return e == nullptr || e->is_nodal(); });
  }
  bool shares_nodes() const { return has(&FiniteElement::is_shared); }
  bool is_global() const { return has(&FiniteElement::is_global); }
  bool is_at_rule_points() const { return has(&FiniteElement::is_at_rule_points); }
  bool has_lower_orders() const { return has(&FiniteElement::has_lower_orders); }
  /// Whether it is Lagrange or Discontinuous.
  bool has_lagrange_basis() const { return has(&FiniteElement::is_lagrange) && !is_global(); }
  bool is_lagrange() const { return has_lagrange_basis() && shares_nodes(); }
  /// Whether it is known to have no jump anywhere.
  bool is_continuous() const { return (is_lagrange() && regions.empty()) || is_global(); }
  /// The components of its value.
  int width() const { return is_mapped() ? part().space_dimension : components; }
  /// Of a mapped field.
  OrientedElement oriented(int block, Local cell) const {
    return {*elements[block], Topology::of(part()).orientations(block, cell)};
  }
  /// The reference positions of each block's nodes.
  std::vector<std::vector<Vec3>> reference_nodes() const;
  /// The position of each local index.
  const Buffer<Vec3>& positions() const;
  /// On a periodic mesh, the other positions of owned nodes.
  const std::vector<std::pair<Local, Vec3>>& periodic_copies() const;

  /// Drops what it has kept of positions, if the mesh has moved since.
  void follow_mesh() const;

  /// What multigrid needs of one field.
  CoarseSpaces coarse_spaces() const;
  /// Collective when first called.
  const Bodies& bodies() const { return bodies_ ? *bodies_ : bodies_.emplace(*this); }

 private:
  friend class milpa::Space;
  bool has(bool FiniteElement::*trait) const {
    return any_element != nullptr && any_element->*trait;
  }
  const std::vector<Subspace>& auxiliary() const;

  std::vector<const SpaceData*> parts_;
  mutable Index moves_ = 0;
  mutable std::optional<Buffer<Vec3>> positions_;
  mutable std::optional<std::vector<std::pair<Local, Vec3>>> copies_;
  mutable std::optional<CoarseSpaces> nested_spaces_;
  mutable std::shared_ptr<const std::vector<Subspace>> auxiliary_;
  mutable std::optional<Bodies> bodies_;
};

}  // namespace milpa::detail
