#pragma once

#include <milpa/apps/cli/job/job.hpp>

namespace milpa::cli {

/// A parsed command line.
struct Arguments {
  std::string input, second;  // the positional ones
  Settings settings;
  std::vector<std::string> sets, solvers;
  std::string rhs, type = "diffusion";
  bool explain = false;
  std::vector<int> refinements, orders, ranks;  // of a study
  double latency = 0, bandwidth = 0;
};

// Each is collective, and returns the exit code.
int run_command(const Communicator& comm, const Arguments& arguments);
int solve_command(const Communicator& comm, const Arguments& arguments);
int resume_command(const Communicator& comm, const Arguments& arguments);
int stop_command(const Communicator& comm, const Arguments& arguments);
int info_command(const Communicator& comm, const Arguments& arguments);
int convert_command(const Communicator& comm, const Arguments& arguments);
int compare_command(const Communicator& comm, const Arguments& arguments);
int study_command(const Communicator& comm, const Arguments& arguments);
int demo_command(const Communicator& comm, const Arguments& arguments);
int init_command(const Communicator& comm, const Arguments& arguments);

/// Collective. A matrix file's system, with the right-hand side that --rhs names. `digest` gets one
/// of the matrix.
std::pair<Matrix, DistributedVector> load_system(Job& job, const Arguments& arguments,
                                                 std::string* digest = nullptr);

/// Collective. Writes the solution of a matrix problem, and ends the job.
int finish_vector(Job& job, const SolveResult& result, const DistributedVector& x);

}  // namespace milpa::cli
