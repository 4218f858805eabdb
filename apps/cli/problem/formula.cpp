#include <numbers>

#include <muParser.h>

#include <milpa/apps/cli/problem/formula.hpp>
#include <milpa/apps/cli/problem/toml_text.hpp>
#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {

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
    if (c == '=' && !two_signs) refuse("the expression '{}' has a single =; to compare, write ==, <= or >=", text);
    if (compared.back()) refuse("the expression '{}' chains two comparisons; write them as in 0 < x && x < 1", text);
    compared.back() = true;
    at += two_signs ? 1 : 0;
  }
}

}  // namespace

struct Formula::Parser {
  mu::Parser parser;
  std::array<double, 4> variables{};
};

Formula::Formula(const std::string& text) : parser_(std::make_shared<Parser>()) {
  std::string expression = with_plain_exponents(lower(text));
  for (std::size_t at = 0; (at = expression.find("**")) != std::string::npos;) expression.replace(at, 2, "^");
  check_comparisons(text);
  mu::Parser& parser = parser_->parser;
  try {
    constexpr std::array names{"x", "y", "z", "t"};
    for (std::size_t k = 0; k < names.size(); ++k) parser.DefineVar(names[k], &parser_->variables[k]);
    parser.DefineConst("pi", std::numbers::pi);
    parser.DefineConst("e", std::numbers::e);
    parser.DefineFun("log", static_cast<mu::fun_type1>([](double x) { return std::log(x); }));
    parser.DefineFun("pow", static_cast<mu::fun_type2>([](double x, double p) { return std::pow(x, p); }));
    parser.SetExpr(expression);
    value_ = parser.Eval();
    if (parser.GetNumResults() != 1)
      refuse("the expression '{}' has a stray comma; write numbers with a decimal point", text);
    for (const auto& [name, place] : parser.GetUsedVar()) (name == "t" ? varies_in_time_ : varies_in_space_) = true;
  } catch (const mu::ParserError& error) {
    refuse("cannot read the expression '{}': {} It may use x, y, z, t, pi and functions such as sin",
           text.substr(0, 200), error.GetMsg());
  }
  if (!varies_in_space_ && !varies_in_time_) parser_.reset();
}

double Formula::operator()(const Vec3& x, double t) const {
  if (!parser_) return value_;
  parser_->variables = {x[0], x[1], x[2], t};
  return parser_->parser.Eval();
}

}  // namespace milpa::cli
