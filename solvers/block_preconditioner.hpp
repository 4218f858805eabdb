#pragma once

#include <vector>

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa {

/// A block-diagonal preconditioner, with a preconditioner of its own for each list of entries.
/// Entries in no block pass through unchanged. After new values, refresh the parts themselves.
/// Where the blocks are an operator's fields, FieldSplit is shorter.
class BlockPreconditioner final : public Preconditioner {
 public:
  /// Adds a block. `inner` works on vectors of `map`, whose owned entry i is the whole system's
  /// local entry `entries[i]`. Local.
  BlockPreconditioner& add(const AnyPreconditioner& inner, const IndexMap& map,
                           std::vector<Local> entries);

  void apply(const DistributedVector& r, DistributedVector& z) const override;
  std::string name() const override;
  bool independent_of_partition() const override;
  bool needs_flexible_method() const override;

 private:
  struct Block {
    AnyPreconditioner inner;
    std::vector<Local> entries;
    DistributedVector r, z;
  };
  mutable std::vector<Block> blocks_;
  Local reach_ = 0;
};

}  // namespace milpa
