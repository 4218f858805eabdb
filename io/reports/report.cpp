#include <list>

#include <sys/resource.h>

#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/framework/run.hpp>
#include <milpa/io/report.hpp>
#include <milpa/io/reports/keys_in_order.hpp>
#include <milpa/io/reports/scene.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa {
namespace {

using detail::as_utf8;
using detail::Json;
using namespace std::string_view_literals;

constexpr std::string_view page =
#include "page_html.inc"
    ;
constexpr std::string_view style =
#include "page_css.inc"
    ;
constexpr std::string_view script =
#include "parts_js.inc"
#include "plots_js.inc"
#include "raster_js.inc"
#include "scene_js.inc"
#include "sections_js.inc"
#include "viewer_js.inc"
    ;

Json to_json(const SolveResult& result) {
  Json levels = Json::array();
  for (const MultigridLevel& level : result.levels) {
    levels.push_back({{"unknowns", level.unknowns},
                      {"nonzeros", level.nonzeros},
                      {"ranks", level.ranks},
                      {"precision", level.single_precision ? "single" : "double"}});
  }
  Json json{{"status", to_string(result.status)},
            {"method", result.method},
            {"precond", result.precond},
            {"iterations", result.iterations},
            {"relative_residual", result.relative_residual},
            {"true_residual", result.true_residual},
            {"scaled_residual", result.scaled_residual},
            {"recursive_residual", result.recursive_residual},
            {"message", result.message},
            {"notes", result.notes},
            {"checkpoints", result.checkpoints},
            {"resumes", result.resumes},
            {"levels", levels},
            {"warnings", result.warnings},
            {"residual_history", result.history}};
  if (result.error_estimate) json["error_estimate"] = *result.error_estimate;
  return json;
}

// Keeps the page small: a list gives way to every k-th entry, and its last.
Json thinned(const Json& list, std::size_t most) {
  Json kept = Json::array();
  for (std::size_t k = 0; k < list.size(); k += list.size() / most + 1) kept.push_back(list[k]);
  if (list.size() >= most && kept.back() != list.back()) kept.push_back(list.back());
  return kept;
}

// Of each run of points, the lowest and the highest are kept, so that a vibration keeps its
// envelope.
Json to_json(const Report::Plot::Curve& curve, std::size_t most) {
  Json points = Json::array();
  const std::size_t n = std::min(curve.x.size(), curve.y.size());
  const std::size_t run = n <= most ? 1 : 2 * n / most + 1;
  for (std::size_t first = 0; first < n; first += run) {
    const auto [low, high] = std::ranges::minmax(std::views::iota(first, std::min(first + run, n)),
                                                 {}, [&](std::size_t k) { return curve.y[k]; });
    for (const std::size_t k : std::set{low, high})
      points.push_back({static_cast<float>(curve.x[k]), static_cast<float>(curve.y[k])});
  }
  return {{"name", as_utf8(curve.name)}, {"points", points}, {"dashed", curve.is_dashed}};
}

Json to_json(const std::vector<Report::Plot>& plots) {
  constexpr std::size_t most_points = 16000, most_curves = 1000;  // in all
  std::size_t curves = 0;
  for (const Report::Plot& plot : plots) curves += plot.curves.size();
  const std::size_t each =
      std::min<std::size_t>(most_points / std::clamp<std::size_t>(curves, 1, most_curves), 2000);
  Json list = Json::array();
  curves = 0;
  for (const Report::Plot& plot : plots) {
    Json lines = Json::array();
    for (std::size_t k = 0; k < plot.curves.size() && curves++ < most_curves; ++k)
      lines.push_back(to_json(plot.curves[k], each));
    list.push_back({{"title", plot.title},
                    {"caption", plot.caption},
                    {"x", plot.x_label},
                    {"y", plot.y_label},
                    {"log_x", plot.log_x},
                    {"log_y", plot.log_y},
                    {"curves", lines}});
  }
  return list;
}

// This rank's clock, its seconds of waiting, and its messages, bytes and collective calls, since
// the program began.
std::array<double, 5> meters_of(const Communicator& comm) {
  const detail::Channel& channel = detail::Channel::of(comm);
  const auto all = [&](Index Traffic::*kind) {
    return static_cast<double>(channel.traffic.*kind + channel.earlier.*kind);
  };
  return {MPI_Wtime(), channel.waiting, all(&Traffic::messages), all(&Traffic::bytes),
          all(&Traffic::collectives)};
}

Json describe_ranks(const Communicator& comm, const std::array<double, 5>& start) {
  std::array<double, 5> used = meters_of(comm);
  for (std::size_t k = 0; k < used.size(); ++k) used[k] -= start[k];
  used[0] -= used[1];
  Json ranks = Json::object();
  for (const auto& of_rank : comm.gather(std::vector{used})) {
    std::size_t k = 0;
    for (const char* key : {"computing", "waiting", "messages", "bytes", "collectives"})
      ranks[key].push_back(of_rank[k++]);
  }
  return ranks;
}

void shrink_for_page(Json& facts) {
  for (Json& solve : facts["solves"]) {
    Json curve = Json::array();
    for (const Json& value : solve["residual_history"]) curve.push_back({curve.size(), value});
    solve["curve"] = thinned(curve, 4000 / facts["solves"].size() + 2);
    solve["checkpoints"] = thinned(solve["checkpoints"], 200);
    solve.erase("residual_history");
  }
  facts.erase("residual_history");
  facts.erase("checkpoints");
  if (facts.contains("groups")) facts["groups"] = thinned(facts["groups"], 200);
  for (Json& list : facts["per_rank"]) {
    if (list.size() > 1024) list.erase(list.begin() + 1024, list.end());
  }
  if (!facts.contains("partition")) return;
  for (Json& list : facts["partition"]) {
    if (list.is_array() && list.size() > 10000) list.erase(list.begin() + 10000, list.end());
  }
}

// Inside a script element only "<" can end the data, and JSON can spell it otherwise.
std::string page_text(const Json& data, const std::string& title) {
  std::string json;
  for (const char c : data.dump(-1, ' ', false, Json::error_handler_t::replace))
    json += c == '<' ? "\\u003c" : std::string(1, c);
  return fmt::format(fmt::runtime(page), fmt::arg("title", detail::escape_markup(title)),
                     fmt::arg("style", style), fmt::arg("data", json), fmt::arg("script", script));
}

}  // namespace

