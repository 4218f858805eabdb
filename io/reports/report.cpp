#include <list>

#include <sys/resource.h>

#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/framework/run.hpp>
#include <milpa/io/report.hpp>
#include <milpa/io/reports/keys_in_order.hpp>
#include <milpa/io/reports/page.hpp>
#include <milpa/io/reports/scene.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa {
namespace {

using detail::as_utf8;
using detail::Json;

Json to_json(const SolveResult& result) {
  Json parts = Json::array();
  for (const auto& [name, depth, seconds] : result.parts) {
    const double whole = result.parts[0].seconds;
    parts.push_back({{"name", as_utf8(name)},
                     {"depth", depth},
                     {"seconds", seconds},
                     {"share", whole > 0 ? seconds / whole : 0}});
  }
  Json levels = Json::array();
  double entries = 0;
  for (const MultigridLevel& level : result.levels) {
    entries += static_cast<double>(level.nonzeros);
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
            {"parts", parts},
            {"history_scale", result.history_scale},
            {"residual_history", result.history}};
  if (!levels.empty() && result.levels[0].nonzeros > 0)
    json["operator_complexity"] = entries / static_cast<double>(result.levels[0].nonzeros);
  if (result.error_estimate) json["error_estimate"] = *result.error_estimate;
  return json;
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
    for (const std::size_t k : std::set{low, high}) points.push_back({curve.x[k], curve.y[k]});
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

// This rank's clock, its seconds of waiting, its messages, bytes and collective calls since the
// program began, and the most memory that it has held, in MB.
using Meters = std::array<double, 6>;

Meters meters_of(const Communicator& comm) {
  const detail::Channel& channel = detail::Channel::of(comm);
  const auto all = [&](Index Traffic::*kind) {
    return static_cast<double>(channel.traffic.*kind + channel.earlier.*kind);
  };
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return {MPI_Wtime(),
          channel.waiting,
          all(&Traffic::messages),
          all(&Traffic::bytes),
          all(&Traffic::collectives),
          static_cast<double>(usage.ru_maxrss) / 1024};
}

Json describe_ranks(const Communicator& comm, const Meters& start, Meters used,
                    const IndexMap* layout) {
  for (std::size_t k = 0; k < used.size(); ++k) used[k] -= start[k];
  used[0] -= used[1];
  Json ranks = Json::object();
  for (const auto& of_rank : comm.gather(std::vector{used})) {
    std::size_t k = 0;
    for (const char* key : {"computing", "waiting", "messages", "bytes", "collectives"})
      ranks[key].push_back(of_rank[k++]);
  }
  if (layout == nullptr) return ranks;
  ranks["unknowns"] = comm.gather(std::vector{layout->size()});
  ranks["neighbors"] = comm.gather(std::vector{layout->neighbors().size()});
  return ranks;
}

bool has_high_order(const Functions& fields) {
  return std::ranges::any_of(
      fields, [](const Function& f) { return detail::SpaceData::of(f.space()).degree > 1; });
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
  std::optional<IndexMap> layout = std::nullopt;
  Meters start = meters_of(comm);
  std::optional<Meters> end = std::nullopt;  // at the first write, until something is added

  Data& changed() { return end.reset(), *this; }

  detail::Scene& scene_of(const Mesh& shown, detail::Scene::Detail detail) {
    return scene && scene->is_of(shown) ? *scene : scene.emplace(shown, detail);
  }

  Json facts() {
    const Meters now = *(end = end.value_or(meters_of(comm)));
    Json per_rank = describe_ranks(
        comm, start, now, matrix != nullptr ? &matrix->map() : (layout ? &*layout : nullptr));
    Json all = solves.empty() ? Json::object() : to_json(solves[0]);
    all["ranks"] = comm.size();
    if (layout) all["unknowns"] = layout->global_size();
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
    all["peak_mb"] = comm.sum(now.back());
    all["seconds"] = seconds;
    if (!solves.empty()) {
      all["seconds"].emplace("setup", solves[0].setup_seconds);
      all["seconds"].emplace("solve", solves[0].solve_seconds);
    }
    all["per_rank"] = std::move(per_rank);
    all["version"] = version();
    if (!plots.empty()) all.emplace("plots", to_json(plots));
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
  data_->changed().matrix = &a.get();
  return *this;
}

Report& Report::add(const IndexMap& layout) {
  data_->changed().layout = layout;
  return *this;
}

Report& Report::add(const Mesh& mesh) {
  data_->changed().mesh = mesh;
  return *this;
}

Report& Report::add(Kept<Function> u) {
  data_->changed().solution = &u.get();
  return add(u.get().space().mesh());
}

Report& Report::add_fields(const Functions& fields, std::optional<double> time) {
  using Detail = detail::Scene::Detail;
  if (fields.empty()) return *this;
  const Mesh& mesh = fields[0].get().space().mesh();
  detail::Scene& scene = data_->scene_of(
      mesh, !has_high_order(fields) ? Detail::corners : (time ? Detail::film : Detail::still));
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

Report& Report::add_plot(const Plot& plot) { return data_->changed().plots.push_back(plot), *this; }

Report& Report::add_round(Index unknowns, double estimate) {
  data_->changed().keys["adapt"].push_back({{"unknowns", unknowns}, {"estimate", estimate}});
  return *this;
}

Report& Report::add(const SolveResult& result) {
  data_->changed().solves.push_back(result);
  return *this;
}

Report& Report::add_warning(const std::string& warning) {
  data_->changed().warnings.push_back(as_utf8(warning));
  return *this;
}
Report& Report::set(const std::string& key, double value) {
  data_->changed().keys[key] = value;
  return *this;
}
Report& Report::set(const std::string& key, Index value) {
  return data_->changed().keys[key] = value, *this;
}
Report& Report::set(const std::string& key, bool value) {
  return data_->changed().keys[key] = value, *this;
}
Report& Report::set(const std::string& key, const std::string& value) {
  data_->changed().keys[key] = as_utf8(value);
  return *this;
}
Report& Report::set_list(const std::string& key, const std::vector<double>& values) {
  data_->changed().keys[key] = values;
  return *this;
}
Report& Report::set_list(const std::string& key, const std::vector<std::string>& values) {
  Json& list = data_->changed().keys[key] = Json::array();
  for (const std::string& value : values) list.push_back(as_utf8(value));
  return *this;
}
Report& Report::set_seconds(const std::string& phase, double seconds) {
  data_->changed().seconds[phase] = seconds;
  return *this;
}

void Report::write(const Path& path) const {
  const std::string extension = extension_of(path);
  const bool html = extension == ".html" || extension == ".htm";
  if (!html && extension != ".json")
    detail::fail("cannot write the report '{}': use .json or .html", path.string());
  Json facts = data_->facts();
  if (html && data_->matrix != nullptr) facts["pattern"] = detail::draw_pattern(*data_->matrix);
  if (html) facts["plots"] = to_json(data_->plots);  // whatever a key of the user's holds
  if (const Function* u = data_->solution; data_->mesh && (html || data_->scene)) {
    using Detail = detail::Scene::Detail;
    detail::Scene scene = data_->scene_of(
        *data_->mesh, u != nullptr && has_high_order({*u}) ? Detail::still : Detail::corners);
    if (html && u != nullptr && !scene.has_fields() && scene.is_of(u->space().mesh()))
      scene.add_frame({*u}, std::nullopt);
    if (scene.has_fields() && (html || !facts.contains("pictures")))
      facts["pictures"] = scene.ranges();
    if (html) facts["scene"] = scene.to_json();
  }
  data_->comm.together([&] {
    if (data_->comm.rank() != 0) return;
    if (html) return write_text(path, detail::report_page(std::move(facts), data_->title));
    if (data_->solves.size() < 2) facts.erase("solves");
    write_text(path, facts.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  });
}

void write_report(const Path& path, const Matrix& a, const SolveResult& result) {
  Report(a.map().comm()).add(a).add(result).write(path);
}

void write_report(const Path& path, const Matrix& a, const SolveResult& result, const Function& u) {
  Report(a.map().comm()).add(a).add(result).add(u).write(path);
}

}  // namespace milpa
