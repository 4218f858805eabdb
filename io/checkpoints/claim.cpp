#include <cerrno>
#include <map>
#include <mutex>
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
  const Path full = std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  return error ? path : full;
}

// The holder before may have removed the file between its opening and its locking here.
bool is_still_named(const FileHandle& file, const Path& path) {
  struct stat opened {};
  struct stat named {};
  return fstat(file.descriptor(), &opened) == 0 && stat(path.c_str(), &named) == 0 && opened.st_ino == named.st_ino;
}

}  // namespace

std::shared_ptr<Claim> Claim::take(const Path& checkpoint) {
  const std::lock_guard guard(registry().mutex);
  std::weak_ptr<Claim>& known = registry().claims[resolved(checkpoint)];
  std::shared_ptr<Claim> claim = known.lock();
  if (!claim) known = claim = std::make_shared<Claim>(checkpoint);
  return claim;
}

Claim::Claim(const Path& checkpoint) : lock_(resolved(checkpoint)) {
  lock_.replace_filename("." + lock_.filename().string() + ".lock");
  constexpr int tries = 20;  // over a second, in which a job that was killed can end
  for (int k = 0; k < tries; ++k) {
    file_ = std::make_unique<FileHandle>(lock_, O_RDWR | O_CREAT, checkpoint);
    struct flock whole {};
    whole.l_type = F_WRLCK;
    if (fcntl(file_->descriptor(), F_SETLK, &whole) == 0) {
      if (is_still_named(*file_, lock_)) return;
    } else if (errno != EACCES && errno != EAGAIN) {
      return;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  fail<FileError>(
      "the checkpoint '{}' is in use: another job that is still running writes it. Stop that job, or name another "
      "checkpoint",
      checkpoint.string());
}

Claim::~Claim() { unlink(lock_.c_str()); }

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
    const Path name = fmt::format("{}.unfinished-{}{}", file.stem().string(), n, file.extension().string());
    const Path other = file.parent_path() / name;
    std::error_code error;
    if (!std::filesystem::exists(other, error)) {
      std::filesystem::create_hard_link(file, other, error);
      if (error) std::filesystem::rename(file, other, error);
      if (error) fail<FileError>("cannot keep the unfinished checkpoint '{}': {}", path.string(), error.message());
    } else if (!std::filesystem::equivalent(file, other, error)) {
      continue;
    }
    return std::filesystem::is_symlink(path, error) ? other : path.parent_path() / name;
  }
}

}  // namespace milpa::detail
