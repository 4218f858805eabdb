#include <charconv>
#include <cmath>

#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {
namespace {

std::optional<double> number(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !(value >= 0 && value < 2e9)) return std::nullopt;
  return value;
}

// N iterations, or Ns seconds.
template <class Count, class Seconds>
void read_interval(const Settings& settings, const std::string& name, Count& count, Seconds& seconds) {
  const std::optional<std::string> text = settings.get(name);
  if (!text) return;
  const bool timed = lower(*text).ends_with('s');
  const std::optional<double> value = number(text->substr(0, text->size() - (timed ? 1 : 0)));
  if (!value || (!timed && *value != std::floor(*value))) {
    refuse("{} is '{}', but must be a number of iterations, or of seconds as in 30s", name, *text);
  }
  if (timed) seconds = *value;
  if (!timed) count = static_cast<int>(*value);
}

}  // namespace

std::string lower(std::string text) {
  for (char& c : text) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return text;
}

std::vector<OptionInfo> flag_table() {
  std::vector<OptionInfo> table = solver_option_table();
  table.insert(
      table.end(),
      {{"weights", "FILE", "the weights of --conv weighted"},
       {"block_size", "N|FILE", "group the rows into blocks of one size, or of the sizes listed (1)"},
       {"partition", "metis|linear|box|FILE", "which rank gets which rows (metis)"},
       {"reorder", "locality|none", "the order of each rank's rows (locality)"},
       {"group_array", "NAME", "the cell array of a VTK or XDMF mesh that holds its groups (material, region...)"},
       {"guess", "FILE", "the first iterate (zero)"},
       {"output", "FILE", "the solution: .mtx for a vector, .xdmf or .vtu for fields"},
       {"checkpoint", "FILE.h5", "written at the end, on SIGUSR1, and as the next two say"},
       {"checkpoint_every", "N|Ns", "iterations (time steps in a transient run), or seconds"},
       {"stop_after", "N|Ns", "checkpoint and exit with 3, after this many more iterations or seconds"},
       {"monitor", "N", "print every N-th residual; 0 for only the last"},
       {"quiet", "", "print only errors"}});
  return table;
}

std::optional<std::string> Settings::get(const std::string& name) const {
  const auto found = values.find(name);
  return found == values.end() ? std::nullopt : std::optional(found->second);
}

bool Settings::is_on(const std::string& name) const {
  const std::string text = lower(get(name).value_or("false"));
  if (text != "true" && text != "false") refuse("{} is '{}', but must be true or false", name, text);
  return text == "true";
}

void Settings::fill_from(const Settings& defaults) {
  values.insert(defaults.values.begin(), defaults.values.end());
  if (reports.empty()) reports = defaults.reports;
}

SolverOptions Settings::solver_options(SolverOptions base) const {
  for (const OptionInfo& option : solver_option_table()) {
    if (const auto value = get(option.name)) base.set(option.name, *value);
  }
  return base;
}

std::optional<MatrixLayout> Settings::layout(int block_size) const {
  const std::string reorder = lower(get("reorder").value_or("locality"));
  const std::vector<std::string> orders{"locality", "none"};
  if (reorder != orders[0] && reorder != orders[1]) throw InputError(unknown_name("reorder", reorder, orders));
  const MatrixLayout layout{get("partition").value_or("metis"), get("block_size").value_or(std::to_string(block_size)),
                            reorder == "none" ? Reorder::none : Reorder::locality};
  const bool usual =
      lower(layout.partition) == "metis" && layout.block_size == std::to_string(block_size) && reorder == orders[0];
  return usual ? std::nullopt : std::optional(layout);
}

CheckpointOptions Settings::checkpoint_options() const {
  CheckpointOptions options;
  read_interval(*this, "checkpoint_every", options.every, options.every_seconds);
  read_interval(*this, "stop_after", options.stop_after, options.stop_after_seconds);
  return options;
}

int Settings::count(const std::string& name, int otherwise) const {
  const std::optional<std::string> text = get(name);
  if (!text) return otherwise;
  const std::optional<double> value = number(*text);
  if (!value || *value != std::floor(*value))
    refuse("{} is '{}', but must be a whole number of at least 0", name, *text);
  return static_cast<int>(*value);
}

}  // namespace milpa::cli
