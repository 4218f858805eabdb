#pragma once

#include <milpa/assembly/tensor.hpp>
#include <milpa/io/meshes/passed_over.hpp>
#include <milpa/io/text/includes.hpp>

namespace milpa::detail {

/// A keyword line of an Abaqus deck, with its data lines, which may stand in several files.
struct AbaqusCard {
  struct Stretch {
    Scanner* file;
    std::size_t begin, end;
  };

  std::string keyword;                            // as "*endpart"
  std::map<std::string, std::string> parameters;  // by name in lower case, without blanks
  Stretch place;
  std::vector<Stretch> data = {};

  bool has(const std::string& name) const { return parameters.contains(name); }
  /// Empty if there is none.
  std::string operator[](const std::string& name) const {
    return has(name) ? parameters.at(name) : "";
  }
  /// Its file, set to the keyword line for a message.
  Scanner& at() const { return place.file->seek(place.begin), *place.file; }
};

/// A deck's cards, with those of included files in their places. Their names are spelt out.
std::vector<AbaqusCard> read_cards(Scanner& deck, Includes& includes, PassedOver& unknown);

/// Walks over a card's data lines, and cuts each at its commas.
class AbaqusLines {
 public:
  explicit AbaqusLines(const AbaqusCard& card) : card_(card), file_(card.place.file) {}

  /// Goes to the next line; false if there is none.
  bool next();
  /// The file, for a message about the present line.
  Scanner& in() const { return *file_; }

  std::vector<std::string_view> fields;  // up to the last that is not blank
  bool ends_in_comma = false;

  bool has(std::size_t k) const { return k < fields.size() && !fields[k].empty(); }
  /// A field, or `otherwise` if it is blank.
  Index integer(std::size_t k, const char* what, std::optional<Index> otherwise = {}) const;
  double real(std::size_t k) const { return has(k) ? in().to_real(fields[k], "a coordinate") : 0; }
  Vec3 point(std::size_t k) const { return {real(k), real(k + 1), real(k + 2)}; }

 private:
  const AbaqusCard& card_;
  Scanner* file_;
  std::size_t stretch_ = 0, position_ = 0, end_ = 0;
};

/// A name without its quotation marks.
std::string unquoted(std::string_view name);

}  // namespace milpa::detail
