#pragma once

#include <span>
#include <vector>

#include <milpa/framework/rows.hpp>

namespace milpa {

/// Aztec's modified sparse row arrays for m rows. `val[0..m)` is the diagonal. Row i's other
/// entries are `val[k]`, in column `bindx[k]`, for k from `bindx[i]` up to `bindx[i + 1]`; so
/// `bindx[0]` is m + 1.
struct Msr {
  std::vector<int> bindx;   ///< m + 1 row starts, then the columns
  std::vector<double> val;  ///< the diagonal, one unused place, then the other entries
};

/// Aztec's variable block row arrays. Block row i has `rpntr[i + 1] - rpntr[i]` scalar rows, and
/// the blocks k from `bpntr[i]` up to `bpntr[i + 1]`. Block k is in block column `bindx[k]`,
/// column-major from `val[indx[k]]`.
struct Vbr {
  std::vector<int> rpntr,   ///< the first scalar row of each block row, and the end
      bpntr,                ///< the first block of each block row, and the end
      bindx,                ///< the block column of each block
      indx;                 ///< the first value of each block, and the end
  std::vector<double> val;  ///< the blocks, one after another
};

/// The rows `update` from MSR arrays with global columns, after checking the arrays. Local.
GlobalRows from_msr(std::span<const Index> update, const Msr& msr);

/// The block rows `update` from VBR arrays with global block columns, after checking the arrays.
/// Local.
GlobalRows from_vbr(std::span<const Index> update, const Vbr& vbr);

/// Scalar rows as MSR arrays. Local.
Msr to_msr(const GlobalRows& rows);

/// Rows as VBR arrays. With variable blocks, `all_sizes` gives the size of every global block.
/// Local.
Vbr to_vbr(const GlobalRows& rows, std::span<const int> all_sizes = {});

/// Groups scalar rows into blocks, where global block i has `all_sizes[i]` consecutive indices.
/// This rank must have whole blocks, each with its rows together and in order. Local.
GlobalRows to_blocks(const GlobalRows& scalar, std::span<const int> all_sizes);

/// The reverse of `to_blocks`. `all_sizes` is needed only for variable blocks. Local.
GlobalRows to_scalars(const GlobalRows& blocks, std::span<const int> all_sizes = {});

}  // namespace milpa
