#pragma once

#include <exception>
#include <map>
#include <optional>

#include <milpa/io/text/output_file.hpp>

namespace milpa::detail {

/// All ranks write into one file, which exists already.
///
/// A network file system moves whole pages, so two hosts that write within one page can undo each
/// other's bytes. Here a rank writes only the pages that it fills. Its pieces of other pages go to
/// one rank for each page.
class PageWriter {
 public:
  /// The largest page that Linux uses.
  static constexpr Index page = 65536;

  /// `shown` is the name for messages.
  PageWriter(Communicator comm, Path path, Path shown)
      : comm_(std::move(comm)), path_(std::move(path)), shown_(std::move(shown)) {}

  /// Local. A failure is thrown by `finish`.
  void write(Index offset, std::string_view bytes);
  template <class T>
  void write(Index offset, std::span<T> values) {
    write(offset,
          std::string_view(reinterpret_cast<const char*>(values.data()), values.size_bytes()));
  }

  /// Collective. Returns once all has been synced, closed, and read back unchanged. Else throws
  /// FileError.
  void finish();

 private:
  struct Range {
    Index offset, size;
    std::uint64_t checksum;
  };
  void put(Index offset, std::string_view bytes);
  void read_back() const;

  Communicator comm_;
  Path path_, shown_;
  std::optional<FileHandle> file_;
  std::map<Index, std::string> pieces_;  // of pages, by where each ends
  std::vector<Range> written_;
  std::exception_ptr failure_;
};

}  // namespace milpa::detail
