#pragma once

#include <memory>

#include <milpa/io/text/output_file.hpp>

// Who may replace a checkpoint file. All of this is local, and is for rank 0.

namespace milpa::detail {

/// A process's right to write a checkpoint. It is a lock on a hidden file beside it, which the
/// system takes back when the process dies. Where the file system has no locks, it excludes nobody.
///
/// The file holds one line, with the holder's host. Whoever adds to it asks the holder to stop.
class Claim {
 public:
  /// Throws FileError if another process has it. Within a process it is shared.
  static std::shared_ptr<Claim> take(const Path& checkpoint);

  explicit Claim(const Path& checkpoint);
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;
  ~Claim();

  bool is_asked_to_stop() const;

 private:
  Path lock_;
  std::unique_ptr<FileHandle> file_;
  Index own_bytes_ = 0;
};

/// What `request_stop` does on rank 0.
bool ask_to_stop(const Path& checkpoint);

/// Notes that this process has written the checkpoint, or goes on from it. To replace it then loses
/// nothing.
void adopt_checkpoint(const Path& path);
bool is_adopted(const Path& path);

/// Gives the file a second name, NAME.unfinished-N.h5, and returns that. Throws FileError.
Path keep_under_other_name(const Path& path);

}  // namespace milpa::detail