struct Report::Data {
  Communicator comm;
  std::string title;
  detail::KeysInOrder keys = {};
  Json seconds = Json::object();
  std::vector<SolveResult> solves = {};
  std::vector<std::string> warnings = {};
  const Matrix* matrix = nullptr;
  const Function* solution = nullptr;
  std::optional<Mesh> mesh = std::nullopt;
  std::optional<detail::Scene> scene = std::nullopt;
  std::vector<Plot> plots = {};
  std::array<double, 5> start = meters_of(comm);

  detail::Scene& scene_of(const Mesh& shown) {
    return scene && scene->is_of(shown) ? *scene : scene.emplace(shown);
  }

  Json facts() const {
    Json per_rank = describe_ranks(comm, start);
    Json all = solves.empty() ? Json::object() : to_json(solves[0]);
    all["ranks"] = comm.size();
    if (matrix != nullptr) {
      all["unknowns"] = matrix->map().global_size();
      all["nonzeros"] = matrix->nonzeros();
      all["partition"] = detail::describe_partition(*matrix);
    }
    if (mesh) {
      all.update({{"dimension", mesh->dimension()},
                  {"nodes", mesh->node_count()},
                  {"cells", mesh->cell_count()},
                  {"groups", Json::array()}});
      for (const Group& group : mesh->groups()) {
        all["groups"].push_back({{"name", as_utf8(group.label())},
                                 {"number", group.number},
                                 {"dimension", group.dimension}});
      }
    }
    keys.add_to(all);
    all["warnings"] = warnings;
    for (std::size_t k = 0; !solves.empty() && k < solves[0].warnings.size(); ++k)
      all["warnings"].push_back(solves[0].warnings[k]);
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    all["peak_mb"] = comm.sum(static_cast<double>(usage.ru_maxrss)) / 1024;
    all["seconds"] = seconds;
    if (!solves.empty()) {
      all["seconds"].emplace("setup", solves[0].setup_seconds);
      all["seconds"].emplace("solve", solves[0].solve_seconds);
    }
    all["per_rank"] = std::move(per_rank);
    all["version"] = version();
    all["solves"] = Json::array();
    for (const SolveResult& solve : solves) {
      all["solves"].push_back(to_json(solve));
      all["solves"].back()["seconds"] = solve.setup_seconds + solve.solve_seconds;
    }
    return all;
  }
};

