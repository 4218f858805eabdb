#pragma once

#include <milpa/apps/cli/commands/commands.hpp>
#include <milpa/apps/cli/simulation/simulation.hpp>

namespace milpa::cli {

/// One run of a study. The counts and times are the most on any rank, from the mesh to the
/// solution.
struct Trial {
  double cells = 0, unknowns = 0, iterations = 0;
  double seconds = 0, solve_seconds = 0;
  double messages = 0, bytes = 0, collectives = 0;
  int order = 0, dimension = 0;
  std::size_t solver = 0;  // a hash of its name
};

/// Collective. Solves quietly, writes nothing, and shows the solution to `inspect`. Throws unless
/// it converges.
Trial run_trial(const Communicator& comm, const Problem& problem, const Settings& settings,
                const std::function<void(physics::Model&)>& inspect = {});

/// A table that is printed row by row, and whose columns go into the report as lists.
class StudyTable {
 public:
  struct Column {
    std::string heading, key;
    int digits;
  };
  StudyTable(Job& job, const std::string& title, std::string prefix, std::vector<Column> columns);

  /// A value that is not finite is left blank.
  void add_row(const std::vector<double>& row);
  /// The values under a key.
  const std::vector<double>& operator[](const std::string& key) const { return values_.at(key); }

 private:
  Job& job_;
  std::string prefix_;
  std::vector<Column> columns_;
  std::map<std::string, std::vector<double>> values_;
};

/// Both are collective, and fill the job's report.
void study_convergence(Job& job, const Problem& problem, const Arguments& arguments);
void study_scaling(Job& job, const Problem& problem, const Arguments& arguments);

}  // namespace milpa::cli
