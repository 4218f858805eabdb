#include <charconv>
#include <fstream>
#include <sstream>

#include <milpa/apps/cli/simulation/answers.hpp>

namespace milpa::cli {
namespace {

std::vector<std::string> split_at(const std::string& text, char separator) {
  std::vector<std::string> pieces;
  std::istringstream in(text);
  for (std::string piece; std::getline(in, piece, separator);) pieces.push_back(piece);
  return pieces;
}

double first_number(const std::string& text) {
  double value = std::numeric_limits<double>::quiet_NaN();
  std::from_chars(text.data(), text.data() + text.size(), value);
  return value;
}

}  // namespace

History::History(Job& job, Path path, std::optional<double> resumed_at)
    : job_(job), path_(std::move(path)) {
  job.comm.together([&] {
    if (std::error_code error;
        job.comm.rank() != 0 || !resumed_at || !std::filesystem::exists(path_, error))
      return;
    const std::string text = read_text(path_);
    // A kill may have cut the last.
    for (std::string& line : split_at(text.substr(0, text.rfind('\n') + 1), '\n')) {
      if (line.ends_with('\r')) line.pop_back();
      if (lines_.empty() || first_number(line) < *resumed_at) lines_.push_back(line);
    }
  });
}

void History::add(double time, const Readings& readings) {
  job_.comm.together([&] {
    if (job_.comm.rank() != 0) return;
    std::string heading = "time", row = fmt::format("{}", time);
    for (const auto& [key, value] : readings) {
      heading += ',' + key;
      row += fmt::format(",{}", value);
    }
    if (!std::exchange(is_begun_, true)) {
      if (lines_.empty() || lines_[0] != heading) lines_ = {heading};
      std::string text;
      for (const std::string& line : lines_) text += line + '\n';
      write_text(path_, text);
    }
    lines_.push_back(row);
    std::ofstream file(path_, std::ios::app);
    if (!(file << row << '\n' << std::flush))
      throw FileError(fmt::format("cannot write '{}'", path_.string()));
  });
}

// The columns probe_0_x and probe_1_x are two curves of the plot "displacement_x".
void History::finish(const std::string& primary, const std::vector<std::string>& boundaries) {
  job_.console.say("wrote {}", path_.string());
  if (lines_.empty() || !job_.has_page()) return;
  std::vector<std::vector<double>> columns;
  const std::vector<std::string> keys = split_at(lines_[0], ',');
  columns.resize(keys.size());
  for (std::size_t row = 1; row < lines_.size(); ++row) {
    const std::vector<std::string> numbers = split_at(lines_[row], ',');
    for (std::size_t k = 0; k < keys.size() && numbers.size() == keys.size(); ++k)
      columns[k].push_back(first_number(numbers[k]));
  }

  std::vector<Report::Plot> plots;
  for (std::size_t k = 1; k < keys.size(); ++k) {
    const std::vector<std::string> words = split_at(keys[k], '_');
    const std::string rest = keys[k].substr(words[0].size() + 1 + words[1].size());
    const bool is_probe = words[0] == "probe";
    const std::string quantity = is_probe ? (rest.size() <= 2 ? primary + rest : rest.substr(1))
                                          : (rest.empty() ? "heat" : "force" + rest);
    auto plot = std::ranges::find(plots, quantity, &Report::Plot::y_label);
    if (plot == plots.end())
      plot = plots.insert(plot, {"Probes and reactions in time",
                                 "Each curve has a value for each step.", "Time", quantity});
    plot->curves.push_back({is_probe ? "probe " + words[1] : boundaries.at(std::stoul(words[1])),
                            columns[0], columns[k]});
  }
  for (const Report::Plot& plot : plots) job_.report.add_plot(plot);
}

}  // namespace milpa::cli
