#include <cctype>
#include <charconv>
#include <cmath>
#include <numbers>

#include <muParser.h>

#include <milpa/physics/coefficients/refuse.hpp>
#include <milpa/physics/coefficients/scalar.hpp>
#include <milpa/physics/coefficients/table_calls.hpp>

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

bool is_in_word(const std::string& text, std::size_t at) {
  return at < text.size() &&
         (std::isalnum(static_cast<unsigned char>(text[at])) != 0 || text[at] == '_');
}

std::size_t find_word(const std::string& text, const std::string& word) {
  std::size_t at = text.find(word);
  while (at != std::string::npos &&
         (is_in_word(text, at - 1) || is_in_word(text, at + word.size())))
    at = text.find(word, at + 1);
  return at;
}

std::string in_lower_case(std::string text) {
  for (char& c : text) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return text;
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

std::vector<double> numbers_in(const std::string& text) {
  std::vector<double> numbers;
  for (std::size_t at = 0; (at = text.find_first_of("0123456789.", at)) != std::string::npos;
       ++at) {
    double number = 0;
    const auto [end, error] = std::from_chars(&text[at], text.data() + text.size(), number);
    if (error != std::errc{}) continue;
    numbers.push_back(number);
    at = end - text.data() - 1;
  }
  return numbers;
}

// The parser's functions take no data of their own. So NAME(x) becomes table_(NUMBER, x), which
// looks in the formula that is being evaluated.
struct Parser {
  mu::Parser parser;
  std::array<double, 5> variables{};
  std::vector<Table> tables;
  TableCalls* calls = nullptr;  // if they are being noted
  static inline thread_local const Parser* running = nullptr;

  double evaluate(const Vec3& x, double t, double u) {
    variables = {x[0], x[1], x[2], t, u};
    running = this;
    return parser.Eval();
  }
  static double look_up(double number, double x) {
    const Table& table = running->tables[static_cast<std::size_t>(number)];
    if (running->calls != nullptr) running->calls->emplace_back(&table, x);
    return table(x);
  }

  void insert_tables(const Tables& known, std::string& expression) {
    parser.DefineFun("table_", &look_up);
    for (const auto& [given, table] : known) {
      const std::string name = in_lower_case(given);
      const bool is_name =
          !name.empty() && std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
          name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") == std::string::npos;
      if (!is_name || parser.GetFunDef().contains(name) || parser.GetVar().contains(name) ||
          parser.GetConst().contains(name))
        refuse("a table cannot be called '{}': that is no word, or formulas use it already", given);
      if (find_word(expression, name) == std::string::npos) continue;
      for (std::size_t at = 0; (at = find_word(expression, name)) != std::string::npos;) {
        const std::size_t open = expression.find_first_not_of(' ', at + name.size());
        if (open == std::string::npos || expression[open] != '(')
          refuse("the table '{0}' needs an argument, as in {0}(t)", given);
        expression.replace(at, open + 1 - at, fmt::format("table_({},", tables.size()));
      }
      tables.push_back(table);
    }
  }

  std::vector<double> corners(bool in_time, double from, double to) {
    const auto calls_at = [&](double value, bool varied) {
      TableCalls noted;
      calls = &noted;
      const double other = varied ? std::numbers::egamma : 0;
      evaluate(other * Vec3{1, 2, 3}, in_time ? value : other, in_time ? other : value);
      calls = nullptr;
      return noted;
    };
    return corners_between(calls_at, from, to);
  }
};

}  // namespace

Scalar read_formula(const std::string& text, const Tables& tables) {
  std::string expression = in_lower_case(text);
  for (std::size_t at = 0; (at = expression.find("**")) != std::string::npos;)
    expression.replace(at, 2, "^");
  check_comparisons(text);

  Scalar scalar;
  const auto state = std::make_shared<Parser>();
  mu::Parser& parser = state->parser;
  try {
    constexpr std::array names{"x", "y", "z", "t", "u"};
    for (std::size_t k = 0; k < names.size(); ++k) parser.DefineVar(names[k], &state->variables[k]);
    for (const char* name : {"plastic_strain", "shear_rate"})
      parser.DefineVar(name, &state->variables.back());
    compute_as_cpp_does(parser);
    state->insert_tables(tables, expression);
    parser.SetExpr(expression);
    scalar.constant = state->evaluate({}, 0, 0);
    if (parser.GetNumResults() != 1)
      refuse("the expression '{}' has a stray comma; write numbers with a decimal point", text);
    for (const auto& [name, place] : parser.GetUsedVar()) {
      const bool is_unknown = place == &state->variables.back();
      (name == "t" ? scalar.varies_in_time
                   : (is_unknown ? scalar.uses_unknown : scalar.varies_in_space)) = true;
      if (is_unknown) scalar.unknown += (scalar.unknown.empty() ? "" : " and ") + name;
    }
  } catch (const mu::ParserError& error) {
    refuse(
        "cannot read the expression '{}': {} It may use x, y, z, t, pi and functions such as sin",
        text.substr(0, 200), error.GetMsg());
  }

  const bool has_steps = expression.find_first_of("?<>=") != std::string::npos ||
                         expression.find("sign") != std::string::npos ||
                         expression.find("rint") != std::string::npos;
  scalar.may_jump = scalar.varies_in_space && has_steps;
  scalar.has_capital_t = find_word(text, "T") != std::string::npos;
  if (!scalar.varies_in_space && !scalar.varies_in_time && !scalar.uses_unknown) return scalar;
  scalar.rule = [state](const Vec3& x, double t, double u) { return state->evaluate(x, t, u); };
  scalar.numbers = numbers_in(text);
  if (!state->tables.empty()) scalar.corners = std::bind_front(&Parser::corners, state);
  return scalar;
}

}  // namespace milpa::physics::detail
