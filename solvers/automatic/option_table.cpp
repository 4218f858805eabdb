#include <algorithm>
#include <charconv>
#include <cmath>
#include <functional>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/options.hpp>

namespace milpa {
namespace {

using detail::fail;
using Names = std::vector<std::string>;

struct Option {
  OptionInfo info;
  std::function<void(SolverOptions&, const std::string&)> set;
  std::function<std::string(const SolverOptions&)> get;
};

template <class T>
std::optional<T> present(const T& value) {
  return value;
}
template <class T>
std::optional<T> present(const std::optional<T>& value) {
  return value;
}

template <class T>
T parse(const std::string& name, std::string text, T least, T most) {
  std::string digits = text.starts_with('+') ? text.substr(1) : text;
  std::ranges::replace(digits, 'd', 'e');
  double value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  const bool read = error == std::errc() && end == digits.data() + digits.size();
  if (!read || !(value >= least && value <= most) ||
      (std::is_integral_v<T> && value != std::floor(value))) {
    fail("{} is '{}', but must be {} from {} to {}", name, text,
         std::is_integral_v<T> ? "a whole number" : "a number", least, most);
  }
  return static_cast<T>(value);
}

template <class T, class Field>
Option number(const std::string& name, Field SolverOptions::*field, T least, T most,
              const std::string& help) {
  return {{name, std::is_integral_v<T> ? "N" : "X", help},
          [=](SolverOptions& options, const std::string& text) {
            options.*field = parse(name, text, least, most);
          },
          [=](const SolverOptions& options) {
            const auto value = present(options.*field);
            return value ? fmt::format("{}", *value) : "";
          }};
}

template <class Field>
Option choice(const std::string& name, Field SolverOptions::*field, const Names& names,
              const std::string& help) {
  using Enum = typename decltype(present(std::declval<Field>()))::value_type;
  std::string values;
  for (const std::string& value : names) values += (values.empty() ? "" : "|") + value;
  return {{name, values,
           help + " (" + names[static_cast<int>(present(SolverOptions{}.*field).value_or(Enum{}))] +
               ")"},
          [=](SolverOptions& options, const std::string& text) {
            const auto found = std::ranges::find(names, text);
            if (found == names.end()) throw InputError(unknown_name(name, text, names));
            options.*field = static_cast<Enum>(found - names.begin());
          },
          [=](const SolverOptions& options) -> std::string {
            const auto value = present(options.*field);
            if (!value) return "";
            const auto k = static_cast<std::size_t>(*value);
            return k < names.size() ? names[k] : std::to_string(k);
          }};
}

Option toggle(const std::string& name, bool SolverOptions::*field, const std::string& help) {
  return {{name, "", help + " (off)"},
          [=](SolverOptions& options, const std::string& text) {
            const bool on = text == "true" || text == "on" || text == "yes" || text == "1";
            if (!on && text != "false" && text != "off" && text != "no" && text != "0") {
              fail("{} is '{}', but must be true or false", name, text);
            }
            options.*field = on;
          },
          [=](const SolverOptions& options) { return options.*field ? "true" : "false"; }};
}

Option overlap() {
  static const Names names{"diag", "none", "full"};
  return {{"overlap", "none|diag|full|N", "how far the subdomains of a factorization reach (none)"},
          [](SolverOptions& options, const std::string& text) {
            const auto found = std::ranges::find(names, text);
            const bool word = text.find_first_of("0123456789") == std::string::npos;
            if (word && found == names.end())
              throw InputError(unknown_name("overlap", text, names) + ", or a depth");
            options.overlap = word ? static_cast<int>(found - names.begin()) - 1
                                   : parse("overlap", text, 0, 1000);
          },
          [](const SolverOptions& options) -> std::string {
            if (!options.overlap) return "";
            return std::abs(*options.overlap) <= 1 ? names[*options.overlap + 1]
                                                   : std::to_string(*options.overlap);
          }};
}

const std::vector<Option>& table() {
  using O = SolverOptions;
  static const std::vector<Option> options{
      choice("method", &O::method, detail::method_names(), "the solver"),
      choice("precond", &O::precond, detail::preconditioner_names(), "the preconditioner"),
      choice("scaling", &O::scaling,
             {"none", "jacobi", "bjacobi", "row_sum", "sym_diag", "sym_row_sum"},
             "how the system is scaled first"),
      choice("conv", &O::conv, {"r0", "rhs", "anorm", "sol", "weighted", "auto", "absolute"},
             "the convergence test"),
      number("tol", &O::tol, 0.0, 1e300, "the tolerance of the convergence test (1e-8)"),
      number("max_iter", &O::max_iter, 0, 2000000000,
             "the most iterations, counted from the first start (10000)"),
      number("poly_ord", &O::poly_ord, 0, 10000,
             "steps or polynomial order (1 for jacobi and sym_gs, else 3)"),
      overlap(),
      number("kspace", &O::kspace, 1, 10000, "iterations between GMRES restarts (30)"),
      choice("orthog", &O::orthog, {"classic", "modified"}, "the Gram-Schmidt form of GMRES"),
      choice("aux_vec", &O::aux_vec, {"resid", "rand"},
             "the shadow vector of cgs, tfqmr and bicgstab"),
      number("lfill", &O::lfill, -1000000, 1000000,
             "the level of fill; negative to drop by dtol (0)"),
      number("dtol", &O::dtol, 0.0, 1e300,
             "drop fill below this times the largest entry; in ilut, against its row (0)"),
      choice("pivot", &O::pivot, {"none", "partial", "complete"}, "the pivoting of ilu"),
      toggle("milu", &O::milu, "keep row sums in ilu"),
      number("ilut_fill", &O::ilut_fill, 1.0, 1e6,
             "the entries of ilut's factors, against the matrix's (2)"),
      number("omega", &O::omega, 0.0, 1.0,
             "the share of the dropped fill that rilu adds to the pivots (0.95)"),
      number("diagonal_factor", &O::diagonal_factor, 1e-300, 1e300,
             "multiplies the diagonal that is factored (1)"),
      number("diagonal_shift", &O::diagonal_shift, 0.0, 1e300,
             "then moves it this far from zero (0)"),
      toggle("rcm", &O::rcm, "factor each subdomain in reverse Cuthill-McKee order"),
      toggle("add_overlap", &O::add_overlap,
             "add up overlapping parts under any method, as cg does"),
      toggle("reproducible", &O::reproducible, "the same bits on any number of ranks"),
      choice("amg_coarsening", &O::amg_coarsening, {"auto", "aggregation", "classical"},
             "how amg finds its levels"),
      choice("amg_smoother", &O::amg_smoother,
             {"auto", "chebyshev", "lines", "gauss_seidel", "ilu"}, "the smoother of amg"),
      number("amg_strength", &O::amg_strength, 0.0, 0.99,
             "a strong tie, against its row's largest (0.05; classical 0.25)"),
      number("amg_steps", &O::amg_steps, 1, 100,
             "smoothing steps before and after the coarse level (2; gauss_seidel 1)"),
      number("amg_coarsest", &O::amg_coarsest, 1, 1000000,
             "the most unknowns that amg solves directly (300)"),
  };
  return options;
}

const Option& find_option(std::string_view name) {
  std::string key = detail::lower(name);
  std::ranges::replace(key, '-', '_');
  Names known;
  for (const Option& option : table()) {
    if (option.info.name == key) return option;
    known.push_back(option.info.name);
  }
  throw InputError(unknown_name("solver option", name, known));
}

}  // namespace

void SolverOptions::set(std::string_view name, std::string_view value) {
  find_option(name).set(*this, detail::lower(detail::trim(value)));
}

std::string SolverOptions::get(std::string_view name) const { return find_option(name).get(*this); }

std::vector<OptionInfo> solver_option_table() {
  std::vector<OptionInfo> infos;
  for (const Option& option : table()) infos.push_back(option.info);
  return infos;
}

void detail::check_options(const SolverOptions& options) {
  if (options.pivot == Pivot::user)
    fail("user pivots apply to IncompleteLu alone, not to a distributed solve");
  SolverOptions scratch;
  for (const Option& option : table()) {
    if (const std::string text = option.get(options); !text.empty()) option.set(scratch, text);
  }
}

}  // namespace milpa
