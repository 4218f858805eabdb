#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <optional>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/io/files.hpp>

namespace milpa::detail {

/// The one reader of words and numbers behind every text format. It takes any line ends and
/// encodings, never consults the locale, and names the file and the line in every error.
class Scanner {
 public:
  enum Emptiness { has_text, may_be_empty };
  explicit Scanner(const Path& path, Emptiness emptiness = has_text);
  /// Over bytes that are already decoded; `name` is for messages.
  Scanner(std::string name, std::string text) : name_(std::move(name)), text_(std::move(text)) {}

  /// From now on this character starts a comment that runs to the end of its line.
  void set_comment(char mark) { comment_ = mark; }

  /// Whether only blanks and comments are left.
  bool at_end();
  /// Whether the present line has another word.
  bool more_on_line();
  /// The next character that is not blank, or 0.
  char peek();

  /// The next word. `what` says what was expected, should the file end.
  std::string_view word(const char* what);
  /// The next word in lower case.
  std::string keyword(const char* what) { return lower(word(what)); }
  /// Skips the next word if it is this one, given in lower case.
  bool accept(std::string_view keyword);
  void expect(std::string_view keyword);
  /// The rest of the present line, after which the next line begins.
  std::string_view line();
  /// Goes past the next place where this text stands, in any case.
  void skip_past(std::string_view keyword);

  Index integer(const char* what);
  Index integer(const char* what, Index least, Index most);
  /// A finite number, also with a leading + or a Fortran exponent.
  double real(const char* what);
  /// The whole number in a word that was cut out by other means.
  Index to_integer(std::string_view text, const char* what) const;
  double to_real(std::string_view text, const char* what) const;

  /// Throws unless the rest of the file can hold n items of at least `bytes` each, so that no count
  /// is ever trusted.
  Local checked_count(Index n, Index bytes, const char* what) const;
  Local count(const char* what, Index bytes) { return checked_count(integer(what), bytes, what); }

  std::string_view bytes(std::size_t n, const char* what);
  template <class T>
  T binary(bool swap, const char* what) {
    if (sizeof(T) > remaining()) cut_off(what);
    const T value = from_bytes<T>(text_.data() + position_, swap);
    position_ += sizeof(T);
    return value;
  }
  template <class T>
  static T from_bytes(const char* data, bool swap) {
    std::array<char, sizeof(T)> raw{};
    std::copy_n(data, sizeof(T), raw.begin());
    if (swap) std::ranges::reverse(raw);
    return std::bit_cast<T>(raw);
  }

  std::size_t remaining() const { return text_.size() - position_; }
  std::size_t position() const { return position_; }
  void seek(std::size_t position) { mark_ = position_ = std::min(position, text_.size()); }
  std::string& text() { return text_; }
  /// Empty if the text is no file's.
  const Path& path() const { return path_; }

  /// Throws InputError, at the line of the last word read.
  template <class... Args>
  [[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) const {
    refuse(fmt::format(format, std::forward<Args>(args)...));
  }
  [[noreturn]] void cut_off(const char* what);

 private:
  [[noreturn]] void refuse(const std::string& message) const;
  void skip_blanks(bool across_lines);

  Path path_;
  std::string name_, text_;
  std::size_t position_ = 0, mark_ = 0;
  char comment_ = 0;
};

/// A word from a file, made safe and short for a message.
std::string shown(std::string_view word);

}  // namespace milpa::detail
