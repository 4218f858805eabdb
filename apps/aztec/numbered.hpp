#pragma once

#include <functional>
#include <utility>

#include "layer.hpp"

namespace milpa::aztec {

/// The caller's rows, numbered rank by rank in their local order. So data_org is all that is
/// needed, also a hand-made one.
class Numbered {
 public:
  /// Collective. `fetch` fills the externals of a vector.
  Numbered(const Arrays& arrays, const std::function<void(double*)>& fetch)
      : arrays_(arrays), numbers_(arrays.size() + arrays.data_org[AZ_N_external]) {
    first_ = world().sum_before(arrays.block_rows());
    for (int i = 0; i < arrays.block_rows(); ++i)
      std::fill(&numbers_[start(i)], numbers_.data() + start(i + 1),
                static_cast<double>(first_ + i));
    fetch(numbers_.data());
  }

  const Arrays& arrays() const { return arrays_; }
  int size() const { return arrays_.size(); }

  std::size_t hash_of_values() const {
    const int rows = arrays_.block_rows();
    const int length =
        rows == 0 ? 0
                  : (arrays_.is_vbr() ? arrays_.indx[arrays_.bpntr[rows]] : arrays_.bindx[rows]);
    const auto hash = [&](int begin, int end) {
      return std::hash<std::string_view>()(
          {reinterpret_cast<const char*>(arrays_.val + begin), sizeof(double) * (end - begin)});
    };
    return arrays_.is_vbr() || rows == 0 ? hash(0, length)
                                         // Val[rows] is never set.
                                         : hash(0, rows) + 3 * hash(rows + 1, length);
  }

  GlobalRows rows() const {
    GlobalRows rows;
    const int* starts = arrays_.is_vbr() ? arrays_.bpntr : arrays_.bindx;
    const int columns =
        arrays_.block_rows() + arrays_.data_org[arrays_.is_vbr() ? AZ_N_ext_blk : AZ_N_external];
    const Index blocks = arrays_.block_rows() == 0 ? 0 : std::max(starts[arrays_.block_rows()], 0);
    rows.columns.reserve(blocks);
    rows.values.reserve(blocks);
    for (int i = 0; i < arrays_.block_rows(); ++i) {
      const int height = start(i + 1) - start(i);
      rows.add_row(first_ + i);
      rows.block_sizes.push_back(height);
      if (!arrays_.is_vbr()) rows.add(first_ + i, arrays_.val[i]);
      for (int k = starts[i]; k < starts[i + 1]; ++k) {
        const int j = arrays_.bindx[k];
        if (j < 0 || j >= columns)
          throw InputError(fmt::format(
              "row {} has column {}, which is not local; call AZ_transform first", i, j));
        rows.add_block(static_cast<Index>(numbers_[start(j)]), {});
        const int width = start(j + 1) - start(j);
        const double* block = arrays_.val + (arrays_.is_vbr() ? arrays_.indx[k] : k);
        for (int e = 0; e < height * width; ++e)
          rows.values.push_back(block[e % width * height + e / width]);
      }
    }
    return rows;
  }

  // Calls visit(the caller's place, Milpa's place) for each owned entry.
  template <class Visit>
  void for_places(const IndexMap& map, const Visit& visit) const {
    for (Local i = 0; i < map.owned(); ++i) {
      const int own = start(static_cast<int>(map.indices()[i] - first_));
      for (Local e = map.offset(i); e < map.offset(i + 1); ++e) visit(own + e - map.offset(i), e);
    }
  }

  DistributedVector vector(const IndexMap& map, const double* values) const {
    DistributedVector x(map);
    for_places(map, [&](int own, Local e) { x[e] = values[own]; });
    return x;
  }

  void copy_out(const DistributedVector& x, double* values) const {
    for_places(x.map(), [&](int own, Local e) { values[own] = x[e]; });
  }

  // Writes a matrix of the same pattern into the caller's arrays.
  void overwrite(const Matrix& a) const {
    const GlobalRows rows = a.rows();
    std::vector<int> block_of;
    for (int j = 0; start(j) < std::ssize(numbers_); ++j) block_of.resize(start(j + 1), j);
    std::vector<const double*> blocks;
    const double* next = rows.values.data();
    const auto size = [&](Index index) {
      return a.map().offset(a.map().local(index) + 1) - a.map().offset(a.map().local(index));
    };
    for (Index i = 0; i < std::ssize(rows.indices); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        blocks.push_back(
            std::exchange(next, next + Index{size(rows.indices[i])} * size(rows.columns[k])));
    }
    // A column that the caller repeats gets its sum only once.
    std::vector<char> used(rows.values.size(), 0);
    arrays_.for_entries([&](int r, int c, double& value) {
      const Local i = a.map().local(first_ + block_of[r]);
      const auto column = static_cast<Index>(numbers_[c]);
      const auto k = std::lower_bound(rows.columns.begin() + rows.starts[i],
                                      rows.columns.begin() + rows.starts[i + 1], column) -
                     rows.columns.begin();
      const double* entry =
          blocks[k] + (Index{r - start(block_of[r])} * size(column) + c - start(block_of[c]));
      value = std::exchange(used[entry - rows.values.data()], 1) == 0 ? *entry : 0;
    });
  }

 private:
  int start(int block) const { return arrays_.is_vbr() ? arrays_.cpntr[block] : block; }

  Arrays arrays_;
  Index first_ = 0;
  std::vector<double> numbers_;  // of the block that each entry is in
};

}  // namespace milpa::aztec
