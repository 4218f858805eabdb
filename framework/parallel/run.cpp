#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>

#include <milpa/framework/core/simd_level.hpp>
#include <milpa/framework/parallel/alarm.hpp>
#include <milpa/framework/parallel/held_signal.hpp>
#include <milpa/framework/parallel/roll_call.hpp>
#include <milpa/framework/run.hpp>

namespace milpa {
namespace {

int run_body(const std::function<int(const Communicator&)>& body) {
  const Communicator comm(MPI_COMM_WORLD);
  int code = 0;
  std::exception_ptr error;
  try {
    detail::simd();  // a wrong MILPA_SIMD fails here, on all ranks
    code = body(comm);
  } catch (...) {
    error = std::current_exception();
  }

  const int first_failed = first_to_fail(detail::Channel::of(comm), detail::Intent::Kind::end,
                                         error, detail::patience_after_error);
  if (first_failed == comm.rank()) detail::print_error(detail::describe(error));
  std::fflush(stdout);
  // Mpirun kills the job at the first exit with a code, so all must have spoken.
  detail::roll_call(comm);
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