Report::Report(Communicator comm, std::string title)
    : data_(std::make_unique<Data>(Data{std::move(comm), std::move(title)})) {}

Report::~Report() = default;

Report& Report::add(Kept<Matrix> a) {
  data_->matrix = &a.get();
  return *this;
}

Report& Report::add(const Mesh& mesh) {
  data_->mesh = mesh;
  return *this;
}

Report& Report::add(Kept<Function> u) {
  data_->solution = &u.get();
  return add(u.get().space().mesh());
}

Report& Report::add_fields(const Functions& fields, std::optional<double> time) {
  if (fields.empty()) return *this;
  const Mesh& mesh = fields[0].get().space().mesh();
  detail::Scene& scene = data_->scene_of(mesh);
  for (const Function& field : fields) {
    if (!scene.is_of(field.space().mesh()))
      detail::fail("the function '{}' lives on another mesh than the first", field.name());
  }
  std::list<Function> parts;
  Functions shown;
  for (const Function& field : fields) {
    const detail::SpaceData& space = detail::SpaceData::of(field.space());
    if (space.compound == detail::Compound::none) shown.emplace_back(field);
    for (int k = 0; space.compound != detail::Compound::none && k < std::ssize(space.fields); ++k)
      shown.emplace_back(parts.emplace_back(field.field(k, detail::name_of_part(field, k))));
  }
  scene.add_frame(shown, time);
  return add(mesh);
}

Report& Report::add_plot(const Plot& plot) { return data_->plots.push_back(plot), *this; }

Report& Report::add_round(Index unknowns, double estimate) {
  data_->keys["adapt"].push_back({{"unknowns", unknowns}, {"estimate", estimate}});
  return *this;
}

Report& Report::add(const SolveResult& result) {
  data_->solves.push_back(result);
  return *this;
}

Report& Report::add_warning(const std::string& warning) {
  data_->warnings.push_back(as_utf8(warning));
  return *this;
}
Report& Report::set(const std::string& key, double value) {
  data_->keys[key] = value;
  return *this;
}
Report& Report::set(const std::string& key, Index value) { return data_->keys[key] = value, *this; }
Report& Report::set(const std::string& key, bool value) { return data_->keys[key] = value, *this; }
Report& Report::set(const std::string& key, const std::string& value) {
  data_->keys[key] = as_utf8(value);
  return *this;
}
Report& Report::set_list(const std::string& key, const std::vector<double>& values) {
  data_->keys[key] = values;
  return *this;
}
Report& Report::set_list(const std::string& key, const std::vector<std::string>& values) {
  Json& list = data_->keys[key] = Json::array();
  for (const std::string& value : values) list.push_back(as_utf8(value));
  return *this;
}
Report& Report::set_seconds(const std::string& phase, double seconds) {
  data_->seconds[phase] = seconds;
  return *this;
}

void Report::write(const Path& path) const {
  const std::string extension = extension_of(path);
  const bool html = extension == ".html" || extension == ".htm";
  if (!html && extension != ".json")
    detail::fail("cannot write the report '{}': use .json or .html", path.string());
  Json facts = data_->facts();
  if (html && data_->matrix != nullptr) facts["pattern"] = detail::draw_pattern(*data_->matrix);
  if (html) facts["plots"] = to_json(data_->plots);
  if (html && data_->mesh) {
    detail::Scene scene = data_->scene_of(*data_->mesh);
    if (data_->solution != nullptr && !scene.has_fields() &&
        scene.is_of(data_->solution->space().mesh()))
      scene.add_frame({*data_->solution}, std::nullopt);
    facts["scene"] = scene.to_json();
  }
  data_->comm.together([&] {
    if (data_->comm.rank() != 0) return;
    if (html) shrink_for_page(facts);
    if (!html && data_->solves.size() < 2) facts.erase("solves");
    write_text(path, html ? page_text(facts, data_->title)
                          : facts.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  });
}

void write_report(const Path& path, const Matrix& a, const SolveResult& result) {
  Report(a.map().comm()).add(a).add(result).write(path);
}

void write_report(const Path& path, const Matrix& a, const SolveResult& result, const Function& u) {
  Report(a.map().comm()).add(a).add(result).add(u).write(path);
}

}  // namespace milpa
