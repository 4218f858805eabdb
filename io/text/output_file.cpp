// A file is replaced in four steps: write it under another name, sync it, rename it, and sync the
// folder. The renaming is atomic, so a crash leaves either the old file or the whole new one.
#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <utility>

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/output_file.hpp>

namespace milpa {
namespace detail {
namespace {

bool is_device(const Path& path) {
  std::error_code ignored;
  return std::filesystem::is_other(path, ignored);
}

// Where a write must land, through any symbolic link.
Path checked_target(const Path& path) {
  std::error_code error;
  if (path.filename().empty() || std::filesystem::is_directory(path, error)) {
    fail<FileError>("cannot write '{}': it is a folder, not a file", path.string());
  }
  if (std::filesystem::exists(path, error) && access(path.c_str(), W_OK) != 0) {
    fail<FileError>("cannot write '{}': {}", path.string(), std::strerror(errno));
  }
  if (is_device(path) || !std::filesystem::is_symlink(path, error)) return path;
  const Path target = std::filesystem::canonical(path, error);
  return error ? path : target;
}

// The ranks of a job that was killed may still be writing into its file, so that must not be used
// again.
Path removed(const Path& path) {
  unlink(path.c_str());
  return path;
}

// Past the size limit the kernel sends a fatal signal, so look first.
bool passes_size_limit(Index bytes) {
  rlimit limit{};
  return getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY &&
         static_cast<rlim_t>(bytes) > limit.rlim_cur;
}

}  // namespace

FileHandle::FileHandle(const Path& path, int flags, Path shown)
    : descriptor_(open(path.c_str(), flags | O_CLOEXEC, 0666)), shown_(std::move(shown)) {
  if (descriptor_ < 0) fail((flags & O_ACCMODE) == O_RDONLY ? "read" : "write");
}

FileHandle::~FileHandle() {
  if (descriptor_ >= 0) close(descriptor_);
}

void FileHandle::fail(const char* doing) const {
  const bool no_folder = errno == ENOENT && std::string_view(doing) == "write";
  detail::fail<FileError>("cannot {} '{}': {}", doing, shown_.string(),
                          no_folder ? "its folder does not exist" : std::strerror(errno));
}

void FileHandle::write(std::string_view bytes, Index offset) const {
  if (passes_size_limit((offset < 0 ? lseek(descriptor_, 0, SEEK_CUR) : offset) +
                        std::ssize(bytes))) {
    errno = EFBIG;
    fail("write");
  }
  while (!bytes.empty()) {
    const ssize_t done = offset < 0 ? ::write(descriptor_, bytes.data(), bytes.size())
                                    : pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) fail("write");
    bytes.remove_prefix(done);
    if (offset >= 0) offset += done;
  }
}

void FileHandle::start_sync(Index offset, Index bytes) const {
  // `sync` reports any failure.
  if (bytes > 0) sync_file_range(descriptor_, offset, bytes, SYNC_FILE_RANGE_WRITE);
}

void FileHandle::sync_and_close() {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) fail("write");
  if (close(std::exchange(descriptor_, -1)) != 0 && errno != EINTR) fail("write");
}

std::string FileHandle::read(Index offset, Index bytes) const {
  std::string text(bytes, '\0');
  for (Index done = 0; done < bytes;) {
    const ssize_t more = pread(descriptor_, text.data() + done, bytes - done, offset + done);
    if (more < 0 && errno != EINTR) fail("read");
    if (more == 0) return text.substr(0, done);
    done += std::max<ssize_t>(more, 0);
  }
  return text;
}

void FileHandle::forget_cache() const {
  constexpr std::array<Index, 5> local{EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                                       TMPFS_MAGIC, OVERLAYFS_SUPER_MAGIC};
  struct statfs system {};
  if (fstatfs(descriptor_, &system) != 0 || std::ranges::count(local, system.f_type) == 0)
    posix_fadvise(descriptor_, 0, 0, POSIX_FADV_DONTNEED);
}

Replacement::Replacement(const Path& target, const char* ending)
    : target_(checked_target(target)),
      temporary_(is_device(target_) ? target_ : Path(target_.string() + ending)),
      file_(temporary_ == target_ ? temporary_ : removed(temporary_), O_WRONLY | O_CREAT | O_TRUNC,
            target) {}

Replacement::~Replacement() {
  if (!committed_ && temporary_ != target_) unlink(temporary_.c_str());
}

void Replacement::make_room(Index bytes, Index extent) const {
  errno = passes_size_limit(extent) ? EFBIG : 0;
  if (errno == 0 && temporary_ == target_) errno = ESPIPE;
  if (errno == 0 && fallocate(file_.descriptor(), 0, 0, bytes) != 0 && errno == EOPNOTSUPP)
    errno = 0;
  if (errno != 0 || ftruncate(file_.descriptor(), 0) != 0 ||
      ftruncate(file_.descriptor(), extent) != 0)
    file_.fail("write");
}

void Replacement::commit() {
  if (temporary_ == target_) return;
  if (struct stat old{}; stat(target_.c_str(), &old) == 0)
    fchmod(file_.descriptor(), old.st_mode & 0777U);
  file_.sync_and_close();
  if (rename(temporary_.c_str(), target_.c_str()) != 0) file_.fail("write");
  committed_ = true;
  const int folder = open((target_.parent_path() / ".").c_str(), O_RDONLY | O_CLOEXEC);
  if (folder < 0) return;
  fsync(folder);  // the new name, which not every file system can sync
  close(folder);
}

}  // namespace detail

void write_text(const Path& path, std::string_view text) {
  detail::Replacement out(path);
  if (detail::lower(path.extension().string()) == ".gz") {
    out.file().write(detail::deflate(text, true));
  } else {
    out.file().write(text);
  }
  out.commit();
}

void check_writable(const Communicator& comm, const Path& path) {
  comm.together([&] {
    // The trial has a name of its own, since another job may be writing this very file.
    if (comm.rank() == 0 && !detail::is_device(path))
      detail::Replacement(path, ".trial").file().write("\n");
  });
}

}  // namespace milpa
