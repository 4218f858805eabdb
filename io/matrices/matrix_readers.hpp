#pragma once

#include <milpa/io/matrix_files.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {

/// Complex numbers cannot be read whole. The imaginary part of real ones has their pattern.
enum class MatrixPart { whole, real, imaginary };

bool is_complex_market(Scanner& in);
MatrixFile read_market(Scanner& in, MatrixPart part = MatrixPart::whole);
MatrixFile read_boeing(Scanner& in);
MatrixFile read_aztec_data(Scanner& in);
std::vector<double> read_numbers(Scanner& in, MatrixPart part = MatrixPart::whole);
std::vector<int> read_ranks(Scanner& in, bool update_format, Index n, int ranks);

/// Collective. This rank's even share of the rows of a square matrix in coordinates. It throws on
/// whatever it does not take, as `if_plain` expects.
GlobalRows read_market_slab(const Communicator& comm, const Path& path);

/// Collective. A rank for each of this rank's even share of the rows, such that few entries join
/// two ranks.
std::vector<int> partition_rows(const Communicator& comm, const GlobalRows& rows);

/// Collective. As the public one does, where each entry of the user's is `size` x `size` of these.
LoadedMatrix distribute_matrix(const Communicator& comm, MatrixFile file,
                               const MatrixLayout& layout, int size);

std::string market_text(const MatrixFile& matrix);
std::string boeing_text(const MatrixFile& matrix);
std::string aztec_text(const MatrixFile& matrix);

/// Collects entries in any order.
class EntryList {
 public:
  /// Throws if the size is out of all proportion to the rest of the file. `mirror` is 1 for a
  /// symmetric matrix, -1 for a skew-symmetric one, and else 0.
  EntryList(Scanner& in, Index rows, Index columns, int mirror)
      : EntryList(in, rows, columns, mirror, std::ssize(in.text())) {}
  EntryList(Scanner& in, Index rows, Index columns, int mirror, Index file_bytes);

  /// From 0.
  void add(Index row, Index column, double value) {
    entries_.push_back({static_cast<Local>(row), static_cast<Local>(column), value});
    if (mirror_ != 0 && row != column) (row > column ? below_ : above_) = true;
  }
  Index size() const { return std::ssize(entries_); }
  /// Collective, if each rank has a share of the entries. It then gets those of an even share of
  /// the rows.
  void deal(const Communicator& comm);
  MatrixFile finish(Scanner& in) const;

 private:
  struct Entry {
    Local row, column;
    double value;
  };
  Index first_ = 0, rows_, columns_;
  int mirror_;
  bool above_ = false, below_ = false;
  Buffer<Entry> entries_;
};

}  // namespace milpa::detail
