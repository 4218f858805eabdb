#include <charconv>
#include <cmath>
#include <limits>

#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/scanner.hpp>

namespace milpa::detail {
namespace {

constexpr bool ends_line(char c) { return c == '\n' || c == '\r'; }
constexpr bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r') || c == '\x1a'; }

template <class T>
std::errc parse_all(std::string_view text, T& value) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return end == text.data() + text.size() ? error : std::errc::invalid_argument;
}

// Fortran writes 1.5D3, and 1.5-120 when the exponent has three digits.
std::string with_plain_exponent(std::string_view text) {
  std::string plain;
  for (const char c : text) {
    if ((c == '+' || c == '-') && !plain.empty() && plain.back() != 'e') plain += 'e';
    plain += lower(c) == 'd' || lower(c) == 'q' ? 'e' : lower(c);
  }
  return plain;
}

}  // namespace

std::string shown(std::string_view word) {
  return "'" + printable(word.substr(0, 40)) + (word.size() > 40 ? "...'" : "'");
}

Scanner::Scanner(const Path& path, Emptiness emptiness)
    : path_(path),
      name_(path.string()),
      text_(in_file(path, [&] { return decode(read_bytes(path)); })) {
  if (emptiness == has_text && trim(text_).empty()) detail::fail("{}: the file is empty", name_);
}

void Scanner::refuse(const std::string& message) const {
  Index line = 1;
  for (std::size_t i = 0; i < mark_; ++i)
    line += text_[i] == '\n' || (text_[i] == '\r' && text_[i + 1] != '\n') ? 1 : 0;
  detail::fail("{}, line {}: {}", name_, line, message);
}

void Scanner::cut_off(const char* what) {
  mark_ = text_.find_last_not_of(" \t\r\n") + 1;
  fail("the file ends where {} should be; it is cut off, or a count in it is too large", what);
}

void Scanner::skip_blanks(bool across_lines) {
  for (; position_ < text_.size(); ++position_) {
    if (comment_ != 0 && text_[position_] == comment_) {
      while (position_ < text_.size() && !ends_line(text_[position_])) ++position_;
      if (position_ == text_.size()) return;
    }
    if (!is_blank(text_[position_]) || (!across_lines && ends_line(text_[position_]))) return;
  }
}

bool Scanner::at_end() {
  skip_blanks(true);
  return position_ == text_.size();
}

bool Scanner::more_on_line() {
  skip_blanks(false);
  return position_ < text_.size() && !ends_line(text_[position_]);
}

char Scanner::peek() { return at_end() ? '\0' : text_[position_]; }

std::string_view Scanner::word(const char* what) {
  if (at_end()) cut_off(what);
  mark_ = position_++;
  while (position_ < text_.size() && !is_blank(text_[position_]) &&
         (comment_ == 0 || text_[position_] != comment_))
    ++position_;
  return std::string_view(text_).substr(mark_, position_ - mark_);
}

bool Scanner::accept(std::string_view keyword) {
  const std::size_t before = position_;
  if (!at_end() && this->keyword("") == keyword) return true;
  position_ = before;
  return false;
}

void Scanner::expect(std::string_view keyword) {
  const std::string wanted(keyword);
  const std::string_view found = word(wanted.c_str());
  if (lower(found) != lower(keyword))
    fail("expected {}, but found {}; a count before it may be wrong", keyword, shown(found));
}

std::string_view Scanner::line() {
  mark_ = position_;
  while (position_ < text_.size() && !ends_line(text_[position_])) ++position_;
  const std::string_view rest = std::string_view(text_).substr(mark_, position_ - mark_);
  if (position_ < text_.size())
    position_ += text_[position_] == '\r' && text_[position_ + 1] == '\n' ? 2 : 1;
  return rest;
}

void Scanner::skip_past(std::string_view keyword) {
  const std::string wanted(keyword.substr(0, 64));
  const std::string_view rest = std::string_view(text_).substr(position_);
  const auto same = [](char a, char b) { return lower(a) == lower(b); };
  const auto found = std::ranges::search(rest, wanted, same);
  if (found.empty()) cut_off(printable(wanted).c_str());
  position_ += found.end() - rest.begin();
}

Index Scanner::to_integer(std::string_view text, const char* what) const {
  Index value = 0;
  if (parse_all(text.substr(text.starts_with('+') ? 1 : 0), value) == std::errc()) return value;
  const double real = to_real(text, what);  // such as 3.000e+00
  if (real != std::floor(real) || std::abs(real) > 1e15)
    fail("{} is {}, which is no whole number in range", what, shown(text));
  return static_cast<Index>(real);
}

double Scanner::to_real(std::string_view text, const char* what) const {
  const std::string_view digits = text.substr(text.starts_with('+') ? 1 : 0);
  double value = 0;
  std::errc error = parse_all(digits, value);
  if (error != std::errc()) {
    const std::string plain = with_plain_exponent(digits);
    error = parse_all(plain, value);
    if (error == std::errc::result_out_of_range && plain.find("e-") != std::string::npos) return 0;
  }
  if (error == std::errc::invalid_argument) {
    const bool comma = text.find(',') != std::string_view::npos;
    fail("expected {}, but found {}{}", what, shown(text),
         comma ? "; write numbers with a decimal point, and part them by blanks" : "");
  }
  if (error != std::errc() || !std::isfinite(value))
    fail("{} is {}, which is not finite", what, shown(text));
  return value;
}

Index Scanner::integer(const char* what) { return to_integer(word(what), what); }

Index Scanner::integer(const char* what, Index least, Index most) {
  const Index value = integer(what);
  if (value < least || value > most)
    fail("{} is {}, but must be from {} to {}", what, value, least, most);
  return value;
}

double Scanner::real(const char* what) { return to_real(word(what), what); }

Local Scanner::checked_count(Index n, Index bytes, const char* what) const {
  if (n < 0) fail("{} is {}, which is negative", what, n);
  if (n > static_cast<Index>(remaining() + 1) / std::max<Index>(bytes, 1)) {
    fail("{} is {}, but only {} bytes follow; the file is cut off, or the count is wrong", what, n,
         remaining());
  }
  if (n > std::numeric_limits<Local>::max())
    fail("{} is {}, but one rank reads at most 2^31 - 1", what, n);
  return static_cast<Local>(n);
}

std::string_view Scanner::bytes(std::size_t n, const char* what) {
  if (n > remaining()) cut_off(what);
  mark_ = position_;
  position_ += n;
  return std::string_view(text_).substr(mark_, n);
}

}  // namespace milpa::detail
