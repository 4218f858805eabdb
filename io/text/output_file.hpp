#pragma once

#include <string_view>

#include <milpa/io/files.hpp>

namespace milpa::detail {

/// An open file. Every failure is a FileError that names it.
class FileHandle {
 public:
  /// `shown` is the name for messages.
  FileHandle(const Path& path, int flags, Path shown);
  FileHandle(const FileHandle&) = delete;
  FileHandle& operator=(const FileHandle&) = delete;
  ~FileHandle();

  /// At the present position, or at `offset`.
  void write(std::string_view bytes, Index offset = -1) const;
  /// Starts a range on its way to the disk.
  void start_sync(Index offset, Index bytes) const;
  /// Waits until the data is on the disk, and closes the file. NFS may report a failure only then.
  void sync_and_close();
  /// Fewer bytes if the file ends before.
  std::string read(Index offset, Index bytes) const;
  /// Makes later reads ask the server, if the file is on another host.
  void forget_cache() const;
  int descriptor() const { return descriptor_; }
  /// Throws the error that `errno` stands for.
  [[noreturn]] void fail(const char* doing) const;

 private:
  int descriptor_;
  Path shown_;
};

/// A file that takes the place of another only when it is complete. Until then it is NAME.partial.
class Replacement {
 public:
  explicit Replacement(const Path& target, const char* ending = ".partial");
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  const Path& temporary() const { return temporary_; }
  const FileHandle& file() const { return file_; }
  /// Makes the file `extent` long, and all a hole. Throws unless the disk has room for this many of
  /// its bytes.
  void make_room(Index bytes, Index extent) const;
  void commit();

 private:
  Path target_, temporary_;  // the same for a device or a pipe, which cannot be replaced
  FileHandle file_;
  bool committed_ = false;
};

}  // namespace milpa::detail
