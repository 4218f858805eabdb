// The syntax of an Abaqus deck: keyword lines, data lines, comments and included files.
//     *KEYWORD, NAME=VALUE, FLAG    in any letter case; it goes on after a last comma
//     FIELD, FIELD, ...             its data, up to the next keyword
//     ** a comment
#include <milpa/io/meshes/abaqus_keywords.hpp>

namespace milpa::detail {
namespace {

void cut_at_commas(std::string_view line, std::vector<std::string_view>& fields) {
  fields.clear();
  bool quoted = false;
  std::size_t start = 0;
  for (std::size_t i = 0; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') quoted = !quoted;
    if (i < line.size() && (line[i] != ',' || quoted)) continue;
    fields.push_back(trim(line.substr(start, i - start)));
    start = i + 1;
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
}

std::string bare(std::string_view word) {
  std::string text = lower(word);
  std::erase_if(text, [](char c) { return c == ' ' || c == '\t'; });
  return text;
}

bool at_comment(Scanner& in) { return in.peek() == '*' && in.text()[in.position() + 1] == '*'; }

// A last comma asks for more parameters, but people also leave one before the data.
bool continues_keyword(Scanner& in) {
  while (at_comment(in)) in.line();
  const std::size_t start = in.position();
  const std::string line = bare(in.line());
  in.seek(start);
  const std::string first = line.substr(0, line.find(','));
  return !line.starts_with('*') && (first.find('=') != std::string::npos || is_abaqus_flag(first));
}

AbaqusCard read_keyword(Scanner& in) {
  const std::size_t start = in.position();
  std::string text(trim(in.line()));
  while (text.ends_with(',') && continues_keyword(in)) text += trim(in.line());
  std::vector<std::string_view> fields;
  cut_at_commas(text, fields);
  AbaqusCard card{bare(fields[0]), {}, {&in, start, in.position()}};
  for (const std::string_view field : std::span(fields).subspan(1)) {
    const std::size_t equals = std::min(field.find('='), field.size());
    if (equals > 0)
      card.parameters[bare(field.substr(0, equals))] =
          unquoted(trim(field.substr(std::min(equals + 1, field.size()))));
  }
  return card;
}

void add_cards(Scanner& in, Includes& includes, int depth, std::vector<AbaqusCard>& cards,
               PassedOver& unknown) {
  while (!in.at_end()) {
    const std::size_t start = in.position();
    while (!in.at_end() && (in.peek() != '*' || at_comment(in))) in.line();
    if (in.position() > start && !cards.empty())
      cards.back().data.push_back({&in, start, in.position()});
    if (in.at_end()) return;

    AbaqusCard card = read_keyword(in);
    spell_out(card, unknown);
    if (card.keyword != "*include") cards.push_back(card);
    // Other keywords name files too, but those hold results or loads.
    const bool is_mesh = is_listed(card.keyword, "*node *element *nset *elset *surface");
    if (card.keyword != "*include" && !(is_mesh && card.has("input"))) continue;
    add_cards(includes.open(card.at(), card["input"], depth + 1), includes, depth + 1, cards,
              unknown);
    in.seek(card.place.end);
  }
}

}  // namespace

std::string unquoted(std::string_view name) {
  std::string text(name);
  std::erase(text, '"');
  return text;
}

std::vector<AbaqusCard> read_cards(Scanner& deck, Includes& includes, PassedOver& unknown) {
  std::vector<AbaqusCard> cards;
  add_cards(deck, includes, 0, cards, unknown);
  return cards;
}

bool AbaqusLines::next() {
  while (true) {
    if (position_ >= end_) {
      if (stretch_ == card_.data.size()) return false;
      const AbaqusCard::Stretch& stretch = card_.data[stretch_++];
      std::tie(file_, position_, end_) = std::tie(stretch.file, stretch.begin, stretch.end);
    }
    file_->seek(position_);
    const std::string_view line = trim(file_->line());
    position_ = file_->position();
    if (line.starts_with('*') || line.empty() || line == "\x1a") continue;
    cut_at_commas(line, fields);
    ends_in_comma = line.ends_with(',');
    if (!fields.empty()) return true;
  }
}

Index AbaqusLines::integer(std::size_t k, const char* what, std::optional<Index> otherwise) const {
  if (!has(k) && !otherwise) in().fail("the line lacks {}; fields are parted by commas", what);
  const Index value = has(k) ? in().to_integer(fields[k], what) : *otherwise;
  if (std::abs(static_cast<double>(value)) > 1e12)
    in().fail("{} is {}, which is too large", what, value);
  return value;
}

}  // namespace milpa::detail
