#include <milpa/framework/core/text.hpp>
#include <milpa/io/reports/page.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view page =
#include "page_html.inc"
    ;
constexpr std::string_view style =
#include "page_css.inc"
    ;
// clang-format off
constexpr std::string_view script =
#include "parts_js.inc"
#include "plots_js.inc"
#include "raster_js.inc"
#include "scene_js.inc"
#include "viewer_js.inc"
#include "solution_js.inc"
#include "answers_js.inc"
#include "outcome_js.inc"
#include "solver_js.inc"
#include "ranks_js.inc"
#include "main_js.inc"
    ;
// clang-format on

// A list gives way to every k-th entry, and its last.
Json thinned(const Json& list, std::size_t most) {
  Json kept = Json::array();
  for (std::size_t k = 0; k < list.size(); k += list.size() / most + 1) kept.push_back(list[k]);
  if (list.size() >= most && kept.back() != list.back()) kept.push_back(list.back());
  return kept;
}

// Returns whether it was longer.
bool cut_short(Json& list, std::ptrdiff_t most) {
  if (!list.is_array() || std::ssize(list) <= most) return false;
  list.erase(list.begin() + most, list.end());
  return true;
}

void shrink(Json& facts) {
  for (Json& solve : facts["solves"]) {
    Json curve = Json::array();
    const Json& history = solve["residual_history"];
    for (std::size_t k = 0; k < history.size(); ++k) {
      if (std::isfinite(history[k].get<double>()) || k + 1 == history.size())
        curve.push_back({k, history[k]});
    }
    solve["curve"] = thinned(curve, 4000 / facts["solves"].size() + 2);
    solve["checkpoints"] = thinned(solve["checkpoints"], 200);
    solve.erase("residual_history");
  }
  facts.erase("residual_history");
  facts.erase("checkpoints");
  if (facts.contains("groups")) facts["has_more_groups"] = cut_short(facts["groups"], 200);
  for (Json& list : facts["per_rank"]) cut_short(list, 1024);
  if (!facts.contains("partition")) return;
  for (Json& list : facts["partition"]) cut_short(list, 10000);
}

}  // namespace

// Inside a script element only "<" can end the data, and JSON can spell it otherwise.
std::string report_page(Json facts, const std::string& title) {
  shrink(facts);
  std::string json;
  for (const char c : facts.dump(-1, ' ', false, Json::error_handler_t::replace))
    json += c == '<' ? "\\u003c" : std::string(1, c);
  return fmt::format(fmt::runtime(page), fmt::arg("title", escape_markup(title)),
                     fmt::arg("style", style), fmt::arg("data", json), fmt::arg("script", script));
}

}  // namespace milpa::detail
