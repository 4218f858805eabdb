#pragma once

#include <milpa/apps/cli/simulation/simulation.hpp>

namespace milpa::cli {

/// Numbers by the keys that they have in the report.
using Readings = std::vector<std::pair<std::string, double>>;

/// Collective. The probes of these fields, and the model's reactions.
Readings take_readings(const Problem& problem, physics::Model& model,
                       const std::vector<Function>& fields);

/// What each boundary of the problem is on, by the mesh's names where it has any.
std::vector<std::string> boundary_names(const Problem& problem, const Mesh& mesh);

/// Collective. Says and reports all that `discrete.fields` and the model have to tell.
void report_answers(Job& job, const Problem& problem, Discrete& discrete);

/// The CSV file of a run's readings, with a row for each time. Members are collective.
class History {
 public:
  /// A resumed run keeps the rows up to its time.
  History(Job& job, Path path, std::optional<double> resumed_at);

  void add(double time, const Readings& readings);
  /// Gives the report its plots, and names the file. `primary` is the name of the field whose keys
  /// are bare.
  void finish(const std::string& primary, const std::vector<std::string>& boundaries);

 private:
  Job& job_;
  Path path_;
  std::vector<std::string> lines_;  // on rank 0, with the heading
  bool is_begun_ = false;
};

}  // namespace milpa::cli
