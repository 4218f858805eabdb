#pragma once

#include <optional>

#include <milpa/framework/kernels/block_csr.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa::detail {

/// A part of a matrix that falls into small dense blocks, each on one rank, as the unknowns of
/// single cells do. It has their inverses, whose bits no partition affects.
class LocalBlocks {
 public:
  /// Collective. `rows` are the scalar rows of A, and `chosen` is not zero at the entries of that
  /// part. Stored zeros join nothing. Empty if a block spans ranks, or is too large.
  static std::optional<LocalBlocks> of(const BlockCsr& rows, const DistributedVector& chosen);

  /// On any rank.
  bool is_singular() const { return is_singular_; }
  Local size() const { return count(starts_) - 1; }
  /// In ascending order of global entry.
  std::span<const Local> entries(Local block) const {
    return std::span(entries_).subspan(starts_[block], starts_[block + 1] - starts_[block]);
  }
  /// Column by column.
  const double* inverse(Local block) const { return &inverses_[inverse_starts_[block]]; }

  /// z = B^-1 r, at the chosen entries. The two may be the same.
  void solve(const DistributedVector& r, DistributedVector& z) const;

 private:
  void invert_blocks(const BlockCsr& rows, const IndexMap& map);

  std::vector<Local> starts_{0}, entries_;
  std::vector<Index> inverse_starts_;
  Buffer<double> inverses_;
  bool is_singular_ = false;
};

}  // namespace milpa::detail
