#pragma once

#include <milpa/io/matrix_files.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {

MatrixFile read_market(Scanner& in);
MatrixFile read_boeing(Scanner& in);
MatrixFile read_aztec_data(Scanner& in);
std::vector<double> read_numbers(Scanner& in);
std::vector<int> read_ranks(Scanner& in, bool update_format, Index n, int ranks);

std::string market_text(const MatrixFile& matrix);
std::string boeing_text(const MatrixFile& matrix);
std::string aztec_text(const MatrixFile& matrix);

/// Collects entries in any order.
class EntryList {
 public:
  /// Throws if the size is out of all proportion to the rest of the file. `mirror` is 1 for a symmetric matrix, -1 for
  /// a skew-symmetric one, and else 0.
  EntryList(Scanner& in, Index rows, Index columns, int mirror);

  /// From 0.
  void add(Index row, Index column, double value) {
    entries_.push_back({static_cast<Local>(row), static_cast<Local>(column), value});
    if (mirror_ != 0 && row != column) (row > column ? below_ : above_) = true;
  }
  MatrixFile finish(Scanner& in) const;

 private:
  struct Entry {
    Local row, column;
    double value;
  };
  Index rows_, columns_;
  int mirror_;
  bool above_ = false, below_ = false;
  Buffer<Entry> entries_;
};

}  // namespace milpa::detail
