#pragma once

#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/constraints/constraint_matrix.hpp>

namespace milpa::detail {

/// The nodes of a plain field that lie on the boundary of a larger cell, each as a sum of that
/// cell's nodes, its masters.
struct HangingNodes {
  struct Master {
    Index index;
    double weight;
    int owner;
  };

  /// Collective when first called.
  static const HangingNodes& of(const SpaceData& field);

  bool exist = false;        // on any rank
  std::vector<Local> nodes;  // the owned ones, in ascending order
  std::vector<std::vector<Master>> masters;

  /// The place of an owned node among those, or -1. Local.
  Local find(Local node) const {
    const auto found = std::ranges::lower_bound(nodes, node);
    return found != nodes.end() && *found == node ? static_cast<Local>(found - nodes.begin()) : -1;
  }
};

/// Collective. Takes the hanging nodes out of a list of owned nodes with values. Returns the owned
/// masters of all that any rank has taken out, each with their values, in an order that no
/// partition affects.
template <class Value>
std::vector<std::pair<Local, Value>> pass_to_masters(const SpaceData& field,
                                                     std::vector<std::pair<Local, Value>>& list) {
  const HangingNodes& hanging = HangingNodes::of(field);
  if (!hanging.exist) return {};
  struct Note {
    Index master, source;
    Value value;
  };
  Mail<Note> mail;
  std::erase_if(list, [&](const std::pair<Local, Value>& item) {
    const Local row = hanging.find(item.first);
    if (row < 0) return false;
    for (const HangingNodes::Master& master : hanging.masters[row])
      mail[master.owner].push_back({master.index, field.map().indices()[item.first], item.second});
    return true;
  });
  std::vector<Note> notes;
  for (const auto& [from, arrived] : field.mesh.comm().exchange(std::move(mail)))
    notes.insert(notes.end(), arrived.begin(), arrived.end());
  std::ranges::stable_sort(notes, {}, &Note::source);
  std::vector<std::pair<Local, Value>> passed;
  for (const Note& note : notes) passed.emplace_back(field.map().local(note.master), note.value);
  return passed;
}

/// Collective. This rank's share of the equations that keep all fields of a space conforming.
std::vector<Equation> hanging_equations(const SpaceData& space);

/// Collective. Whether any of its fields has hanging nodes.
bool has_hanging_nodes(const SpaceData& space);

/// Collective. Gives the hanging nodes of a function the values that their masters imply.
void make_conforming(const SpaceData& space, DistributedVector& x);

/// Collective. Passes the load at hanging nodes on to their masters.
void condense_hanging(const SpaceData& space, DistributedVector& b);

}  // namespace milpa::detail
