#pragma once

#include <milpa/framework/any_operator.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>

namespace milpa::detail {

/// One rank's patches. Every entry of a vector is in at least one patch of some rank.
struct PatchSet {
  BlockCsr members;            // a row of entries for each patch
  std::shared_ptr<Halo> halo;  // of the members that other ranks own

  Local entries() const { return halo->owned() + halo->external(); }
  Local longest() const;
  /// Collective. The scalar rows of all members. Columns from `entries()` on are in no patch here.
  BlockCsr rows_of(const Matrix& a) const;
};

/// Collective. Those that the constructors of Patches describe.
PatchSet natural_patches(const AnyOperator& a);
PatchSet listed_patches(const IndexMap& map, const std::vector<std::vector<Index>>& lists);

}  // namespace milpa::detail
