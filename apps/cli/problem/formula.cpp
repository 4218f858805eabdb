#include <numbers>

#include <muParser.h>

#include <milpa/apps/cli/problem/formula.hpp>
#include <milpa/apps/cli/problem/toml_text.hpp>
#include <milpa/apps/cli/settings.hpp>

namespace milpa::cli {

struct Formula::Parser {
  mu::Parser parser;
  std::array<double, 4> variables{};
};

Formula::Formula(const std::string& text) : parser_(std::make_shared<Parser>()) {
  std::string expression = with_plain_exponents(lower(text));
  for (std::size_t at = 0; (at = expression.find("**")) != std::string::npos;) expression.replace(at, 2, "^");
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
