#pragma once

#include <milpa/assembly/mesh/mesh_part.hpp>

// Blocks, groups and labels are short lists that all ranks must have alike, though each rank meets
// only some entries.

namespace milpa::detail {

/// Lists as one array, each after its length, and back.
std::vector<int> flattened(const std::vector<std::vector<int>>& lists);
std::vector<std::vector<int>> unflattened(const std::vector<int>& words);

/// Where an entry should stand. The least that any rank gives it counts.
using Precedence = std::array<int, 3>;

/// Collective. Replaces the entries by the distinct ones of all ranks, in order of precedence and
/// then of their words. Returns the new place of each old entry. Without precedences, all are
/// equal.
std::vector<int> unite(const Communicator& comm, std::vector<std::vector<int>>& entries,
                       const std::vector<Precedence>& precedences = {});

/// Collective. Gives all ranks the blocks that have a cell on any. Those of one kind and the same
/// groups become one.
void unite(const Communicator& comm, std::vector<CellBlock>& blocks,
           const std::vector<Precedence>& precedences);

/// Sets of groups, numbered as they are met.
class Labels {
 public:
  Labels() = default;
  /// These get the first numbers.
  explicit Labels(const std::vector<std::vector<int>>& sets) {
    for (const std::vector<int>& groups : sets) of(groups);
  }

  int of(std::vector<int> groups);
  /// The number of the union.
  int joined(int a, int b);
  const std::vector<std::vector<int>>& sets() const { return sets_; }

 private:
  std::map<std::vector<int>, int> numbers_;
  std::map<std::pair<int, int>, int> unions_;
  std::vector<std::vector<int>> sets_;
};

}  // namespace milpa::detail
