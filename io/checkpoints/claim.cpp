#include <array>
#include <cerrno>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <thread>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/checkpoints/claim.hpp>

namespace milpa::detail {
namespace {

struct Registry {
  std::mutex mutex;
  std::map<Path, std::weak_ptr<Claim>> claims;
  std::set<Path> adopted;
};

Registry& registry() {
  static Registry one;
  return one;
}

Path resolved(const Path& path) {
  std::error_code error;
  const Path full =
      std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  return error ? path : full;
}

// The holder before may have removed the file between its opening and its locking here.
bool is_still_named(const FileHandle& file, const Path& path) {
  struct stat opened {};
  struct stat named {};
  return fstat(file.descriptor(), &opened) == 0 && stat(path.c_str(), &named) == 0 &&
         opened.st_ino == named.st_ino;
}

Path lock_of(const Path& checkpoint) {
  Path lock = resolved(checkpoint);
  return lock.replace_filename("." + lock.filename().string() + ".lock");
}

enum class Lock { ours, theirs, unsupported };

Lock try_lock(const FileHandle& file) {
  struct flock whole {};
  whole.l_type = F_WRLCK;
  if (fcntl(file.descriptor(), F_SETLK, &whole) == 0) return Lock::ours;
  return errno == EACCES || errno == EAGAIN ? Lock::theirs : Lock::unsupported;
}

// Empty where the file system has no locks.
std::optional<bool> is_locked(const FileHandle& file) {
  struct flock whole {};
  whole.l_type = F_WRLCK;
  if (fcntl(file.descriptor(), F_GETLK, &whole) != 0) return std::nullopt;
  return whole.l_type != F_UNLCK;
}

Index size_of(const FileHandle& file) {
  struct stat facts {};
  return fstat(file.descriptor(), &facts) == 0 ? facts.st_size : 0;
}

// To open the lock's file a second time, and close it, would give the lock up.
bool is_claimed_here(const Path& checkpoint) {
  const std::lock_guard guard(registry().mutex);
  return !registry().claims[resolved(checkpoint)].expired();
}

std::string this_host() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

void pause_briefly() { std::this_thread::sleep_for(std::chrono::milliseconds(50)); }

constexpr int pauses_in_a_second = 20;

}  // namespace

std::shared_ptr<Claim> Claim::take(const Path& checkpoint) {
  const std::lock_guard guard(registry().mutex);
  std::weak_ptr<Claim>& known = registry().claims[resolved(checkpoint)];
  std::shared_ptr<Claim> claim = known.lock();
  if (!claim) known = claim = std::make_shared<Claim>(checkpoint);
  return claim;
}

Claim::Claim(const Path& checkpoint) : lock_(lock_of(checkpoint)) {
  // A job that was killed may be just ending.
  for (int k = 0; k < pauses_in_a_second; ++k, pause_briefly()) {
    file_ = std::make_unique<FileHandle>(lock_, O_RDWR | O_CREAT, checkpoint);
    const Lock lock = try_lock(*file_);
    if (lock == Lock::theirs || (lock == Lock::ours && !is_still_named(*file_, lock_))) continue;
    // A request that a killed job has left is not meant for this one. A full disk costs only the
    // way to be asked.
    const std::string line = this_host() + '\n';
    if (ftruncate(file_->descriptor(), 0) == 0 &&
        pwrite(file_->descriptor(), line.data(), line.size(), 0) > 0) {
      own_bytes_ = std::ssize(line);
      fdatasync(file_->descriptor());
    }
    return;
  }
  fail<FileError>(
      "the checkpoint '{0}' is in use: another job that is still running writes it. End that with "
      "'milpa stop {0}', or name another checkpoint",
      checkpoint.string());
}

Claim::~Claim() { unlink(lock_.c_str()); }

bool Claim::is_asked_to_stop() const { return own_bytes_ > 0 && size_of(*file_) > own_bytes_; }

bool ask_to_stop(const Path& checkpoint) {
  const std::string name = checkpoint.string();
  if (is_claimed_here(checkpoint))
    fail("this program itself writes '{}', and cannot wait for its own end", name);
  const Path lock = lock_of(checkpoint);
  std::error_code error;
  if (!std::filesystem::exists(lock, error))
    fail("no job is writing '{}', so there is none to stop", name);
  const FileHandle file(lock, O_RDWR, lock);
  std::string text;
  for (int k = 0; k < pauses_in_a_second && (text = file.read(0, 256)).empty(); ++k)
    pause_briefly();
  const std::string host = text.substr(0, text.find('\n'));

  const std::optional<bool> locked = is_locked(file);
  if (locked == false && is_still_named(file, lock) && (host.empty() || host == this_host()))
    fail("no job is writing '{}': the last one was killed", name);
  if (host.empty())
    fail(
        "the job that writes '{}' cannot be asked, as it is of release 2 or its disk is full; send "
        "it SIGTERM",
        name);
  const Index end_of_line = std::ssize(host) + 1;
  file.write("stop\n", end_of_line);
  fdatasync(file.descriptor());
  if (locked != true) return !is_still_named(file, lock);

  // The next job empties the file, if it comes so soon after a kill that the lock is never seen
  // free.
  while (is_locked(file).value_or(false) && size_of(file) > end_of_line) pause_briefly();
  if (is_still_named(file, lock))
    fail("the job was killed before it could stop; '{}' is as it last saved it", name);
  return true;
}

void adopt_checkpoint(const Path& path) {
  const std::lock_guard guard(registry().mutex);
  registry().adopted.insert(resolved(path));
}

bool is_adopted(const Path& path) {
  const std::lock_guard guard(registry().mutex);
  return registry().adopted.contains(resolved(path));
}

Path keep_under_other_name(const Path& path) {
  const Path file = resolved(path);
  for (int n = 1;; ++n) {
    const Path name =
        fmt::format("{}.unfinished-{}{}", file.stem().string(), n, file.extension().string());
    const Path other = file.parent_path() / name;
    std::error_code error;
    if (!std::filesystem::exists(other, error)) {
      std::filesystem::create_hard_link(file, other, error);
      if (error) std::filesystem::rename(file, other, error);
      if (error)
        fail<FileError>("cannot keep the unfinished checkpoint '{}': {}", path.string(),
                        error.message());
    } else if (!std::filesystem::equivalent(file, other, error)) {
      continue;
    }
    return std::filesystem::is_symlink(path, error) ? other : path.parent_path() / name;
  }
}

}  // namespace milpa::detail
