#pragma once

#include <string>
#include <utility>

#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {

/// Rank 0 prints it, even in a quiet run.
void print_warning(const Communicator& comm, const std::string& warning);

/// A command's words to the user. Only rank 0 prints, and not in a quiet run.
class Console {
 public:
  Console(const Communicator& comm, bool quiet);

  /// Prints a line.
  template <class... Args>
  void say(fmt::format_string<Args...> format, Args&&... args) {
    print(fmt::format(format, std::forward<Args>(args)...));
  }
  /// Overwrites the progress line, on a terminal and a few times a second.
  void show_progress(const std::string& text);

 private:
  void print(const std::string& line);

  bool prints_, on_terminal_, progress_shown_ = false;
  double shown_at_ = 0;
};

}  // namespace milpa::cli
