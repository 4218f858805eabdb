#pragma once

#include <toml++/toml.h>

#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {

/// A value in a problem file, which knows where it stands. Every reader throws if the value is of
/// another kind.
class Entry {
 public:
  Entry(const toml::node& node, std::string file, std::string key)
      : node_(&node), file_(std::move(file)), key_(std::move(key)) {}

  /// The file, the line and the key.
  std::string place() const;
  [[noreturn]] void fail(const std::string& message) const { refuse("{}: {}", place(), message); }

  bool is_table() const { return node_->is_table(); }
  bool is_list() const { return node_->is_array(); }
  bool is_text() const { return node_->is_string(); }

  double number() const;
  int integer(int least, int most) const;
  bool boolean() const;
  /// A string, or a number or a truth value spelt out.
  std::string text() const;
  /// The place of the text among `names`, in any letter case.
  int choice(const std::vector<std::string>& names) const;

  /// The items of a list; anything else is a list of one.
  std::vector<Entry> items() const;
  /// The entries of a table, with their keys as written.
  std::vector<std::pair<std::string, Entry>> members() const;
  /// The entries of a table by lower-case key. Throws on a key that is not `known`.
  std::map<std::string, Entry> table(const std::vector<std::string>& known) const;
  /// One of the entries of this table. Throws if it is missing.
  const Entry& required(const std::map<std::string, Entry>& table, const std::string& key) const {
    if (!table.contains(key)) fail(fmt::format("the key '{}' is missing", key));
    return table.at(key);
  }

 private:
  const toml::node* node_;
  std::string file_, key_;
};

/// Parses a problem file, and applies the arguments of --set to it.
toml::table parse_toml(const std::string& text, const std::string& file,
                       const std::vector<std::string>& sets);

}  // namespace milpa::cli
