#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <milpa/framework/error.hpp>
#include <milpa/io/checkpoint.hpp>
#include <milpa/io/matrix_files.hpp>

namespace milpa::cli {

template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> format, Args&&... args) {
  throw InputError(fmt::format(format, std::forward<Args>(args)...));
}

std::string lower(std::string text);

/// The flags of `run`, `solve` and `resume`, which are also the keys of [solver]: the solver's
/// options, and then the command's own.
std::vector<OptionInfo> flag_table();

/// The flags that were given, as text, by their names with "_".
struct Settings {
  std::map<std::string, std::string> values;
  std::vector<std::string> reports;

  std::optional<std::string> get(const std::string& name) const;
  bool is_on(const std::string& name) const;
  /// Takes from `defaults` whatever is not given here.
  void fill_from(const Settings& defaults);

  SolverOptions solver_options(SolverOptions base = {}) const;
  /// Empty if no flag asks for a layout.
  std::optional<MatrixLayout> layout(int block_size = 1) const;
  CheckpointOptions checkpoint_options() const;
  /// A whole number of at least 0.
  int count(const std::string& name, int otherwise) const;
};

}  // namespace milpa::cli
