#include <algorithm>

#include <milpa/apps/cli/job/requeue.hpp>

namespace milpa::cli {
namespace {

Path in_full(const Path& path) { return std::filesystem::absolute(path).lexically_normal(); }

bool can_write(const Communicator& comm, const Path& path) {
  try {
    check_writable(comm, path);
    return true;
  } catch (const FileError& error) {
    print_warning(comm, fmt::format("{}, so it is left as it is", error.what()));
    return false;
  }
}

// A digest of entries that their order does not affect.
class EntrySum {
 public:
  void add(Index row, Index column, double value) {
    const std::array entry{static_cast<double>(row), static_cast<double>(column), value, 0.0};
    sum_ = (sum_ + static_cast<Index>(Digest().add(entry).value() % modulus)) % modulus;
  }
  std::string text(const Communicator& comm) const {
    return fmt::format("{:010x}", comm.sum(sum_) % modulus);
  }

 private:
  static constexpr Index modulus = Index{1} << 40;  // so that the ranks' parts can be added
  Index sum_ = 0;
};

}  // namespace

// Paths are relative to the checkpoint, so that its folder can move.
void remember_settings(Job& job) {
  if (!job.checkpoint) return;
  const Path folder = in_full(job.settings.get("checkpoint").value_or("")).parent_path();
  const auto remember_path = [&](const std::string& name, const std::string& path) {
    job.checkpoint->add_text(name, in_full(path).lexically_proximate(folder).string());
  };
  for (const char* name : {"output", "csv"}) {
    if (const auto path = job.settings.get(name)) remember_path(name, *path);
  }
  for (std::size_t k = 0; k < job.settings.reports.size(); ++k)
    remember_path(fmt::format("report.{}", k), job.settings.reports[k]);
  job.checkpoint->add_text("checkpoint_every", job.settings.get("checkpoint_every").value_or("0"));
}

Settings inherited_settings(const Communicator& comm, const Restart& restart, const Path& path,
                            Settings given) {
  const auto stored_path = [&](const std::string& name) {
    return (path.parent_path() / restart.text(name)).lexically_normal().string();
  };
  for (const char* name : {"output", "csv"}) {
    if (restart.has(name)) given.values.emplace(name, stored_path(name));
  }
  for (int k = 0; restart.has(fmt::format("report.{}", k)); ++k) {
    const std::string report = stored_path(fmt::format("report.{}", k));
    const bool is_given = std::ranges::any_of(
        given.reports, [&](const std::string& other) { return same_file(other, report); });
    if (!comm.any(is_given) && can_write(comm, report)) given.reports.push_back(report);
  }
  // Only this command stores an interval, and release 1 did not. Any other file is left as it is,
  // unless a flag asks.
  const bool is_asked =
      given.get("checkpoint") || given.get("checkpoint_every") || given.get("stop_after");
  const bool is_own = restart.has("checkpoint_every");
  if (!is_asked && !(is_own && can_write(comm, path))) return given;
  given.values.emplace("checkpoint", path.string());
  if (is_own) given.values.emplace("checkpoint_every", restart.text("checkpoint_every"));
  return given;
}

SolverOptions stored_options(Job& job, const Restart* restart, const SolverOptions& defaults) {
  SolverOptions saved = defaults;
  for (const OptionInfo& option : solver_option_table()) {
    if (restart != nullptr && restart->has("solver." + option.name))
      saved.set(option.name, restart->text("solver." + option.name));
  }
  const SolverOptions options = job.settings.solver_options(saved);
  for (const OptionInfo& option : solver_option_table()) {
    if (job.checkpoint && !options.get(option.name).empty())
      job.checkpoint->add_text("solver." + option.name, options.get(option.name));
  }
  return options;
}

std::optional<Restart> checkpoint_to_resume(
    Job& job, const std::function<std::string(const Restart&)>& what_changed) {
  const std::string path = job.settings.get("checkpoint").value_or("");
  std::error_code error;
  if (!job.settings.is_on("resume_if_present") ||
      !job.comm.any(job.comm.rank() == 0 && std::filesystem::exists(path, error)))
    return std::nullopt;
  const Restart restart(job.comm, path);
  if (const std::string change = what_changed(restart); !change.empty()) {
    job.warn(fmt::format("the run starts afresh, and does not resume '{}': {}", path, change));
    return std::nullopt;
  }
  job.console.say("resuming {} after {} iterations or steps", path, restart.iterations());
  job.takes_guess = false;
  return restart;
}

std::string digest_of(const DistributedVector& vector) {
  EntrySum sum;
  for (Local i = 0; i < vector.size(); ++i) sum.add(vector.map().global_entry(i), 0, vector[i]);
  return sum.text(vector.map().comm());
}

std::string digest_of(const Matrix& a) {
  const bool has_blocks = a.map().comm().any(a.map().size() != a.map().owned());
  const GlobalRows rows = has_blocks ? gather_matrix(a).rows : a.rows();
  EntrySum sum;
  for (std::size_t i = 0; i < rows.indices.size(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      if (rows.values[k] != 0) sum.add(rows.indices[i], rows.columns[k], rows.values[k]);
    }
  }
  return sum.text(a.map().comm());
}

}  // namespace milpa::cli
