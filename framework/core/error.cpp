#include <algorithm>
#include <numeric>
#include <vector>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/error.hpp>

namespace milpa {
namespace {

// The fewest insertions, deletions and replacements that turn a into b (Wagner and Fischer, J. ACM
// 21, 1974). `row[j]` is that number for the letters of a so far and the first j of b.
std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string unknown_name(std::string_view what, std::string_view name,
                         std::span<const std::string> known) {
  constexpr std::size_t most_listed = 40;
  name = name.substr(0, 200);
  std::string message = fmt::format("unknown {} '{}'", what, name);
  if (known.empty()) return message + "; there are none";

  const auto distance = [&](const std::string& other) {
    return edit_distance(detail::lower(name), detail::lower(other));
  };
  const std::string& nearest = *std::ranges::min_element(known, {}, distance);
  const bool close =
      name.size() > 2 && distance(nearest) <= std::max<std::size_t>(2, name.size() / 3);
  message += close ? fmt::format("; did you mean '{}'? Known: ", nearest) : ". Known: ";
  for (std::size_t i = 0; i < std::min(known.size(), most_listed); ++i)
    message += (i > 0 ? ", " : "") + known[i];
  if (known.size() > most_listed)
    message += fmt::format(" and {} more", known.size() - most_listed);
  return message;
}

}  // namespace milpa
