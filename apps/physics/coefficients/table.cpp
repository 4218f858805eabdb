// A spreadsheet saves its cells between commas, semicolons or tabs, by the language of its user.
// The same decides whether a comma is the decimal mark, or stands between thousands.
#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <optional>
#include <sstream>

#include <milpa/physics/coefficients/refuse.hpp>
#include <milpa/physics/table.hpp>

namespace milpa::physics {
namespace {

using detail::refuse;
using Cells = std::vector<std::string>;

bool starts_as_number(const std::string& text) {
  const std::size_t first = text.find_first_not_of("\"' \t+-.");
  return first != std::string::npos && std::isdigit(static_cast<unsigned char>(text[first])) != 0;
}

// Without quotes and spaces, and without the empty ones at both ends.
Cells cells_of(const std::string& line, char separator) {
  Cells cells(1);
  bool is_quoted = false;
  for (const char c : line) {
    if (c == '"') is_quoted = !is_quoted;
    if (c == separator && !is_quoted) {
      if (separator != ' ' || !cells.back().empty()) cells.emplace_back();
    } else if (c != '"' && c != ' ' && c != '\t') {
      cells.back() += c;
    }
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  cells.erase(cells.begin(), std::ranges::find_if_not(cells, &std::string::empty));
  return cells;
}

char separator_of(const std::vector<std::string>& lines) {
  for (const char separator : {';', '\t', ','}) {
    const auto has_two = [&](const std::string& line) {
      const Cells cells = cells_of(line, separator);
      return cells.size() > 1 && starts_as_number(cells[0]);
    };
    if (std::ranges::any_of(lines, has_two)) return separator;
  }
  return ' ';
}

// Whether the mark at this place has one to three digits before it, and exactly three after it.
bool may_part_thousands(const std::string& cell, std::size_t at) {
  const std::size_t end = std::min(cell.find_first_not_of("0123456789", at + 1), cell.size());
  const std::size_t first = cell.find_first_of("123456789");
  return end == at + 4 && first < at;
}

char decimal_mark_of(const std::vector<Cells>& rows, char separator) {
  bool has_comma = false;
  for (const Cells& row : rows) {
    for (const std::string& cell : row.empty() || !starts_as_number(row[0]) ? Cells{} : row) {
      const std::size_t last = cell.find_last_of(".,");
      if (last != std::string::npos && !may_part_thousands(cell, last)) return cell[last];
      has_comma = has_comma || (last != std::string::npos && cell[last] == ',');
    }
  }
  return has_comma && separator != ',' ? ',' : '.';
}

std::optional<double> number_in(const std::string& cell, char decimal_mark) {
  std::string plain;
  for (std::size_t at = cell.starts_with('+') ? 1 : 0; at < cell.size(); ++at) {
    const bool is_other_mark = (cell[at] == '.' || cell[at] == ',') && cell[at] != decimal_mark;
    if (is_other_mark && !may_part_thousands(cell, at)) return std::nullopt;
    if (!is_other_mark) plain += cell[at] == decimal_mark ? '.' : cell[at];
  }
  double value = 0;
  const auto [end, error] = std::from_chars(plain.data(), plain.data() + plain.size(), value);
  return error == std::errc{} && end == plain.data() + plain.size() ? std::optional(value)
                                                                    : std::nullopt;
}

}  // namespace

Table::Table(std::vector<std::array<double, 2>> points) : points_(std::move(points)) {
  if (points_.empty()) refuse("a table needs at least one point");
  for (std::size_t k = 0; k < points_.size(); ++k) {
    if (!std::isfinite(points_[k][0]) || !std::isfinite(points_[k][1]))
      refuse("point {} of a table is not finite", k + 1);
    if (k > 0 && !(points_[k][0] > points_[k - 1][0]))
      refuse("the first numbers of a table must ascend, but {:g} follows {:g}", points_[k][0],
             points_[k - 1][0]);
  }
}

Table Table::read(const Path& path) {
  std::vector<std::string> lines;
  std::istringstream text(read_text(path));
  for (std::string line; std::getline(text, line);) lines.push_back(line);
  const char separator = separator_of(lines);
  std::vector<Cells> rows;
  rows.reserve(lines.size());
  for (const std::string& line : lines) rows.push_back(cells_of(line, separator));
  const char mark = decimal_mark_of(rows, separator);

  std::vector<std::array<double, 2>> points;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const Cells& row = rows[k];
    if (row.empty() || row[0].starts_with('#') || (points.empty() && !starts_as_number(row[0])))
      continue;
    const std::optional<double> x = number_in(row[0], mark);
    const std::optional<double> y = row.size() == 2 ? number_in(row[1], mark) : std::nullopt;
    if (!x || !y)
      refuse("{}:{}: expected two numbers, not '{}'", path.string(), k + 1, lines[k].substr(0, 60));
    points.push_back({*x, *y});
  }
  return detail::under_name(path.string(), [&] { return Table(std::move(points)); });
}

double Table::operator()(double x) const {
  if (std::isnan(x)) return x;
  const auto above =
      std::ranges::upper_bound(points_, x, {}, [](const auto& point) { return point[0]; });
  if (above == points_.begin()) return points_.front()[1];
  if (above == points_.end()) return points_.back()[1];
  const auto [left, right] = std::pair(above[-1], *above);
  return std::lerp(left[1], right[1], (x - left[0]) / (right[0] - left[0]));
}

}  // namespace milpa::physics
