// ILU(0) on dense blocks (Saad, "Iterative Methods for Sparse Linear Systems", 2003). Block row i
// takes, for each j < i in its pattern and in ascending order,
//     A_im -= A_ij U_jm    for each m > j that is in the pattern of both rows.
// What is left is L before the diagonal, D on it, and D U after it.
#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/factorizations/local_factor.hpp>
#include <milpa/solvers/preconditioners/block_diagonal.hpp>

namespace milpa::detail {
namespace {

// M = (D + L) (I + U) on the pattern of the blocks, with the inverse of each block of D stored in
// its place.
class BlockFactor final : public LocalFactor {
 public:
  explicit BlockFactor(std::vector<Local> offsets) : offsets_(std::move(offsets)) {}

  void factor(BlockCsr a) override {
    gather_blocks(a);
    std::vector<Index> in_row(blocks(), -1);
    std::vector<double> copy;
    for (Local i = 0; i < blocks(); ++i) {
      // Places left from earlier rows lie before this row's start, so `in_row` is never cleared.
      for (Index k = starts_[i]; k < starts_[i + 1]; ++k) in_row[columns_[k]] = k;
      for (Index k = starts_[i]; k < diagonal_[i]; ++k) {
        const Local j = columns_[k];
        for (Index m = diagonal_[j] + 1; m < starts_[j + 1]; ++m) {
          const Index target = in_row[columns_[m]];
          if (target >= starts_[i])
            add_product(-1, block(k), block(m), block(target), size(i), size(j), size(columns_[m]));
        }
      }

      if (!invert(block(diagonal_[i]), size(i)))
        fail<SolveError>("bilu met a singular diagonal block; try ilu with pivoting");
      for (Index k = diagonal_[i] + 1; k < starts_[i + 1]; ++k) {
        copy.assign(block(k), block(k + 1));
        std::fill(block(k), block(k + 1), 0.0);
        add_product(1, block(diagonal_[i]), copy.data(), block(k), size(i), size(i),
                    size(columns_[k]));
      }
    }
  }

  void solve(const double* r, double* z) const override {
    const auto subtract = [&](Local i, Index begin, Index end, double* sum) {
      for (Index k = begin; k < end; ++k) {
        add_product(-1, &values_[places_[k]], z + offsets_[columns_[k]], sum, size(i),
                    size(columns_[k]), 1);
      }
    };
    for (Local i = 0; i < blocks(); ++i) {
      sum_.assign(r + offsets_[i], r + offsets_[i + 1]);
      subtract(i, starts_[i], diagonal_[i], sum_.data());
      std::fill_n(z + offsets_[i], size(i), 0.0);
      add_product(1, &values_[places_[diagonal_[i]]], sum_.data(), z + offsets_[i], size(i),
                  size(i), 1);
    }
    for (Local i = blocks() - 1; i >= 0; --i)
      subtract(i, diagonal_[i] + 1, starts_[i + 1], z + offsets_[i]);
  }

 private:
  Local blocks() const { return count(offsets_) - 1; }
  int size(Local i) const { return offsets_[i + 1] - offsets_[i]; }
  double* block(Index k) { return values_.data() + places_[k]; }

  // c += sign a b, where a is rows x inner.
  static void add_product(double sign, const double* a, const double* b, double* c, int rows,
                          int inner, int columns) {
    for (int r = 0; r < rows; ++r) {
      for (int j = 0; j < columns; ++j) {
        double sum = 0;
        for (int k = 0; k < inner; ++k) sum += a[r * inner + k] * b[k * columns + j];
        c[r * columns + j] += sign * sum;
      }
    }
  }

  // The blocks are written out in full, so all scalar rows of a block row have the same columns.
  void gather_blocks(const BlockCsr& a) {
    starts_.assign(1, 0);
    places_.assign(1, 0);
    columns_.clear();
    diagonal_.clear();
    values_.clear();
    for (Local i = 0; i < blocks(); ++i) {
      const auto row = a.row(offsets_[i]);
      for (Local k = 0; k < count(row); k += size(columns_.back())) {
        const auto j =
            static_cast<Local>(std::ranges::lower_bound(offsets_, row[k]) - offsets_.begin());
        if (j == i) diagonal_.push_back(std::ssize(columns_));
        columns_.push_back(j);
        for (Local r = offsets_[i]; r < offsets_[i + 1]; ++r) {
          values_.insert(values_.end(), a.block(a.starts[r] + k),
                         a.block(a.starts[r] + k + size(j)));
        }
        places_.push_back(std::ssize(values_));
      }
      if (count(diagonal_) == i)
        fail<SolveError>("bilu met a row without a diagonal block; try ilu with pivoting");
      starts_.push_back(std::ssize(columns_));
    }
  }

  std::vector<Local> offsets_, columns_;
  std::vector<Index> starts_, diagonal_, places_;
  Buffer<double> values_;
  mutable std::vector<double> sum_;
};

}  // namespace

std::unique_ptr<LocalFactor> make_block_ilu(std::vector<Local> offsets) {
  return std::make_unique<BlockFactor>(std::move(offsets));
}

}  // namespace milpa::detail
