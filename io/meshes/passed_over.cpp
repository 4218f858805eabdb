#include <fmt/ranges.h>

#include <milpa/io/meshes/passed_over.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {

std::vector<std::string_view> words_of(std::string_view list) {
  std::vector<std::string_view> words;
  while (!list.empty()) {
    words.push_back(list.substr(0, list.find(' ')));
    list.remove_prefix(std::min(words.back().size() + 1, list.size()));
  }
  return words;
}

bool is_listed(std::string_view name, std::string_view list) {
  return std::ranges::any_of(words_of(list), [&](std::string_view word) {
    return word.ends_with('-') ? name.starts_with(word.substr(0, word.size() - 1)) : name == word;
  });
}

void PassedOver::note(std::string_view name) {
  constexpr std::size_t most_names = 30;
  std::string text = shown(name);
  if (std::ranges::count(names_, text) > 0) return;
  has_more_ = names_.size() == most_names;
  if (!has_more_) names_.push_back(std::move(text));
}

void PassedOver::warn(MeshData& mesh) const {
  if (names_.empty()) return;
  mesh.warnings.push_back(fmt::format(
      "these are not read, and may change the mesh, its groups or how its parts join: {}{}",
      fmt::join(names_, ", "), has_more_ ? ", and others" : ""));
}

}  // namespace milpa::detail
