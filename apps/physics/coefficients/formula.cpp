#include <cctype>
#include <cmath>
#include <numbers>

#include <muParser.h>

#include <milpa/physics/coefficients/refuse.hpp>
#include <milpa/physics/coefficients/scalar.hpp>

namespace milpa::physics::detail {
namespace {

// The parser would read both of these as C does, which is never what is meant.
void check_comparisons(const std::string& text) {
  std::vector<bool> compared{false};  // in each open bracket, since the last && or the like
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '(') compared.push_back(false);
    if (c == ')' && compared.size() > 1) compared.pop_back();
    if (std::string_view("&|?:,").find(c) != std::string_view::npos) compared.back() = false;
    if (std::string_view("<>=!").find(c) == std::string_view::npos) continue;
    const bool two_signs = text[at + 1] == '=';
    if (c == '=' && !two_signs)
      refuse("the expression '{}' has a single =; to compare, write ==, <= or >=", text);
    if (compared.back())
      refuse("the expression '{}' chains two comparisons; write them as in 0 < x && x < 1", text);
    compared.back() = true;
    at += two_signs ? 1 : 0;
  }
}

bool has_word(const std::string& text, char letter) {
  const auto is_in_word = [&](std::size_t at) {
    return at < text.size() &&
           (std::isalnum(static_cast<unsigned char>(text[at])) != 0 || text[at] == '_');
  };
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == letter && !is_in_word(at - 1) && !is_in_word(at + 1)) return true;
  }
  return false;
}

// The parser's optimizer rearranges sums and quotients, and some of its own constants and functions
// are less exact.
void compute_as_cpp_does(mu::Parser& parser) {
  parser.EnableOptimizer(false);
  for (const char* name : {"pi", "_pi"}) parser.DefineConst(name, std::numbers::pi);
  for (const char* name : {"e", "_e"}) parser.DefineConst(name, std::numbers::e);
  const std::initializer_list<std::pair<const char*, mu::fun_type1>> functions{
      {"log", [](double x) { return std::log(x); }},
      {"log2", [](double x) { return std::log2(x); }},
      {"log10", [](double x) { return std::log10(x); }},
      {"asinh", [](double x) { return std::asinh(x); }},
      {"acosh", [](double x) { return std::acosh(x); }},
      {"atanh", [](double x) { return std::atanh(x); }},
      {"rint", [](double x) { return std::rint(x); }},
      {"abs", [](double x) { return std::abs(x); }}};
  for (const auto& [name, function] : functions) parser.DefineFun(name, function);
  parser.DefineFun("pow",
                   static_cast<mu::fun_type2>([](double x, double p) { return std::pow(x, p); }));
}

struct Parser {
  mu::Parser parser;
  std::array<double, 5> variables{};
};

}  // namespace

Scalar read_formula(const std::string& text) {
  std::string expression = text;
  for (char& c : expression) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  for (std::size_t at = 0; (at = expression.find("**")) != std::string::npos;)
    expression.replace(at, 2, "^");
  check_comparisons(text);

  Scalar scalar;
  const auto state = std::make_shared<Parser>();
  mu::Parser& parser = state->parser;
  try {
    constexpr std::array names{"x", "y", "z", "t", "u"};
    for (std::size_t k = 0; k < names.size(); ++k) parser.DefineVar(names[k], &state->variables[k]);
    compute_as_cpp_does(parser);
    parser.SetExpr(expression);
    scalar.constant = parser.Eval();
    if (parser.GetNumResults() != 1)
      refuse("the expression '{}' has a stray comma; write numbers with a decimal point", text);
    for (const auto& [name, place] : parser.GetUsedVar())
      (name == "t" ? scalar.varies_in_time
                   : (name == "u" ? scalar.uses_unknown : scalar.varies_in_space)) = true;
  } catch (const mu::ParserError& error) {
    refuse(
        "cannot read the expression '{}': {} It may use x, y, z, t, pi and functions such as sin",
        text.substr(0, 200), error.GetMsg());
  }

  const bool has_steps = expression.find_first_of("?<>=") != std::string::npos ||
                         expression.find("sign") != std::string::npos ||
                         expression.find("rint") != std::string::npos;
  scalar.may_jump = scalar.varies_in_space && has_steps;
  scalar.has_capital_t = has_word(text, 'T');
  if (!scalar.varies_in_space && !scalar.varies_in_time && !scalar.uses_unknown) return scalar;
  scalar.rule = [state](const Vec3& x, double t, double u) {
    state->variables = {x[0], x[1], x[2], t, u};
    return state->parser.Eval();
  };
  return scalar;
}

}  // namespace milpa::physics::detail
