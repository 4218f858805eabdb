#pragma once

#include <memory>
#include <tuple>
#include <vector>

#include <milpa/assembly/fields.hpp>
#include <milpa/assembly/mesh.hpp>
#include <milpa/framework/index_map.hpp>

namespace milpa {
namespace detail {
struct SpaceData;
}

/// A finite element space of any kind. Copies are cheap. Members are local.
///
/// Unknowns are numbered from 0, the same on any partition: first the mesh's corner nodes in the
/// order of its file, then the other nodes and unknowns. A vector's components lie together. A
/// mixed space has one field after another, and a compound field one part after another.
class Space {
 public:
  /// The mesh.
  const Mesh& mesh() const;
  /// The layout of its vectors and matrices.
  const IndexMap& map() const;
  /// The number of unknowns on all ranks, constrained ones included.
  Index size() const { return map().global_size(); }
  /// In a mixed space, where each owned entry of a vector of field k lies in a vector of the whole.
  std::vector<Local> entries_of_field(int k) const;
  /// The owned entries that belong to a single cell, for a Condensation: those of discontinuous
  /// fields, and the inner ones of others. They are of these fields, or of all.
  std::vector<Local> entries_within_cells(const std::vector<int>& of_fields = {}) const;

 protected:
  /// Not part of the API: a Lagrange field on all cells.
  Space(const Mesh& mesh, int order, bool is_vector)
      : Space(mesh, {Lagrange::name, Lagrange::element, order, is_vector}, "*") {}
  /// Not part of the API: one field on some regions.
  Space(const Mesh& mesh, const detail::FieldKind& kind, const Where& regions);
  /// Not part of the API: a mixed space.
  explicit Space(std::vector<Space> fields);

 private:
  friend struct detail::SpaceData;
  explicit Space(std::shared_ptr<const detail::SpaceData> data) : data_(std::move(data)) {}
  std::shared_ptr<const detail::SpaceData> data_;
};

/// A space whose type tells forms what their arguments are. The type is deduced: `FunctionSpace
/// V(mesh, Lagrange{2})`.
template <class... Fields>
class FunctionSpace : public Space {
 public:
  /// A space of one field. It numbers the unknowns, and lays them out for all its vectors and
  /// matrices. Collective.
  explicit FunctionSpace(const Mesh& mesh, Fields... field)
    requires(sizeof...(Fields) == 1)
      : Space(mesh, detail::kind_of(field)..., "*") {}

  /// A space of one field that lives on some regions only. Elsewhere it has no unknowns, and is
  /// zero. Collective.
  FunctionSpace(const Mesh& mesh, std::tuple_element_t<0, std::tuple<Fields..., int>> field,
                const Where& regions)
    requires(sizeof...(Fields) == 1)
      : Space(mesh, detail::kind_of(field), regions) {}

  /// A mixed space of several fields on one mesh, or on meshes of its facets. Collective.
  explicit FunctionSpace(const FunctionSpace<Fields>&... fields)
    requires(sizeof...(Fields) > 1)
      : Space(std::vector<Space>{fields...}) {}
};

namespace detail {
/// Collective. That of a PointState.
Space space_of_points(const Mesh& mesh, int degree, bool is_vector);
}  // namespace detail

/// A space on some regions takes the type of its field.
template <class Field>
FunctionSpace(const Mesh&, Field, const Where&) -> FunctionSpace<Field>;
/// A space takes the type of its field also where its regions are a name, a number or anything else
/// that converts to a Where.
template <class Field,
          std::convertible_to<Where> Regions>  // or clang 16 would take a name for a second field
FunctionSpace(const Mesh&, Field, Regions) -> FunctionSpace<Field>;

}  // namespace milpa
