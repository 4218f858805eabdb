#pragma once

#include <span>
#include <vector>

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// A multiple of an entry of a vector, in the global numbering.
struct WeightedEntry {
  Index entry;
  double weight;
};

/// A linear constraint: the sum of its terms is a value, which is given later and may change.
struct Equation {
  std::vector<WeightedEntry> terms;
  bool has_value = false;  // else the sum is always zero
  int precedence = 0;      // of two that determine the same unknown, the lower one counts
  Index pivot = -1;        // the unknown that it is solved for, while that is free; or any
};

/// Weights come from coordinates, which files often give to six or seven digits.
inline constexpr double negligible_weight = 1e-5;

/// A term of a constrained unknown. If its column is constrained too, it stands for the value that
/// is given there: a prescribed one, or that of the equation that was solved for the column.
struct ConstraintTerm {
  Index row;
  Index column;  // -1 in the one term that every row has, and which only says that it exists
  double weight;
  bool is_given;
};

/// Equations, each solved for one unknown in terms of free unknowns and given values.
struct SolvedEquations {
  static constexpr Index implied = -1;    // the others determine its value, which must agree
  static constexpr Index overruled = -2;  // prescribed values leave it nothing to determine
  std::vector<Index> pivots;          // for each of this rank's equations: its unknown, or those
  std::vector<ConstraintTerm> terms;  // some of the rows, whole, and by ascending column
};

/// Collective. Any rank may give any equation. No partition affects the result. A prescribed entry
/// is given by one rank, and no equation is solved for it.
SolvedEquations solve_equations(const Communicator& comm, std::span<const Equation> equations,
                                std::span<const Index> prescribed);

}  // namespace milpa::detail
