#pragma once

#include <vector>

#include <milpa/solvers/preconditioner.hpp>

namespace milpa {

/// A block-diagonal preconditioner for a system of several fields, with a preconditioner of its own for each.
/// Entries in no block pass through unchanged. After new values, refresh the parts themselves.
class BlockPreconditioner final : public Preconditioner {
 public:
  /// Adds a block. `inner` works on vectors of `map`, whose owned entry i is the whole system's local entry
  /// `entries[i]`. It must outlive this. Local.
  BlockPreconditioner& add(Kept<Preconditioner> inner, const IndexMap& map, std::vector<Local> entries);

  void apply(const DistributedVector& r, DistributedVector& z) const override;
  std::string name() const override;
  bool independent_of_partition() const override;

 private:
  struct Block {
    const Preconditioner* inner;
    std::vector<Local> entries;
    DistributedVector r, z;
  };
  mutable std::vector<Block> blocks_;
  Local reach_ = 0;
};

}  // namespace milpa
