// The syntax of Nastran's bulk data. A line has ten fields: a name or a continuation mark, eight of data, and a mark
// again. They are 8 columns wide, or are parted by commas. After a *, a line has four data fields of 16 columns.
#include <utility>

#include <milpa/io/meshes/nastran_cards.hpp>

namespace milpa::detail {
namespace {

bool begins_with(std::string_view line, std::string_view word) {
  return lower(trim(line).substr(0, word.size())) == word;
}

// Executive and case control come before the bulk data, but a mesh alone has neither.
bool has_control_section(Scanner& in) {
  bool found = false;
  while (!found && in.remaining() > 0) {
    const std::string_view line = in.line();
    found = begins_with(line, "begin") || begins_with(line, "cend");
  }
  in.seek(0);
  return found;
}

// A field of fixed width ends early at a tab.
std::string_view take_field(std::string_view& rest, std::size_t width, bool is_free) {
  const std::size_t end = is_free ? std::min(rest.find(','), rest.size())
                                  : std::min({rest.substr(0, width).find('\t'), width, rest.size()});
  const std::string_view field = trim(rest.substr(0, end));
  rest.remove_prefix(end < rest.size() && (is_free || end < width) ? end + 1 : end);
  return field;
}

}  // namespace

Index NastranCard::integer(std::size_t k, const char* what, std::optional<Index> otherwise) const {
  if (!has(k) && !otherwise)
    at().fail("the card {} lacks {}; its fields may be out of their columns", shown(name), what);
  const Index value = has(k) ? at().to_integer(fields[k], what) : *otherwise;
  if (std::abs(static_cast<double>(value)) > 1e15) at().fail("{} is {}, which is too large", what, value);
  return value;
}

Vec3 NastranCard::point(std::size_t k) const {
  Vec3 x;
  for (int d = 0; d < 3; ++d) x[d] = has(k + d) ? at().to_real(fields[k + d], "a coordinate") : 0;
  return x;
}

NastranCards::NastranCards(Scanner& deck) : includes_(deck), in_bulk_(!has_control_section(deck)) {
  read_file(deck, 0);
  starts_.push_back(fields_.size());
  for (std::size_t k = 0; k < cards_.size(); ++k)
    cards_[k].fields = std::span(fields_).subspan(starts_[k], starts_[k + 1] - starts_[k]);
}

void NastranCards::read_file(Scanner& in, int depth) {
  while (in.remaining() > 0 && !ended_) {
    const std::size_t position = in.position();
    std::string_view line = in.line();
    line = line.substr(0, line.find_first_of("$\x1a"));
    if (trim(line).empty()) continue;
    if (begins_with(line, "include")) {
      include(in, trim(trim(line).substr(7)), depth);
    } else if (begins_with(line, "begin")) {
      if (!lower(trim(line)).ends_with("bulk"))
        in.fail("superelements and modules are not supported: {}", shown(trim(line)));
      in_bulk_ = true;
    } else if (begins_with(line, "enddata")) {
      ended_ = depth == 0;
      return;
    } else if (in_bulk_) {
      add_line(in, position, line);
    }
  }
}

// The name stands in quotes, and may run over several lines.
void NastranCards::include(Scanner& in, std::string_view rest, int depth) {
  std::string name(rest);
  if (name.starts_with('\'') || name.starts_with('"')) {
    const char quote = name[0];
    while (name.find(quote, 1) == std::string::npos && in.remaining() > 0 && name.size() < 1000)
      name += trim(in.line());
    name = name.substr(1, name.find(quote, 1) - 1);
  }
  const std::size_t position = in.position();
  read_file(includes_.open(in, name, depth + 1), depth + 1);
  in.seek(position);
}

void NastranCards::add_line(Scanner& in, std::size_t position, std::string_view line) {
  const bool is_free = line.substr(0, 72).find(',') != std::string_view::npos;
  if (line.substr(0, 72).find('=') != std::string_view::npos &&
      (trim(line).starts_with('=') || begins_with(line, "grid") || begins_with(line, "c")))
    in.fail("replication with = is not supported; let Nastran echo the expanded cards");
  const std::string_view first = take_field(line, 8, is_free);
  const bool is_large = first.starts_with('*') || first.ends_with('*');
  if (first.empty() || first[0] == '+' || first[0] == '*') {
    if (cards_.empty()) in.fail("a continuation line has no card before it");
    if (first.size() > 1 && marker_.size() > 1 && lower(first.substr(1)) != lower(marker_.substr(1)) &&
        lower(first.substr(1)) != lower(marker_))
      in.fail("the continuation {} does not follow its card, which asks for {}", shown(first), shown(marker_));
  } else {
    const std::string name = lower(trim(first.substr(0, first.find('*'))));
    if (name.find_first_of(" \t") != std::string::npos || name[0] < 'a' || name[0] > 'z')
      in.fail("expected the name of a card, but found {}; fields are 8 columns wide, or are parted by commas",
              shown(first));
    cards_.push_back({name, {}, &in, position});
    starts_.push_back(fields_.size());
  }
  for (int k = 0; k < (is_large ? 4 : 8); ++k) fields_.push_back(take_field(line, is_large ? 16 : 8, is_free));
  marker_ = take_field(line, 8, is_free);
  // Free fields may simply run on.
  const bool is_number =
      !marker_.empty() && std::string_view("0123456789-.").find(marker_[0]) != std::string_view::npos;
  if (!is_free || (!is_number && line.empty())) return;
  fields_.push_back(std::exchange(marker_, {}));
  while (!line.empty()) fields_.push_back(take_field(line, 8, true));
}

}  // namespace milpa::detail
