#pragma once

#include <milpa/assembly/mesh/numbering.hpp>

// Two cells may see their common edge or face turned or mirrored. So the mesh gives each its own axes, from its lowest
// vertex to the lower of that one's neighbours, and then to the other. A shared unknown of a mapped element is taken
// along those axes, or their normal. Each cell's own unknown at that node is then a sum of at most two of them.

namespace milpa::detail {

/// A cell's unknown i is `own` times the shared one in its place, plus `other` times that in its partner's place.
struct Turn {
  std::int8_t own = 1, other = 0;
};

/// One cell's turns. Each function takes the unknowns of one kind as `values(i)`, and gives one of the other kind.
struct CellTurns {
  const FiniteElement& element;
  const Turn* turns;

  template <class Values>
  double own(int i, const Values& shared) const {
    return turns[i].own * shared(i) + turns[i].other * shared(element.partner(i));
  }
  template <class Values>
  double shared(int i, const Values& own) const {
    const int j = element.partner(i);
    if (j == i) return own(i) / turns[i].own;
    return (turns[j].own * own(i) - turns[i].other * own(j)) /
           (turns[i].own * turns[j].own - turns[i].other * turns[j].other);
  }
  /// The same as `shared` for basis functions, which go by the transpose.
  template <class Values>
  double shared_function(int i, const Values& own) const {
    return turns[i].own * own(i) + turns[element.partner(i)].other * own(element.partner(i));
  }
};

/// For each cell of a block, and each unknown.
Buffer<Turn> turns_of(const MeshPart& mesh, const CellBlock& block, const FiniteElement& element);

}  // namespace milpa::detail
