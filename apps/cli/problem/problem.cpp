#include <algorithm>
#include <sstream>

#include <milpa/apps/cli/problem/physics_keys.hpp>

namespace milpa::cli {
namespace {

using Table = std::map<std::string, Entry>;
using Names = std::vector<std::string>;

Vec3 read_point(const Entry& entry) {
  const std::vector<Entry> items = entry.items();
  if (items.empty() || items.size() > 3) entry.fail("expected one to three coordinates");
  Vec3 point;
  for (int d = 0; d < std::ssize(items); ++d) point[d] = items[d].number();
  return point;
}

Box read_box(const Entry& entry) {
  const Table table = entry.table({"box", "cell", "lower", "upper"});
  Box box{{}, Shape::line};
  for (const Entry& item : entry.required(table, "box").items())
    box.divisions.push_back(item.integer(1, 50'000'000));
  if (box.divisions.size() > 1)
    box.shape = box.divisions.size() == 2 ? Shape::triangle : Shape::tetrahedron;
  if (table.contains("cell")) {
    const Names names{"line",        "tri",        "quad",     "tet",      "hex",
                      "prism",       "pyramid",    "interval", "triangle", "quadrilateral",
                      "tetrahedron", "hexahedron", "wedge"};
    box.shape = static_cast<Shape>(table.at("cell").choice(names) % 7 + 1);
  }
  if (table.contains("lower")) box.lower = read_point(table.at("lower"));
  if (table.contains("upper")) box.upper = read_point(table.at("upper"));
  return box;
}

void read_goal(const Entry& entry, const Table& table, const Problem& problem,
               Problem::Adapt& adapt) {
  if (table.contains("probe")) adapt.probe = read_point(table.at("probe"));
  if (table.contains("reaction")) {
    const std::string name = table.at("reaction").text();
    const auto found = std::ranges::find_if(problem.boundaries, [&](const BoundaryEntry& boundary) {
      return std::ranges::count(boundary.on, name) > 0;
    });
    if (found == problem.boundaries.end())
      table.at("reaction").fail("no [[boundary]] is on a group of this name");
    adapt.reaction = static_cast<int>(found - problem.boundaries.begin());
  }
  if (adapt.probe && adapt.reaction) entry.fail("give probe or reaction, but not both");
  if ((adapt.probe || adapt.reaction) && (problem.time || problem.has_memory()))
    entry.fail("probe and reaction need a steady problem, in a material without memory");
}

void read_adapt(const Entry& entry, Problem& problem) {
  if (problem.path_steps > 0)
    entry.fail("a load path cannot adapt its mesh; remove [path] or [adapt]");
  if (problem.modes > 0)
    entry.fail("a search for modes cannot adapt its mesh; remove [modes] or [adapt]");
  const Table table = entry.table({"tol", "max_unknowns", "every", "probe", "reaction"});
  if (!table.contains("tol") && !table.contains("max_unknowns"))
    entry.fail("give tol, max_unknowns or both");
  Problem::Adapt& adapt = problem.adapt.emplace(Problem::Adapt{});
  read_goal(entry, table, problem, adapt);
  if (table.contains("every")) {
    if (!problem.time) table.at("every").fail("this counts time steps, but there is no [time]");
    adapt.every = table.at("every").integer(1, 2'000'000'000);
  }
  if (table.contains("max_unknowns"))
    adapt.max_unknowns = table.at("max_unknowns").integer(1, 2'000'000'000);
  if (!table.contains("tol")) return;
  adapt.tol = table.at("tol").number();
  if (!(adapt.tol > 0 && adapt.tol < 1))
    table.at("tol").fail("this is a relative error, and must lie between 0 and 1");
}

void read_setting(const std::string& key, const Entry& entry, const Path& folder,
                  Settings& settings) {
  if (key == "report") {
    for (const Entry& item : entry.items())
      settings.reports.push_back((folder / item.text()).string());
    return;
  }
  const std::string text = entry.text();
  const bool is_path =
      key == "weights" || key == "guess" || key == "output" || key == "csv" ||
      key == "checkpoint" ||
      (key == "partition" &&
       std::ranges::count(Names{"metis", "linear", "box"}, lower(text)) == 0) ||
      (key == "block_size" && text.find_first_not_of("0123456789") != std::string::npos);
  const Settings one{{{key, is_path ? (folder / text).string() : text}}, {}};
  try {
    one.solver_options();
    one.checkpoint_options();
  } catch (const InputError& error) {
    entry.fail(error.what());
  }
  settings.values[key] = one.values.at(key);
}

void read_output(const Entry& entry, const Path& folder, Problem& problem) {
  for (const auto& [key, value] :
       entry.table({"file", "report", "csv", "every", "probes", "fields"})) {
    if (key == "fields") {
      problem.fields.emplace();
      for (const Entry& name : value.items()) problem.fields->push_back(lower(name.text()));
    } else if (key == "every") {
      problem.output_every = value.integer(1, 2'000'000'000);
    } else if (key == "probes") {
      for (const Entry& point : value.items()) problem.probes.push_back(read_point(point));
    } else {
      read_setting(key == "file" ? "output" : key, value, folder, problem.settings);
    }
  }
}

physics::Table read_table(const Entry& entry, const Path& folder) {
  std::vector<std::array<double, 2>> points;
  for (const Entry& point : entry.is_text() ? std::vector<Entry>{} : entry.items()) {
    const std::vector<Entry> numbers = point.items();
    if (numbers.size() != 2) point.fail("expected a pair of numbers, as in [[0, 0], [1, 2]]");
    points.push_back({numbers[0].number(), numbers[1].number()});
  }
  try {
    return entry.is_text() ? physics::Table::read(folder / entry.text())
                           : physics::Table(std::move(points));
  } catch (const Error& error) {
    entry.fail(error.what());
  }
}

// A checkpoint holds this text, so a table's points stand in it, and not the name of their file.
std::string text_with_tables(toml::table document, const physics::Tables& tables) {
  for (auto&& [key, node] : document) {
    if (lower(std::string(key.str())) != "tables") continue;
    for (const auto& [name, table] : tables) {
      toml::array points;
      for (const auto& [x, y] : table.points()) points.push_back(toml::array(x, y));
      node.as_table()->insert_or_assign(name, std::move(points));
    }
  }
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  stream << document;
  return stream.str();
}

void read_mesh_keys(const Entry& root, const Table& table, const Path& folder, Problem& problem) {
  const Entry& mesh = root.required(table, "mesh");
  if (mesh.is_table()) problem.box = read_box(mesh);
  if (!mesh.is_table()) problem.mesh_file = folder / mesh.text();
  if (table.contains("order")) problem.options.order = table.at("order").integer(1, 3);
  if (table.contains("merge")) problem.merge = table.at("merge").boolean();
  if (table.contains("group_array")) problem.group_array = table.at("group_array").text();
  if (table.contains("refine")) problem.refine = table.at("refine").integer(0, 30);
  for (const Entry& pair :
       table.contains("periodic") ? table.at("periodic").items() : std::vector<Entry>{}) {
    const std::vector<Entry> names = pair.items();
    if (names.size() != 2) pair.fail(R"(expected a list of pairs, as in [["left", "right"]])");
    problem.periodic.push_back({names[0].text(), names[1].text()});
  }
}

}  // namespace

Problem parse_problem(const std::string& text, const Path& path,
                      const std::vector<std::string>& sets) {
  const toml::table document = parse_toml(text, path.string(), sets);
  const Entry root(document, path.string(), "");
  const Table table = root.table({"mesh", "order", "refine", "merge", "group_array", "periodic",
                                  "physics", "boundary", "time", "modes", "buckling", "path",
                                  "adapt", "tables", "solver", "output"});
  Problem problem;
  if (table.contains("tables")) {
    for (const auto& [name, entry] : table.at("tables").members())
      problem.tables.emplace(name, read_table(entry, path.parent_path()));
  }
  problem.text = text_with_tables(document, problem.tables);
  read_mesh_keys(root, table, path.parent_path(), problem);
  read_physics(root.required(table, "physics"), path.parent_path(), problem);
  for (const Entry& entry :
       table.contains("boundary") ? table.at("boundary").items() : std::vector<Entry>{}) {
    read_boundary(entry, problem);
  }
  if (table.contains("time")) read_time(table.at("time"), problem);
  if (table.contains("modes")) read_modes(table.at("modes"), problem);
  if (table.contains("buckling")) read_buckling(table.at("buckling"), problem);
  if (table.contains("path")) read_path(table.at("path"), problem);
  if (table.contains("adapt")) read_adapt(table.at("adapt"), problem);
  if (table.contains("solver")) {
    Names known{"report"};
    for (const OptionInfo& flag : flag_table()) known.push_back(flag.name);
    for (const auto& [key, entry] : table.at("solver").table(known))
      read_setting(key, entry, path.parent_path(), problem.settings);
  }
  if (table.contains("output")) read_output(table.at("output"), path.parent_path(), problem);
  return problem;
}

}  // namespace milpa::cli
