#include <milpa/framework/matrix/variable_blocks.hpp>

namespace milpa::detail {

VariableBlocks::VariableBlocks(const IndexMap& map, const BlockCsr& scalar_pattern,
                               const double* values)
    : starts_(1, 0), values_(values, values + scalar_pattern.starts.back()) {
  const std::vector<Local>& offsets = Layout::of(map).offsets;
  std::vector<Local> block_of(offsets.back());
  for (Local i = 0; i + 1 < count(offsets); ++i)
    std::fill(&block_of[offsets[i]], block_of.data() + offsets[i + 1], i);
  for (Local i = 0; i < map.owned(); ++i) {
    for (const Local column : scalar_pattern.row(offsets[i])) {
      if (offsets[block_of[column]] == column) columns_.push_back(block_of[column]);
    }
    starts_.push_back(std::ssize(columns_));
    value_starts_.push_back(scalar_pattern.starts[offsets[i]]);
  }
}

BlockCsr VariableBlocks::to_scalar_csr(const IndexMap& map) const {
  BlockCsr a;
  a.values = values_;
  a.columns.reserve(values_.size());
  for (Local i = 0; i < map.owned(); ++i) {
    for (Local r = map.offset(i); r < map.offset(i + 1); ++r) {
      for (const Local j : row(i)) {
        for (Local c = map.offset(j); c < map.offset(j + 1); ++c) a.columns.push_back(c);
      }
      a.end_row();
    }
  }
  return a;
}

double* VariableBlocks::multiply_rows(const Local* offsets, Local first, Local last,
                                      const double* x) const {
  product_.clear();
  for (Local i = first; i < last; ++i) {
    gathered_.clear();
    for (const Local j : row(i))
      gathered_.insert(gathered_.end(), x + offsets[j], x + offsets[j + 1]);
    const double* strip = values_.data() + value_starts_[i];
    for (Local r = offsets[i]; r < offsets[i + 1]; ++r) {
      double sum = 0;
      for (const double value : gathered_) sum += *strip++ * value;
      product_.push_back(sum);
    }
  }
  return product_.data();
}

}  // namespace milpa::detail
