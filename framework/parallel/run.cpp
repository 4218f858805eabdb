#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include <milpa/framework/channel.hpp>
#include <milpa/framework/run.hpp>
#include <milpa/framework/simd.hpp>

namespace milpa {
namespace {

constexpr double patience_seconds = 3;

void print_error(const std::string& message) {
  std::fflush(stdout);
  std::fprintf(stderr, "milpa: error: %s\n", message.c_str());
  std::fflush(stderr);
}

// The other ranks are stuck or busy. Each failed rank tells the higher ones, so that only the lowest speaks.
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
  MPI_Barrier(finish);  // mpirun kills the job at the first exit with a code, so all must have spoken
  MPI_Comm_free(&finish);
  return first_failed < comm.size() ? 1 : code;
}

}  // namespace

int detail::run(int argc, char** argv, const std::function<int(const Communicator&)>& body) {
  int started = 0;
  MPI_Initialized(&started);
  if (started == 0) {
    // Without mpirun, Open MPI would start a daemon, which only MPI_Comm_spawn needs.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    MPI_Init(&argc, &argv);
  }
  const int code = run_body(body);
  if (started == 0) MPI_Finalize();
  return code;
}

std::string_view version() { return MILPA_VERSION; }

}  // namespace milpa
