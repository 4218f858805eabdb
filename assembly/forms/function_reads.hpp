#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <milpa/assembly/forms/templates/integrand.hpp>
#include <milpa/assembly/spaces/dof_map.hpp>
#include <milpa/assembly/spaces/function_access.hpp>

// Which Functions a lambda reads shows only as it runs, and may differ from rank to rank. A rank
// that reads a new one waits there and then for a meeting, at which all ranks exchange its external
// values. The others come to it when they read a new one too, or when they `serve`. Nothing else is
// exchanged.
namespace milpa::detail {

/// Whether a term is on inner facets, and so reads ghost cells.
inline bool needs_ghost_cells(const Integral& term) { return term.domain.interior; }
inline bool any_needs_ghost_cells(const Integrals& terms) {
  return std::ranges::any_of(terms, needs_ghost_cells);
}

/// The Functions that the lambdas of one assembly have read.
class FunctionReads {
 public:
  /// `unknown` is the vector that Newton's method is changing, which may not be read. It began as
  /// `first_guess`.
  explicit FunctionReads(const MeshPart& mesh, const DistributedVector* unknown = nullptr,
                         const DistributedVector* first_guess = nullptr)
      : mesh_(mesh), unknown_(unknown), first_guess_(first_guess) {}

  const MeshPart& mesh() const { return mesh_; }

  /// The quadrature degree of the PointState that the present term has read, or -1.
  int point_degree = -1;
  /// The values by which the forms are differentiated, which they must not read as a Function.
  const DistributedVector* differentiated = nullptr;

  /// The values of f, with the externals of the held cells, or of the ghost cells too. Throws if a
  /// form may not read it. It may wait for the other ranks.
  const DistributedVector& read(const Function& f, bool with_ghost_cells);

  /// Collective. Goes to meetings, until no rank wants another.
  void serve();

 private:
  // A function, and whether it is wanted on the ghost cells.
  using Wish = std::pair<std::shared_ptr<FunctionValues>, bool>;

  void check(const Function& f) const;
  bool meet(const Wish* wish);
  void fetch(const Wish& wish);

  const MeshPart& mesh_;
  const DistributedVector* unknown_;
  const DistributedVector* first_guess_;
  std::vector<std::shared_ptr<FunctionValues>> checked_;
  // With a copy, if it needs more externals.
  std::map<Wish, std::optional<DistributedVector>> fetched_;
  bool lists_differ_ = false;
};

}  // namespace milpa::detail
