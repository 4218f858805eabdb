#include <toml++/toml.h>

#include <milpa/apps/cli/problem/problem.hpp>

namespace milpa::cli {
namespace {

using Values = std::map<std::string, std::string>;  // by dotted key

void flatten(const toml::node& node, const std::string& key, Values& values) {
  if (const toml::table* table = node.as_table()) {
    for (const auto& [name, inner] : *table)
      flatten(inner, (key.empty() ? "" : key + ".") + std::string(name.str()), values);
  } else if (const toml::array* list = node.as_array()) {
    for (std::size_t k = 0; k < list->size(); ++k)
      flatten((*list)[k], fmt::format("{}.{}", key, k), values);
  } else if (node.is_number()) {
    values[key] = fmt::format("{}", node.value_or(0.0));
  } else {
    values[key] =
        node.is_boolean() ? fmt::format("{}", node.value_or(false)) : node.value_or(std::string());
  }
}

// How it is solved, and what is written, are no part of a problem. Nor is the name of its mesh.
Values defining_values(const std::string& text) {
  Values values;
  flatten(toml::parse(text), "", values);
  std::erase_if(values, [](const auto& entry) {
    const std::string key = lower(entry.first);
    return key == "mesh" || key.starts_with("solver.") || key.starts_with("output.");
  });
  return values;
}

}  // namespace

std::string defining_text(const Problem& problem) {
  std::string text;
  for (const auto& [key, value] : defining_values(problem.text))
    text += fmt::format("{} = {}\n", key, value);
  return text;
}

std::string changed_keys(const Problem& before, const Problem& now) {
  Values old_values = defining_values(before.text);
  Values new_values = defining_values(now.text);
  for (const auto& [key, value] : old_values) new_values.emplace(key, "");
  constexpr int most_named = 5;
  std::string list;
  int changes = 0;
  for (const auto& [key, value] : new_values) {
    const std::string& old_value = old_values[key];
    if (value == old_value || ++changes > most_named) continue;
    list +=
        fmt::format("{}{} from {} to {}", list.empty() ? "" : ", ", key,
                    old_value.empty() ? "nothing" : old_value, value.empty() ? "nothing" : value);
  }
  return changes > most_named ? fmt::format("{}, and {} more keys", list, changes - most_named)
                              : list;
}

}  // namespace milpa::cli
