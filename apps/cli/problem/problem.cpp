#include <algorithm>
#include <sstream>

#include <milpa/apps/cli/problem/keys.hpp>
#include <milpa/apps/cli/problem/problem.hpp>

namespace milpa::cli {
namespace {

using Table = std::map<std::string, Entry>;
using Names = std::vector<std::string>;

const Entry& required(const Entry& parent, const Table& table, const std::string& key) {
  if (!table.contains(key)) parent.fail(fmt::format("the key '{}' is missing", key));
  return table.at(key);
}

Formula read_formula(const Entry& entry) {
  if (!entry.is_text()) return Formula(entry.number());
  try {
    return Formula(entry.text());
  } catch (const InputError& error) {
    entry.fail(error.what());
  }
}

// A vector is a list of scalars, or a table of such lists by region.
Fields read_fields(const Entry& entry, bool by_region) {
  Fields fields;
  const auto add = [&](const std::string& region, const Entry& value) {
    const std::vector<Entry> components = value.items();
    if (components.empty() || components.size() > 3 || (!fields.empty() && fields.size() != components.size())) {
      value.fail("expected one value, or a list of up to three, and as many for each region");
    }
    fields.resize(components.size(), {entry.place(), {}});
    for (std::size_t c = 0; c < fields.size(); ++c)
      fields[c].by_region.emplace_back(region, read_formula(components[c]));
  };
  if (!entry.is_table() || !by_region) add("*", entry);
  for (const auto& [region, value] :
       entry.is_table() && by_region ? entry.members() : std::vector<std::pair<std::string, Entry>>{})
    add(region, value);
  if (fields.empty()) entry.fail("the table names no region");
  return fields;
}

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
  for (const Entry& item : required(entry, table, "box").items()) box.divisions.push_back(item.integer(1, 50'000'000));
  if (box.divisions.size() > 1) box.shape = box.divisions.size() == 2 ? Shape::triangle : Shape::tetrahedron;
  if (table.contains("cell")) {
    const Names names{"line",     "tri",      "quad",          "tet",         "hex",        "prism", "pyramid",
                      "interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron", "wedge"};
    box.shape = static_cast<Shape>(table.at("cell").choice(names) % 7 + 1);
  }
  if (table.contains("lower")) box.lower = read_point(table.at("lower"));
  if (table.contains("upper")) box.upper = read_point(table.at("upper"));
  return box;
}

void read_physics(const Entry& entry, Problem& problem) {
  for (const auto& [key, value] : entry.members()) {
    if (lower(key) == "type") problem.elastic = value.choice({"diffusion", "elasticity"}) == 1;
  }
  const Table table =
      entry.table(problem.elastic ? Names{"type", "young", "poisson", "body_force", "plane", "axisymmetric", "exact"}
                                  : Names{"type", "conductivity", "source", "velocity", "reaction", "capacity", "supg",
                                          "axisymmetric", "exact"});
  for (const char* key : {"young", "poisson"}) {
    if (problem.elastic) required(entry, table, key);
  }
  for (const auto& [key, value] : table) {
    if (key == "plane") {
      problem.plane_stress = value.choice({"strain", "stress"}) == 1;
    } else if (key == "axisymmetric") {
      problem.axisymmetric = value.boolean();
    } else if (key == "supg") {
      problem.supg = value.boolean();
    } else if (key != "type") {
      problem.physics[key] = read_fields(value, key != "exact");
    }
  }
}

Boundary read_boundary(const Entry& entry, bool elastic) {
  const Table table =
      entry.table(elastic ? Names{"on", "value", "value_x", "value_y", "value_z", "traction", "pressure"}
                          : Names{"on", "value", "flux", "robin", "ambient"});
  const Entry& on = required(entry, table, "on");
  Boundary boundary{on.place(), {}, {}};
  for (const Entry& name : on.items()) boundary.on.push_back(name.text());
  if (boundary.on.empty()) on.fail("the list names no group");
  for (const auto& [key, value] : table) {
    if (key != "on") boundary.data[key] = read_fields(value, false);
  }
  if (boundary.data.empty())
    entry.fail(elastic ? "give value, value_x, value_y, value_z, traction or pressure" : "give value, flux or robin");
  if (table.contains("value") && boundary.data.size() > 1)
    table.at("value").fail("a value leaves no room for another condition on the same boundary");
  if (table.contains("ambient")) required(entry, table, "robin");
  return boundary;
}

void read_time(const Entry& entry, Problem& problem) {
  if (problem.elastic) entry.fail("only diffusion can be transient");
  const Table table = entry.table({"step", "end", "initial"});
  const Problem::Time time{required(entry, table, "step").number(), required(entry, table, "end").number()};
  if (!(time.step > 0 && time.end > 0 && time.end / time.step < 1e9))
    entry.fail("step and end must be positive, and make fewer than 10^9 steps");
  problem.time = time;
  if (table.contains("initial")) problem.physics["initial"] = read_fields(table.at("initial"), false);
}

void read_adapt(const Entry& entry, Problem& problem) {
  if (problem.time) entry.fail("only a steady problem can adapt its mesh; remove [time] or [adapt]");
  const Table table = entry.table({"tol", "max_unknowns"});
  if (table.empty()) entry.fail("give tol, max_unknowns or both");
  Problem::Adapt& adapt = problem.adapt.emplace(Problem::Adapt{});
  if (table.contains("max_unknowns")) adapt.max_unknowns = table.at("max_unknowns").integer(1, 2'000'000'000);
  if (!table.contains("tol")) return;
  adapt.tol = table.at("tol").number();
  if (!(adapt.tol > 0 && adapt.tol < 1)) table.at("tol").fail("this is a relative error, and must lie between 0 and 1");
}

void read_setting(const std::string& key, const Entry& entry, const Path& folder, Settings& settings) {
  if (key == "report") {
    for (const Entry& item : entry.items()) settings.reports.push_back((folder / item.text()).string());
    return;
  }
  const std::string text = entry.text();
  const bool is_path = key == "weights" || key == "guess" || key == "output" || key == "checkpoint" ||
                       (key == "partition" && std::ranges::count(Names{"metis", "linear", "box"}, lower(text)) == 0) ||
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
  for (const auto& [key, value] : entry.table({"file", "report", "every", "probes"})) {
    if (key == "every") {
      problem.output_every = value.integer(1, 2'000'000'000);
    } else if (key == "probes") {
      for (const Entry& point : value.items()) problem.probes.push_back(read_point(point));
    } else {
      read_setting(key == "file" ? "output" : key, value, folder, problem.settings);
    }
  }
}

void read_mesh_keys(const Entry& root, const Table& table, const Path& folder, Problem& problem) {
  const Entry& mesh = required(root, table, "mesh");
  if (mesh.is_table()) problem.box = read_box(mesh);
  if (!mesh.is_table()) problem.mesh_file = folder / mesh.text();
  if (table.contains("order")) problem.order = table.at("order").integer(1, 3);
  if (table.contains("merge")) problem.merge = table.at("merge").boolean();
  if (table.contains("group_array")) problem.group_array = table.at("group_array").text();
  if (table.contains("refine")) problem.refine = table.at("refine").integer(0, 30);
  for (const Entry& pair : table.contains("periodic") ? table.at("periodic").items() : std::vector<Entry>{}) {
    const std::vector<Entry> names = pair.items();
    if (names.size() != 2) pair.fail(R"(expected a list of pairs, as in [["left", "right"]])");
    problem.periodic.push_back({names[0].text(), names[1].text()});
  }
}

}  // namespace

Problem parse_problem(const std::string& text, const Path& path, const std::vector<std::string>& sets) {
  const toml::table document = parse_toml(text, path.string(), sets);
  const Entry root(document, path.string(), "");
  const Table table = root.table({"mesh", "order", "refine", "merge", "group_array", "periodic", "physics", "boundary",
                                  "time", "adapt", "solver", "output"});
  Problem problem;
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  stream << document;
  problem.text = stream.str();
  read_mesh_keys(root, table, path.parent_path(), problem);
  read_physics(required(root, table, "physics"), problem);
  for (const Entry& entry : table.contains("boundary") ? table.at("boundary").items() : std::vector<Entry>{}) {
    problem.boundaries.push_back(read_boundary(entry, problem.elastic));
  }
  if (table.contains("time")) read_time(table.at("time"), problem);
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
