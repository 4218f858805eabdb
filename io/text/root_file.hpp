#pragma once

#include <functional>
#include <optional>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/output_file.hpp>

namespace milpa::detail {

/// A text file that rank 0 writes for all. It holds only one other rank's part at a time. All
/// members are collective.
class RootFile {
 public:
  RootFile(Communicator comm, const Path& path)
      : comm_(std::move(comm)), zipped_(lower(path.extension().string()) == ".gz") {
    comm_.together([&] {
      if (comm_.rank() == 0) file_.emplace(path);
    });
  }

  /// Writes rank 0's text.
  void write(std::string_view text) {
    comm_.together([&] {
      if (file_) file_->file().write(zipped_ ? deflate(text, true) : text);
    });
  }

  /// Writes what `encode`, on rank 0, makes of each rank's bytes in turn.
  void write_from_each(std::string_view mine,
                       const std::function<std::string(std::string_view)>& encode) {
    for (int rank = 0; rank < comm_.size(); ++rank) {
      const std::vector<char> part = comm_.gather(
          rank == comm_.rank() ? std::vector(mine.begin(), mine.end()) : std::vector<char>{});
      write(encode({part.data(), part.size()}));
    }
  }

  void commit() {
    comm_.together([&] {
      if (file_) file_->commit();
    });
  }

 private:
  Communicator comm_;
  bool zipped_;
  std::optional<Replacement> file_;
};

}  // namespace milpa::detail
