#include <milpa/apps/cli/problem/toml_text.hpp>
#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {
namespace {

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }

}  // namespace

std::string with_plain_exponents(std::string text) {
  char closing = 0;  // of the string or the comment that the scan is in
  bool in_number = false;
  bool in_word = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (closing != 0) {
      if (c == '\\' && closing == '"') ++i;
      if (c == closing || c == '\n') closing = 0;
      continue;
    }
    if (c == '"' || c == '\'' || c == '#') closing = c == '#' ? '\n' : c;
    const std::size_t digit = i + (text[i + 1] == '+' || text[i + 1] == '-' ? 2 : 1);
    if (in_number && (c == 'd' || c == 'D') && is_digit(text[digit])) text[i] = 'e';
    in_word =
        c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (in_word && is_digit(c));
    in_number = !in_word && (is_digit(c) || (in_number && c == '.'));
  }
  return text;
}

void check_toml_limits(const std::string& text, const std::string& name) {
  if (text.size() > 4'000'000)
    refuse("{}: a problem file may have 4 MB, but this has {} bytes", name, text.size());
  int line = 1;
  int dots = 0;
  for (const char c : text) {
    line += c == '\n' ? 1 : 0;
    dots = c == '\n' || c == ',' || c == '=' ? 0 : dots + (c == '.' ? 1 : 0);
    if (dots > 200) refuse("{}, line {}: a key is nested more than 200 deep", name, line);
  }
}

}  // namespace milpa::cli
