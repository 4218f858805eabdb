#include <algorithm>
#include <limits>
#include <map>

#include <milpa/framework/aztec_formats.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;

// The first `n + 1` entries must ascend from `first` to at most `most`.
void check_pointers(const char* name, const std::vector<int>& pointers, Index n, Index first,
                    Index most) {
  if (std::ssize(pointers) <= n)
    fail("{} has {} entries, but needs {}", name, pointers.size(), n + 1);
  if (pointers[0] != first) fail("{}[0] is {}, but must be {}", name, pointers[0], first);
  for (Index i = 0; i < n; ++i) {
    if (pointers[i + 1] < pointers[i]) fail("{}[{}] is less than {}[{}]", name, i + 1, name, i);
  }
  if (pointers[n] > most)
    fail("{}[{}] is {}, past the end of the arrays at {}", name, n, pointers[n], most);
}

int narrow(Index value) {
  if (value > std::numeric_limits<int>::max())
    fail("{} does not fit the int arrays of MSR and VBR", value);
  return static_cast<int>(value);
}

// The size and the first scalar index of each global block.
class Blocking {
 public:
  Blocking(std::span<const int> sizes, int uniform) : uniform_(uniform), starts_(1, 0) {
    for (const int size : sizes) {
      if (size < 1) fail("block {} has size {}", starts_.size() - 1, size);
      starts_.push_back(starts_.back() + size);
    }
  }
  static Blocking of(const GlobalRows& rows, std::span<const int> sizes) {
    return rows.block_sizes.empty() ? Blocking({}, rows.block_size) : Blocking(sizes, 0);
  }
  Index first(Index block) const {
    if (uniform_ > 0) return block * uniform_;
    if (block < 0 || block >= std::ssize(starts_))
      fail("the block sizes end before block {}", block);
    return starts_[block];
  }
  int size(Index block) const { return static_cast<int>(first(block + 1) - first(block)); }
  Index block_of(Index index) const {
    if (index < 0 || index >= starts_.back())
      fail("the block sizes add up to {}, which leaves out index {}", starts_.back(), index);
    return std::ranges::upper_bound(starts_, index) - starts_.begin() - 1;
  }

 private:
  int uniform_;
  std::vector<Index> starts_;
};

void append_transposed(std::vector<double>& out, const double* block, int rows, int columns) {
  for (int c = 0; c < columns; ++c) {
    for (int r = 0; r < rows; ++r) out.push_back(block[r * columns + c]);
  }
}

}  // namespace

GlobalRows from_msr(std::span<const Index> update, const Msr& msr) {
  const Local m = count(update);
  GlobalRows rows;
  if (m == 0) return rows;
  check_pointers("bindx", msr.bindx, m, m + 1,
                 std::min(std::ssize(msr.bindx), std::max<Index>(std::ssize(msr.val), m + 1)));
  if (count(msr.val) < m) fail("val has {} entries for {} rows", msr.val.size(), m);
  for (Local i = 0; i < m; ++i) {
    rows.add_row(update[i]);
    rows.add(update[i], msr.val[i]);
    for (int k = msr.bindx[i]; k < msr.bindx[i + 1]; ++k) {
      if (msr.bindx[k] < 0) fail("row {} has the negative column {}", update[i], msr.bindx[k]);
      if (msr.bindx[k] == update[i])
        fail("row {} has its diagonal among the off-diagonal entries", update[i]);
      rows.add(msr.bindx[k], msr.val[k]);
    }
  }
  return rows;
}

GlobalRows from_vbr(std::span<const Index> update, const Vbr& vbr) {
  const Local m = count(update);
  GlobalRows rows;
  if (m == 0) return rows;
  check_pointers("rpntr", vbr.rpntr, m, 0, std::numeric_limits<int>::max());
  check_pointers("bpntr", vbr.bpntr, m, 0, std::ssize(vbr.bindx));
  check_pointers("indx", vbr.indx, vbr.bpntr[m], 0, std::ssize(vbr.val));
  for (Local i = 0; i < m; ++i) {
    const int height = vbr.rpntr[i + 1] - vbr.rpntr[i];
    if (height == 0) fail("block row {} has no rows", update[i]);
    rows.add_row(update[i]);
    rows.block_sizes.push_back(height);
    for (int k = vbr.bpntr[i]; k < vbr.bpntr[i + 1]; ++k) {
      const int entries = vbr.indx[k + 1] - vbr.indx[k];
      if (entries == 0 || entries % height != 0) {
        fail("block ({}, {}) has {} values, which is no multiple of its {} rows", update[i],
             vbr.bindx[k], entries, height);
      }
      rows.add_block(vbr.bindx[k], {});
      append_transposed(rows.values, &vbr.val[vbr.indx[k]], entries / height, height);
    }
  }
  return rows;
}

