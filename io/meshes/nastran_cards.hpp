#pragma once

#include <milpa/assembly/tensor.hpp>
#include <milpa/io/text/includes.hpp>

namespace milpa::detail {

/// An entry of Nastran's bulk data, with its continuation lines.
struct NastranCard {
  std::string name;                          // in lower case, without the * of large fields
  std::span<const std::string_view> fields;  // after the name; eight for each line of small fields
  Scanner* file;
  std::size_t position;

  bool has(std::size_t k) const { return k < fields.size() && !fields[k].empty(); }
  /// Its file, set to the card for a message.
  Scanner& at() const { return file->seek(position), *file; }
  /// A field, or `otherwise` if it is blank.
  Index integer(std::size_t k, const char* what, std::optional<Index> otherwise = {}) const;
  Vec3 point(std::size_t k) const;
};

/// All bulk data of a deck and of the files that it includes, in small, large or free fields.
class NastranCards {
 public:
  explicit NastranCards(Scanner& deck);

  const std::vector<NastranCard>& all() const { return cards_; }
  Index bytes() const { return includes_.bytes(); }

 private:
  void read_file(Scanner& in, int depth);
  void include(Scanner& in, std::string_view rest, int depth);
  void add_line(Scanner& in, std::size_t position, std::string_view line);
  void join_pieces();

  /// Lines that follow each other in the file and in their card.
  struct Piece {
    NastranCard card;            // without a name, unless it has the card's first line
    std::size_t first_field;     // in `fields_`
    std::string_view head;       // the mark that it begins with
    std::string_view tail = {};  // the mark that it says its continuation begins with
  };

  Includes includes_;
  std::vector<Piece> pieces_;
  std::vector<NastranCard> cards_;
  std::vector<std::string_view> fields_;
  bool in_bulk_, ended_ = false;
};

/// Whether a card of this name, in lower case, is one of those that make the mesh or its groups.
bool is_nastran_mesh_card(const std::string& name);

}  // namespace milpa::detail
