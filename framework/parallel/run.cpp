#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include <milpa/framework/core/simd_level.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/framework/parallel/held_signal.hpp>
#include <milpa/framework/run.hpp>

namespace milpa {
namespace {

constexpr double patience_seconds = 3;

void print_error(const std::string& message) {
  std::fflush(stdout);
  std::fprintf(stderr, "milpa: error: %s\n", message.c_str());
  std::fflush(stderr);
}

// The other ranks are stuck or busy. Each failed rank tells the higher ones, so that only the
// lowest speaks.
[[noreturn]] void abort_job(const Communicator& comm, MPI_Comm finish, const std::string& message) {
  for (int to = comm.rank() + 1; to < comm.size(); ++to) {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(nullptr, 0, MPI_BYTE, to, detail::failure_tag, finish, &request);
    MPI_Request_free(&request);
  }
  MPI_Request notice = MPI_REQUEST_NULL;
  MPI_Irecv(nullptr, 0, MPI_BYTE, MPI_ANY_SOURCE, detail::failure_tag, finish, &notice);
  if (detail::wait_for(notice, 0.5)) {
    std::this_thread::sleep_for(std::chrono::duration<double>(2 * patience_seconds));
  } else {
    print_error("rank " + std::to_string(comm.rank()) + ": " + message);
  }
  MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

int run_body(const std::function<int(const Communicator&)>& body) {
  const Communicator comm(MPI_COMM_WORLD);
  MPI_Comm finish = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &finish);
  int code = 0;
  int first_failed = comm.size();
  std::string message;
  try {
    detail::simd();  // a wrong MILPA_SIMD fails here, on all ranks
    code = body(comm);
  } catch (...) {
    message = detail::describe(std::current_exception());
    first_failed = comm.rank();
  }

  const bool failed = first_failed < comm.size();
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &first_failed, 1, MPI_INT, MPI_MIN, finish, &request);
  if (!failed) {
    MPI_Wait(&request, MPI_STATUS_IGNORE);
  } else if (!detail::wait_for(request, patience_seconds)) {
    abort_job(comm, finish, message);
  }

  if (first_failed == comm.rank()) print_error(message);
  std::fflush(stdout);
  // Mpirun kills the job at the first exit with a code, so all must have spoken.
  MPI_Barrier(finish);
  MPI_Comm_free(&finish);
  return first_failed < comm.size() ? 1 : code;
}

}  // namespace

bool detail::start_mpi(int* argc, char*** argv) {
  int started = 0;
  MPI_Initialized(&started);
  if (started != 0) return false;
  const auto is_set = [](const char* name) { return std::getenv(name) != nullptr; };
  if (std::ranges::none_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"}, is_set)) {
    // Without a launcher, Open MPI would start a daemon, which only MPI_Comm_spawn needs.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    // All such runs then name the same temporary folder, and one may remove it while another makes
    // it. None needs it.
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  }
  const HeldSigterm held;
  MPI_Init(argc, argv);
  return true;
}

int detail::run(int argc, char** argv, const std::function<int(const Communicator&)>& body) {
  const bool started_here = start_mpi(&argc, &argv);
  const int code = run_body(body);
  if (started_here) MPI_Finalize();
  return code;
}

std::string_view version() { return MILPA_VERSION; }

std::string_view simd_level() { return detail::simd_names[static_cast<int>(detail::simd())]; }

}  // namespace milpa
