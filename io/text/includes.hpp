#pragma once

#include <map>

#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {

/// The file that another names. Programs differ on where a relative name starts, so both folders
/// are tried. A name from Windows may have backslashes, and another letter case. Throws, at the
/// scanner's line, if there is none.
Path named_file(const Scanner& from, std::string_view name, const Path& other_folder = {});

/// Opens the files that a deck includes, and bounds what a short deck can make of them.
class Includes {
 public:
  explicit Includes(Scanner& deck)
      : folder_(deck.path().parent_path()), bytes_(std::ssize(deck.text())) {}

  /// At its start. `depth` is 1 for a file that the deck itself names.
  Scanner& open(const Scanner& from, std::string_view name, int depth);
  /// Of all distinct files.
  Index bytes() const { return bytes_; }

 private:
  Path folder_;
  std::map<Path, Scanner> files_;
  Index bytes_, repeated_ = 0;
};

}  // namespace milpa::detail
