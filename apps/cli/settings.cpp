#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {
namespace {

std::optional<double> number(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !(value >= 0 && value < 2e9))
    return std::nullopt;
  return value;
}

// As 90s, 55m or 1h30m.
std::optional<double> seconds_with_units(std::string_view text) {
  constexpr std::string_view units = "smhd";
  constexpr std::array<double, 4> lengths{1, 60, 3600, 86400};
  double seconds = 0;
  while (!text.empty()) {
    const std::size_t end = text.find_first_of(units);
    const std::optional<double> value = number(text.substr(0, end));
    if (end == std::string_view::npos || !value) return std::nullopt;
    seconds += *value * lengths[units.find(text[end])];
    text.remove_prefix(end + 1);
  }
  return seconds;
}

// As Slurm has them: minutes:seconds, hours:minutes:seconds, or days-hours with minutes and seconds
// at will.
std::optional<double> seconds_on_a_clock(std::string_view text) {
  const std::size_t dash = text.find('-');
  const bool has_days = dash != std::string_view::npos;
  const auto colons = std::ranges::count(text, ':');
  const std::optional<double> days = has_days ? number(text.substr(0, dash)) : 0;
  if (!days || colons > 2) return std::nullopt;
  double seconds = 86400 * *days;
  double unit = has_days || colons == 2 ? 3600 : 60;
  for (std::size_t start = has_days ? dash + 1 : 0; start <= text.size(); unit /= 60) {
    const std::size_t end = std::min(text.find(':', start), text.size());
    const std::optional<double> value = number(text.substr(start, end - start));
    if (!value) return std::nullopt;
    seconds += unit * *value;
    start = end + 1;
  }
  return seconds;
}

// N iterations, or a time.
template <class Count, class Seconds>
void read_interval(const Settings& settings, const std::string& name, Count& count,
                   Seconds& seconds) {
  const std::optional<std::string> given = settings.get(name);
  if (!given) return;
  const std::string text = lower(*given);
  if (const std::optional<double> n = number(text); n && *n == std::floor(*n)) {
    count = static_cast<int>(*n);
    return;
  }
  std::optional<double> time = text.empty() ? std::nullopt : seconds_with_units(text);
  if (!time && text.find_first_of(":-") != std::string::npos) time = seconds_on_a_clock(text);
  if (!time)
    refuse(
        "{} is '{}', but must be a number of iterations, or a time as in 30s, 55m, 1h30m, 00:55:00 "
        "or 1-12:00:00",
        name, *given);
  seconds = *time;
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
       {"block_size", "N|FILE",
        "group the rows into blocks of one size, or of the sizes listed (1)"},
       {"partition", "metis|linear|box|FILE", "which rank gets which rows (metis)"},
       {"reorder", "locality|none", "the order of each rank's rows (locality)"},
       {"group_array", "NAME",
        "the cell array of a VTK or XDMF mesh that holds its groups (material, region...)"},
       {"guess", "FILE", "the first iterate (zero)"},
       {"output", "FILE", "the solution: .mtx for a vector, .xdmf or .vtu for fields"},
       {"csv", "FILE.csv", "the probes and reactions, with a row for each time step"},
       {"checkpoint", "FILE.h5",
        "written at the end, on SIGUSR1, and as the next two say; on SIGTERM, SIGINT or SIGUSR2 it "
        "exits with 3"},
       {"checkpoint_every", "N|TIME",
        "iterations (time steps in a transient run), or a time such as 90s, 10m or 00:10:00"},
       {"stop_after", "N|TIME",
        "checkpoint and exit with 3, after this many more iterations or within this time"},
       {"resume_if_present", "",
        "go on from the checkpoint, if there is one of the same mesh, problem and matrix"},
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
  if (text != "true" && text != "false")
    refuse("{} is '{}', but must be true or false", name, text);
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
  if (reorder != orders[0] && reorder != orders[1])
    throw InputError(unknown_name("reorder", reorder, orders));
  const MatrixLayout layout{get("partition").value_or("metis"),
                            get("block_size").value_or(std::to_string(block_size)),
                            reorder == "none" ? Reorder::none : Reorder::locality};
  const bool usual = lower(layout.partition) == "metis" &&
                     layout.block_size == std::to_string(block_size) && reorder == orders[0];
  return usual ? std::nullopt : std::optional(layout);
}

CheckpointOptions Settings::checkpoint_options() const {
  CheckpointOptions options{.stop_on_signal = true};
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
