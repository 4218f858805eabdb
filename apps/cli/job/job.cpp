#include <cmath>
#include <filesystem>
#include <limits>
#include <utility>

#include <milpa/apps/cli/job/job.hpp>
#include <milpa/apps/cli/job/requeue.hpp>

namespace milpa::cli {

Job::Job(const Communicator& ranks, Settings given, const std::string& title,
         std::vector<Path> inputs, bool fields)
    : comm(ranks),
      settings(std::move(given)),
      report(ranks, title),
      console(ranks, settings.is_on("quiet")) {
  settings.solver_options();
  settings.layout();
  settings.count("monitor", 0);
  check_files(comm, settings, std::move(inputs), fields);

  const auto path = settings.get("checkpoint");
  if (path) checkpoint.emplace(comm, *path, settings.checkpoint_options());
  for (const char* name : {"checkpoint_every", "stop_after", "resume_if_present"}) {
    if (!path && settings.get(name) && settings.get(name) != "false")
      refuse("{} needs a file to write to; add --checkpoint FILE.h5", name);
  }
  remember_settings(*this);
}

void Job::plot_newton(std::function<int()> count) {
  if (count) newton_ = {""};
  newton_count_ = std::move(count);
}

// A gap ends each piece. Of a long run, the last pieces are kept.
void Job::note_newton(const NewtonProgress& at) {
  constexpr std::ptrdiff_t most_points = 1500;
  if (!newton_count_) return;
  newton_.x.push_back(newton_count_());
  newton_.y.push_back(at.residual() / at.initial_residual());
  if (!at.status()) return;
  newton_.x.push_back(newton_.x.back());
  newton_.y.push_back(std::numeric_limits<double>::quiet_NaN());
  for (std::vector<double>* list : {&newton_.x, &newton_.y}) {
    if (std::ssize(*list) > most_points) list->erase(list->begin(), list->end() - most_points);
  }
}

void Job::warn(const std::string& warning) {
  print_warning(comm, warning);
  report.add_warning(warning);
}

std::optional<std::string> Job::output_for(const SolveResult& result) {
  std::optional<std::string> path = settings.get("output");
  std::error_code error;
  if (!path || result.status != Status::stopped) return path;
  const bool in_a_hurry = checkpoint && checkpoint->told_to_stop();
  if (comm.any(in_a_hurry || std::filesystem::exists(*path, error))) {
    console.say("{} is left as it is, since the solve is unfinished", *path);
    return std::nullopt;
  }
  console.say("{} gets the unfinished iterate", *path);
  return path;
}

void Job::print_outcome(const SolveResult& result) {
  for (const std::string& note : result.notes) console.say("{}", note);
  for (const std::string& warning : result.warnings) print_warning(comm, warning);
  if (!result.method.empty() &&
      (result.status == Status::converged || result.status == Status::stopped)) {
    console.say("{}{}: {} after {} iterations, relative residual {:.2e}", result.method,
                result.method == "lu" ? "" : " + " + result.precond, to_string(result.status),
                result.iterations, result.relative_residual);
  }
  std::string times;
  for (const auto& [name, seconds] : clock.phases()) {
    if (seconds >= 0.005) times += fmt::format("{} {:.2f}, ", name, seconds);
  }
  console.say("seconds: {}total {:.2f}", times, clock.total());
}

int Job::finish(const SolveResult& result) {
  clock.end_phase("write");
  report.add(result);
  if (result.status == Status::stopped)
    report.set("to_go_on", "milpa resume " + settings.get("checkpoint").value_or(""));
  if (!newton_.x.empty() && has_page()) {
    report.add_plot({"Newton's method",
                     "Each piece is one solve, relative to its start. Near a solution, the digits "
                     "double in each iteration.",
                     "Newton's iteration of the whole run",
                     "Relative residual",
                     false,
                     true,
                     {newton_}});
  }
  for (const auto& [name, seconds] : clock.phases()) report.set_seconds(name, seconds);
  report.set_seconds("total", clock.total());
  print_outcome(result);
  for (const std::string& path : settings.reports) {
    report.write(path);
    console.say("wrote {}", path);
  }
  if (result.status == Status::converged) return done;
  if (result.status == Status::stopped) {
    console.say("to go on: milpa resume {}", settings.get("checkpoint").value_or(""));
    return stopped;
  }
  if (comm.rank() == 0) {
    fmt::print(stderr, "milpa: did not converge ({} + {}, {}, relative residual {:.2e}): {}\n",
               result.method, result.precond, to_string(result.status), result.relative_residual,
               result.message);
  }
  return not_converged;
}

}  // namespace milpa::cli
