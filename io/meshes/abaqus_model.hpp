#pragma once

#include <milpa/io/meshes/abaqus_deck.hpp>
#include <milpa/io/meshes/abaqus_types.hpp>
#include <milpa/io/meshes/frame.hpp>
#include <milpa/io/meshes/set_model.hpp>

namespace milpa::detail {

/// The numbers and the sets of an instance, or of the assembly.
struct AbaqusScope {
  /// Numbers in a set. They are looked up at the end, since a deck may define them later.
  struct Range {
    const AbaqusScope* scope;
    Index first, last, step;
    bool generated = false;  // so it may span numbers that nothing has
    bool nodes_of_elements = false;
  };
  struct Set {
    std::string name;
    std::vector<Range> ranges = {};
    bool unsorted = false;
  };
  struct Surface {
    std::string name;
    std::vector<std::pair<std::string, Set>> faces = {};  // a side's label, with its elements
  };

  std::string name;
  IndexTable node_tags, element_tags;
  // The model's, by place in the tables; -1 for an element that is left out.
  std::vector<Local> nodes, elements;
  std::map<std::string, Set> node_sets, element_sets, node_surfaces;  // by name in lower case
  std::map<std::string, Surface> surfaces;
  Frame frame;  // from *System
};

/// What the keywords of a deck build up.
struct AbaqusModel : SetModel {
  AbaqusScope assembly;
  std::map<std::string, AbaqusScope> instances;  // by name in lower case
  AbaqusScope* scope = &assembly;
  std::vector<AbaqusType> types;  // of each kind
  std::vector<Index> tags;        // of each point
  // Nodes that elements use, with the first such line.
  std::map<Local, AbaqusCard::Stretch> undefined;
  Index moved_nodes = 0;
  Index budget = 0;

  /// Instances and generation let a short deck describe much, so what it may make is bounded.
  void spend(double items) {
    if (items > static_cast<double>(budget))
      fail("the sets, instances and generated items expand to far more than the file's size");
    budget -= static_cast<Index>(items);
  }

  /// Adds numbers to a set of the present scope, unless the name is empty.
  void join(std::map<std::string, AbaqusScope::Set>& sets, const std::string& name,
            const AbaqusScope::Range& range);
  /// The nodes or elements that a set has by now. Counts the numbers that nothing has.
  std::vector<Local> members(const AbaqusScope::Set& set, bool of_nodes, Index& missing);
  /// The set, or the one number, that a field names, perhaps after an instance's name and a dot.
  AbaqusScope::Set named_set(const AbaqusScope& outer, bool of_nodes, const AbaqusLines& line,
                             std::size_t field);
};

/// *System, *Node, *Ngen and *Nfill; *Element and *Elgen. Returns whether the keyword is one of
/// these.
bool read_abaqus_geometry(const AbaqusCard& card, AbaqusModel& model);
/// *Nset, *Elset and *Surface. Returns whether the card was one of them.
bool read_abaqus_set(const AbaqusCard& card, AbaqusModel& model);
/// Gives the model its sets. A bare name is the assembly's set, or if it has none, those of all
/// instances together.
void finish_abaqus_sets(AbaqusModel& model);

}  // namespace milpa::detail
