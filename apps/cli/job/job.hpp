#pragma once

#include <milpa/apps/cli/job/console.hpp>
#include <milpa/apps/cli/job/files.hpp>
#include <milpa/apps/cli/job/phase_clock.hpp>

namespace milpa::cli {

enum ExitCode : int { done = 0, not_converged = 2, stopped = 3 };

/// What every solving command has: its settings, its clock, its checkpoint, its report and its
/// words to the user.
class Job {
 public:
  /// Checks all that can be checked before the work begins. `fields` says whether the output may
  /// hold functions.
  Job(const Communicator& ranks, Settings given, const std::string& title, std::vector<Path> inputs,
      bool fields);

  const Communicator comm;
  Settings settings;
  Report report;
  std::optional<Checkpoint> checkpoint;
  PhaseClock clock{checkpoint};
  Console console;
  /// A copy in the layout of the flags, which the report refers to.
  std::optional<Matrix> laid_out;
  bool takes_guess = true;  ///< not when the first start of a requeued job has taken it
  bool keeps_temperature =
      /// Whether a resumed run takes a solid's from its checkpoint, as it has not been changed.
      true;
  /// Whether `solve_system` is to apply the layout flags, as they were not when the matrix was
  /// made.
  bool relayout = true;
  bool is_complex = false;  ///< whether the system stands for a complex one

  /// Set for a run that saves only between its solves. A signal then ends a solve without saving
  /// it.
  std::optional<SolverOptions> options_of_unsaved_solves;
  std::function<void(const Path&, DistributedVector&)> read_guess =
      [](const Path& path, DistributedVector& x) { x = read_vector(path, x.map()); };

  /// Whether a report is a page, which has pictures.
  bool has_page() const {
    return std::ranges::any_of(
        settings.reports, [](const std::string& path) { return extension_of(path) == ".html"; });
  }

  /// Prints a warning, and keeps it for the report.
  void warn(const std::string& warning);
  /// Begins the plot of Newton's method anew, over its iterations as `count` gives them. Without
  /// one, it ends the plot.
  void plot_newton(std::function<int()> count);
  /// Keeps the residual of Newton's method for the report's plot.
  void note_newton(const NewtonProgress& at);
  /// The file for the solution, if there is one to write. The iterate of a stopped run replaces no
  /// file. Collective.
  std::optional<std::string> output_for(const SolveResult& result);

  /// Prints the outcome and the times, writes the reports, and gives the exit code.
  int finish(const SolveResult& result);

 private:
  void print_outcome(const SolveResult& result);

  Report::Plot::Curve newton_{""};
  std::function<int()> newton_count_;
};

}  // namespace milpa::cli
