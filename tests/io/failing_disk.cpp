#include <array>
#include <cerrno>
#include <string_view>

#include <sys/syscall.h>
#include <unistd.h>

#include <milpa/tests/io/failing_disk.hpp>

namespace {

bool is_watched(int descriptor) {
  if (failing_disk.part.empty()) return false;
  std::array<char, 1024> name{};
  const ssize_t length =
      readlink(("/proc/self/fd/" + std::to_string(descriptor)).c_str(), name.data(), name.size());
  return length > 0 &&
         std::string_view(name.data(), length).find(failing_disk.part) != std::string_view::npos;
}

bool strikes() {
  if (failing_disk.calls_left-- != 0) return false;
  errno = EIO;
  return failing_disk.struck = true;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved
// ones
extern "C" ssize_t pwrite(int descriptor, const void* bytes, size_t size, off_t offset) {
  using enum FailingDisk::Fault;
  if (is_watched(descriptor)) {
    for (long page = offset / 4096; page * 4096 < offset + static_cast<long>(size); ++page)
      failing_disk.pages.insert(page);
    if (strikes()) {
      if (failing_disk.fault == lost_write) return static_cast<ssize_t>(size);
      if (failing_disk.fault == error) return -1;
      if (failing_disk.fault == short_then_error) {
        failing_disk.calls_left = 0;
        failing_disk.fault = error;
      }
      size = (size + 1) / 2;
    }
  }
  return syscall(SYS_pwrite64, descriptor, bytes, size, offset);
}

extern "C" int fdatasync(int descriptor) {
  return is_watched(descriptor) && strikes() ? -1
                                             : static_cast<int>(syscall(SYS_fdatasync, descriptor));
}

extern "C" int close(int descriptor) {
  const bool watched = is_watched(descriptor);
  const auto status = static_cast<int>(syscall(SYS_close, descriptor));
  return watched && strikes() ? -1 : status;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
