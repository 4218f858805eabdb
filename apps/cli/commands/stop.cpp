#include <milpa/apps/cli/commands/commands.hpp>

namespace milpa::cli {

int stop_command(const Communicator& comm, const Arguments& arguments) {
  const std::string& path = arguments.input;
  Job job(comm, arguments.settings, path, {path}, false);
  if (!request_stop(comm, path)) {
    job.console.say(
        "the job has been asked to stop; it is on another host, and this file system does not show "
        "when it ends");
    return done;
  }
  std::error_code error;
  if (!comm.any(std::filesystem::exists(path, error)))
    refuse("the job has ended without writing '{}'", path);
  const Restart restart(comm, path);
  job.console.say("{}: {} after {} iterations or steps", path, restart.status(),
                  restart.iterations());
  return done;
}

}  // namespace milpa::cli
