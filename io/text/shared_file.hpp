#pragma once

#include <functional>

#include <milpa/framework/error.hpp>
#include <milpa/io/text/output_file.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {

/// A plain file of which every rank reads some parts, a bounded piece at a time. Members are local
/// unless marked.
class SharedFile {
 public:
  /// Collective. Throws unless all ranks see one regular file.
  SharedFile(const Communicator& comm, const Path& path);

  Index size() const { return size_; }
  /// The bytes from `begin` up to `end`.
  Scanner part(Index begin, Index end) const;
  /// Where this text first stands from `begin` on; or `end`, if nowhere before that.
  Index find(std::string_view text, Index begin, Index end) const;
  /// Where the line after the one at `offset` starts.
  Index next_line(Index offset) const { return std::min(find("\n", offset, size_) + 1, size_); }

  /// Collective. Each rank counts the lines in a share of the file, so that any can then jump to
  /// any line.
  void index_lines();
  /// Where the n-th line after that at `offset` starts.
  Index after_lines(Index offset, Index n) const;

  /// Calls `read` with one piece of the range after another. They end with a record of this size,
  /// or for 0 with a line.
  void for_pieces(Index begin, Index end, Index record,
                  const std::function<void(Scanner&)>& read) const;

 private:
  Index lines_in(Index begin, Index end) const;

  Communicator comm_;
  std::string name_;
  std::optional<FileHandle> file_;
  Index size_ = 0, chunk_ = 0;
  std::vector<Index> lines_before_;  // each chunk
};

/// Readers of slabs take only what is plainly right. They give up on anything else by throwing on
/// all ranks, and then this returns nothing. Rank 0's reader then either copes, or names the line
/// that is at fault.
template <class Read>
auto if_plain(const Read& read) -> std::optional<decltype(read())> {
  try {
    return read();
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace milpa::detail
