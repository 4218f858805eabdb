#pragma once

#include <optional>

#include <milpa/io/meshes/mesh_readers.hpp>

namespace milpa::detail {

/// A mesh as Abaqus, Exodus, MED and Nastran describe it: elements, and sets of elements, of their
/// sides and of nodes.
struct SetModel {
  struct Element {
    CellType type;
    Index first;  // in `nodes`
    int kind;     // in `kinds`
  };
  struct Kind {
    std::string name;
    bool is_marker = false;  // among cells of a higher dimension, it is only meant to mark a group
  };
  struct Side {
    // A shell's faces; all facets on the outside.
    static constexpr unsigned front = ~0U, back = ~1U, free = 0;
    Local element;
    unsigned corners;  // one bit each, or one of the above
  };
  template <class Member>
  struct Set {
    std::string name;
    std::optional<Index> number = {};
    std::vector<Member> members = {};
    bool is_numbered_last = false;
  };

  /// The place of a kind of element, which is added if new.
  int kind(const std::string& name, bool is_marker);
  /// Adds an element, from its nodes in a format's order. Returns its place.
  Local add_element(CellType type, int kind, const NodeOrder& order, std::span<const Local> listed);
  std::span<const Local> nodes_of(Local element) const {
    return std::span(nodes).subspan(elements[element].first, elements[element].type.nodes);
  }
  int dimension() const;

  std::vector<Vec3> points;
  std::vector<Element> elements;
  std::vector<Local> nodes;  // in Gmsh's order
  std::vector<Kind> kinds;
  std::vector<Set<Local>> element_sets, node_sets;
  std::vector<Set<Side>> surfaces;
  // How many elements of each type that is no cell, such as springs.
  std::map<std::string, Index> left_out;
  bool axisymmetric = false;
  std::vector<std::string> warnings;
};

/// A bit for each corner of the k-th word, from 1, in a list such as "012 013". 0 if there is none.
unsigned corners_of_side(std::string_view words, Index k);

/// Turns sets into groups. A node set also gives the outer facets whose corners are all in it,
/// where a load can act.
MeshData mesh_of(SetModel model);

}  // namespace milpa::detail
