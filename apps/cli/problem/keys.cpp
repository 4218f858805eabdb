#include <algorithm>
#include <cmath>

#include <milpa/apps/cli/problem/keys.hpp>
#include <milpa/apps/cli/problem/toml_text.hpp>

namespace milpa::cli {
namespace {

// A value that is not TOML, such as a bare word or an expression, is taken as a string.
toml::table parse_value(const std::string& text) {
  try {
    check_toml_limits(text, "--set");
    toml::table parsed = toml::parse("value = " + with_plain_exponents(text));
    if (parsed.size() == 1) return parsed;
  } catch (const toml::parse_error&) {
    return toml::table{{"value", text}};
  }
  return toml::table{{"value", text}};
}

// The parts of the key name tables, or count through a list from 0.
void apply(toml::table& root, const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos || equals == 0)
    refuse("--set takes KEY=VALUE, as in physics.source=2, not '{}'", assignment);
  const toml::table parsed = parse_value(assignment.substr(equals + 1));
  toml::node* node = &root;
  for (std::size_t start = 0; start <= equals;) {
    const std::size_t end = std::min(assignment.find('.', start), equals);
    std::string key = assignment.substr(start, end - start);
    start = end + 1;
    if (toml::array* list = node->as_array()) {
      const bool numeric = !key.empty() && key.size() < 6 &&
                           key.find_first_not_of("0123456789") == std::string::npos;
      if (!numeric || std::stoul(key) >= list->size())
        refuse("--set {}: '{}' must count through a list of {}, from 0", assignment, key,
               list->size());
      if (end == equals)
        parsed["value"].visit(
            [&](const auto& value) { list->replace(list->begin() + std::stol(key), value); });
      node = list->get(std::stoul(key));
    } else if (toml::table* table = node->as_table()) {
      for (const auto& [name, value] : *table) {
        if (!table->contains(key) && lower(std::string(name.str())) == lower(key)) key = name.str();
      }
      if (end == equals)
        parsed["value"].visit([&](const auto& value) { table->insert_or_assign(key, value); });
      node = &table->emplace<toml::table>(key).first->second;
    } else {
      refuse("--set {}: what comes before '{}' is not a table", assignment, key);
    }
  }
}

}  // namespace

toml::table parse_toml(const std::string& text, const std::string& file,
                       const std::vector<std::string>& sets) {
  check_toml_limits(text, file);
  toml::table root;
  try {
    root = toml::parse(with_plain_exponents(text));
  } catch (const toml::parse_error& error) {
    const bool comma = error.description().find("saw ','") != std::string_view::npos;
    refuse("{}, line {}: {}{}", file, error.source().begin.line, error.description(),
           comma ? "; write numbers with a decimal point" : "");
  }
  for (const std::string& assignment : sets) apply(root, assignment);
  return root;
}

std::string Entry::place() const {
  const auto line = node_->source().begin.line;
  return file_ + (line > 0 && !key_.empty() ? fmt::format(", line {}", line) : "") +
         (key_.empty() ? "" : ", " + key_);
}

double Entry::number() const {
  const std::optional<double> value = node_->is_number() ? node_->value<double>() : std::nullopt;
  if (!value || !std::isfinite(*value)) fail("expected a finite number");
  return *value;
}

int Entry::integer(int least, int most) const {
  const double value = number();
  if (value != std::floor(value) || value < least || value > most)
    fail(fmt::format("expected a whole number from {} to {}, not {}", least, most, value));
  return static_cast<int>(value);
}

bool Entry::boolean() const {
  if (!node_->is_boolean()) fail("expected true or false");
  return node_->value_or(false);
}

std::string Entry::text() const {
  if (node_->is_boolean()) return boolean() ? "true" : "false";
  if (node_->is_number()) return fmt::format("{}", number());
  if (!is_text()) fail("expected a string or a number");
  return node_->value_or(std::string());
}

int Entry::choice(const std::vector<std::string>& names) const {
  const auto found = std::ranges::find(names, lower(text()));
  if (found == names.end()) fail(unknown_name("value", text(), names));
  return static_cast<int>(found - names.begin());
}

std::vector<Entry> Entry::items() const {
  const toml::array* list = node_->as_array();
  if (list == nullptr) return {*this};
  std::vector<Entry> entries;
  for (const toml::node& item : *list) entries.emplace_back(item, file_, key_);
  return entries;
}

std::vector<std::pair<std::string, Entry>> Entry::members() const {
  if (!is_table()) fail("expected a table");
  std::vector<std::pair<std::string, Entry>> entries;
  for (const auto& [name, value] : *node_->as_table()) {
    entries.emplace_back(
        name.str(),
        Entry(value, file_, (key_.empty() ? "" : key_ + ".") + std::string(name.str())));
  }
  return entries;
}

std::map<std::string, Entry> Entry::table(const std::vector<std::string>& known) const {
  std::map<std::string, Entry> entries;
  for (const auto& [name, entry] : members()) {
    std::string key = lower(name);
    std::ranges::replace(key, '-', '_');
    if (std::ranges::count(known, key) == 0) entry.fail(unknown_name("key", name, known));
    if (!entries.emplace(key, entry).second) entry.fail("the key is given twice");
  }
  return entries;
}

}  // namespace milpa::cli
