// The syntax of Nastran's bulk data. A line has ten fields: a name or a continuation mark, eight of
// data, and a mark again. They are 8 columns wide, or are parted by commas. After a *, a line has
// four data fields of 16 columns.
// A continuation with a mark may stand anywhere in the deck.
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
  const std::size_t end = is_free
                              ? std::min(rest.find(','), rest.size())
                              : std::min({rest.substr(0, width).find('\t'), width, rest.size()});
  const std::string_view field = trim(rest.substr(0, end));
  rest.remove_prefix(end < rest.size() && (is_free || end < width) ? end + 1 : end);
  return field;
}

// The first column of a mark does not count.
std::string key_of_mark(std::string_view mark) {
  return lower(mark.substr(std::min<std::size_t>(mark.size(), 1)));
}

bool marks_match(std::string_view tail, std::string_view head) {
  return key_of_mark(head) == key_of_mark(tail) || key_of_mark(head) == lower(tail);
}

// With its name beyond the first field, a card would pass for a continuation.
std::string_view without_indentation(std::string_view line) {
  const std::size_t start = line.find_first_not_of(" \t");
  if (start == 0) return line;
  const std::size_t end = std::min(line.find_first_of(" \t,*", start), line.size());
  const bool is_in_first_field =
      end <= 8 && line.substr(0, start).find('\t') == std::string_view::npos;
  const bool is_card =
      !is_in_first_field && is_nastran_mesh_card(lower(line.substr(start, end - start)));
  return is_card ? line.substr(start) : line;
}

}  // namespace

Index NastranCard::integer(std::size_t k, const char* what, std::optional<Index> otherwise) const {
  if (!has(k) && !otherwise)
    at().fail("the card {} lacks {}; its fields may be out of their columns", shown(name), what);
  const Index value = has(k) ? at().to_integer(fields[k], what) : *otherwise;
  if (std::abs(static_cast<double>(value)) > 1e15)
    at().fail("{} is {}, which is too large", what, value);
  return value;
}

Vec3 NastranCard::point(std::size_t k) const {
  Vec3 x;
  for (int d = 0; d < 3; ++d) x[d] = has(k + d) ? at().to_real(fields[k + d], "a coordinate") : 0;
  return x;
}

NastranCards::NastranCards(Scanner& deck) : includes_(deck), in_bulk_(!has_control_section(deck)) {
  read_file(deck, 0);
  join_pieces();
}

// A piece goes after the one that asks for its mark. If none does, it goes on from the line before
// it.
void NastranCards::join_pieces() {
  constexpr std::size_t none = ~std::size_t{0};
  std::multimap<std::string, std::size_t> loose;
  for (std::size_t k = 0; k < pieces_.size(); ++k) {
    if (pieces_[k].card.name.empty()) loose.emplace(key_of_mark(pieces_[k].head), k);
  }
  std::vector<std::size_t> next(pieces_.size(), none);
  for (std::size_t k = 0; k < pieces_.size() && !loose.empty(); ++k) {
    for (const std::string& key : {key_of_mark(pieces_[k].tail), lower(pieces_[k].tail)}) {
      const auto found = loose.lower_bound(key);
      if (next[k] != none || found == loose.end() || found->first != key) continue;
      next[k] = found->second;
      loose.erase(found);
    }
  }
  for (const auto& [key, k] : loose) {
    if (k == 0 || next[k - 1] != none || pieces_[k - 1].tail.size() > 1)
      pieces_[k].card.at().fail("no card asks for the continuation {}", shown(pieces_[k].head));
    next[k - 1] = k;
  }

  std::vector<std::string_view> joined;
  joined.reserve(fields_.size());
  for (std::size_t k = 0; k < pieces_.size(); ++k) {
    if (pieces_[k].card.name.empty()) continue;
    const std::size_t first = joined.size();
    for (std::size_t p = k; p != none; p = next[p]) {
      const std::size_t end = p + 1 < pieces_.size() ? pieces_[p + 1].first_field : fields_.size();
      std::ranges::copy(
          std::span(fields_).subspan(pieces_[p].first_field, end - pieces_[p].first_field),
          std::back_inserter(joined));
    }
    cards_.emplace_back(pieces_[k].card).fields = std::span(joined).subspan(first);
  }
  if (joined.size() < fields_.size())
    pieces_[0].card.at().fail("some continuations ask for each other, and belong to no card");
  fields_ = std::move(joined);
  discard(pieces_);
}

void NastranCards::read_file(Scanner& in, int depth) {
  while (in.remaining() > 0 && !ended_) {
    const std::size_t position = in.position();
    std::string_view line = in.line();
    line = line.substr(0, line.find_first_of("$\x1a"));
    // OptiStruct's comments.
    if (trim(line).empty() || begins_with(line, "#") || begins_with(line, "//")) continue;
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
      add_line(in, position, without_indentation(line));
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
    const bool has_mark = first.size() > 1;
    if (pieces_.empty() && !has_mark) in.fail("a continuation line has no card before it");
    if (has_mark && (pieces_.empty() || !marks_match(pieces_.back().tail, first)))
      pieces_.push_back({{"", {}, &in, position}, fields_.size(), first});
  } else {
    const std::string name = lower(trim(first.substr(0, first.find('*'))));
    if (name.find_first_of(" \t") != std::string::npos || name[0] < 'a' || name[0] > 'z')
      in.fail(
          "expected the name of a card, but found {}; fields are 8 columns wide, or are parted by "
          "commas",
          shown(first));
    pieces_.push_back({{name, {}, &in, position}, fields_.size(), {}});
  }
  for (int k = 0; k < (is_large ? 4 : 8); ++k)
    fields_.push_back(take_field(line, is_large ? 16 : 8, is_free));
  std::string_view& tail = pieces_.back().tail = take_field(line, 8, is_free);
  // Free fields may simply run on.
  const bool is_number =
      !tail.empty() && std::string_view("0123456789-.").find(tail[0]) != std::string_view::npos;
  if (!is_free || (!is_number && line.empty())) return;
  fields_.push_back(std::exchange(tail, {}));
  while (!line.empty()) fields_.push_back(take_field(line, 8, true));
}

}  // namespace milpa::detail
