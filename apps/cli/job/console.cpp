#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include <unistd.h>

#include <milpa/apps/cli/job/console.hpp>

namespace milpa::cli {
namespace {

// Open MPI gives every rank a pseudo-terminal, so under mpirun it is mpirun's own output that
// counts.
bool output_is_terminal() {
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr) return isatty(STDOUT_FILENO) != 0;
  std::error_code error;
  const std::string target =
      std::filesystem::read_symlink(fmt::format("/proc/{}/fd/1", getppid()), error).string();
  return target.starts_with("/dev/pts/") || target.starts_with("/dev/tty");
}

}  // namespace

void print_warning(const Communicator& comm, const std::string& warning) {
  if (comm.rank() == 0) fmt::print(stderr, "milpa: warning: {}\n", warning);
}

Console::Console(const Communicator& comm, bool quiet)
    : prints_(comm.rank() == 0 && !quiet), on_terminal_(output_is_terminal()) {}

void Console::print(const std::string& line) {
  if (!prints_) return;
  fmt::print("{}{}\n", progress_shown_ ? "\r\033[K" : "", line);
  progress_shown_ = false;
  std::fflush(stdout);
}

void Console::show_progress(const std::string& text) {
  if (!prints_ || !on_terminal_ || MPI_Wtime() - shown_at_ < 0.2) return;
  fmt::print("\r\033[K{}", text);
  progress_shown_ = true;
  shown_at_ = MPI_Wtime();
  std::fflush(stdout);
}

}  // namespace milpa::cli