Msr to_msr(const GlobalRows& rows) {
  if (rows.values.size() != rows.columns.size()) fail("MSR holds scalars; call to_scalars first");
  const Local m = count(rows.indices);
  Msr msr{std::vector<int>(m + 1, m + 1), std::vector<double>(m + 1, 0.0)};
  for (Local i = 0; i < m; ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      if (rows.columns[k] == rows.indices[i]) {
        msr.val[i] += rows.values[k];
      } else {
        msr.bindx.push_back(narrow(rows.columns[k]));
        msr.val.push_back(rows.values[k]);
      }
    }
    msr.bindx[i + 1] = narrow(std::ssize(msr.bindx));
  }
  return msr;
}

Vbr to_vbr(const GlobalRows& rows, std::span<const int> all_sizes) {
  const Blocking blocking = Blocking::of(rows, all_sizes);
  Vbr vbr{{0}, {0}, {}, {0}, {}};
  for (Local i = 0; i < count(rows.indices); ++i) {
    const int height = blocking.size(rows.indices[i]);
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      append_transposed(vbr.val, &rows.values[vbr.indx.back()], height,
                        blocking.size(rows.columns[k]));
      vbr.bindx.push_back(narrow(rows.columns[k]));
      vbr.indx.push_back(narrow(std::ssize(vbr.val)));
    }
    vbr.rpntr.push_back(vbr.rpntr.back() + height);
    vbr.bpntr.push_back(count(vbr.bindx));
  }
  return vbr;
}

GlobalRows to_blocks(const GlobalRows& scalar, std::span<const int> all_sizes) {
  const Blocking blocking(all_sizes, 0);
  GlobalRows rows;
  for (Local i = 0; i < count(scalar.indices);) {
    const Index block = blocking.block_of(scalar.indices[i]);
    const int height = blocking.size(block);
    std::map<Index, std::vector<double>> blocks;
    for (int r = 0; r < height; ++r, ++i) {
      if (i == count(scalar.indices) || scalar.indices[i] != blocking.first(block) + r) {
        fail("the rows of block {} must be on one rank, together and in order", block);
      }
      for (Index k = scalar.starts[i]; k < scalar.starts[i + 1]; ++k) {
        const Index column = blocking.block_of(scalar.columns[k]);
        const Index width = blocking.size(column);
        std::vector<double>& values = blocks.try_emplace(column, height * width, 0.0).first->second;
        values[r * width + scalar.columns[k] - blocking.first(column)] += scalar.values[k];
      }
    }
    rows.add_row(block);
    rows.block_sizes.push_back(height);
    for (const auto& [column, values] : blocks) rows.add_block(column, values);
  }
  return rows;
}

GlobalRows to_scalars(const GlobalRows& blocks, std::span<const int> all_sizes) {
  const Blocking blocking = Blocking::of(blocks, all_sizes);
  GlobalRows rows;
  for (Local i = 0; i < count(blocks.indices); ++i) {
    const Index height = blocking.size(blocks.indices[i]);
    const Index first_value = std::ssize(rows.values);
    for (Index r = 0; r < height; ++r) {
      rows.add_row(blocking.first(blocks.indices[i]) + r);
      const double* block = blocks.values.data() + first_value;
      for (Index k = blocks.starts[i]; k < blocks.starts[i + 1]; ++k) {
        const Index width = blocking.size(blocks.columns[k]);
        for (Index c = 0; c < width; ++c)
          rows.add(blocking.first(blocks.columns[k]) + c, block[r * width + c]);
        block += height * width;
      }
    }
  }
  return rows;
}

}  // namespace milpa
