#pragma once

#include <milpa/solvers/preconditioners/remote_rows.hpp>

namespace milpa::detail {

/// A matrix, under its balance, parted into
///     [ K   G ]   the primal rows,
///     [ B  -C ]   the constraints,
/// with each rank's unknowns of either kind numbered from 0. Members are collective.
class SaddleBlocks {
 public:
  /// The operator offers entries.
  explicit SaddleBlocks(const DistributedOperator& a);

  /// The vector entries of each kind.
  const std::vector<Local>& primal() const { return entries_[0]; }
  const std::vector<Local>& constraints() const { return entries_[1]; }

  /// K, with what multigrid should know of it. Its diagonal gains `shift` times itself.
  Matrix primal_matrix(double shift) const;
  /// G, and the messages for its columns.
  std::pair<BlockCsr, std::shared_ptr<Halo>> gradient() const;
  /// B diag(K)^-1 G + `factor` C, or with `lumped` only the diagonal of the first term.
  Matrix complement(double factor, bool lumped) const;

 private:
  // The nonzero entries of one kind's rows in one kind's columns.
  BlockCsr block(int row_kind, int column_kind, KeyedColumns& columns) const;
  KeyedColumns columns_of(int kind) const {
    return {a_.map().comm().rank(), count(entries_[kind])};
  }

  std::vector<FieldOffers> primal_fields() const;
  std::shared_ptr<const Subspace> primal_vertices() const;

  Offers offers_;
  const Matrix& a_;
  BlockCsr rows_;
  std::array<std::vector<Local>, 2> entries_;
  Buffer<char> kind_;   // of each entry, externals too
  Buffer<Index> keys_;  // of each entry, within its kind
};

}  // namespace milpa::detail
