#include <algorithm>

#include <milpa/apps/cli/problem/physics_keys.hpp>
#include <milpa/apps/cli/problem/toml_text.hpp>

namespace milpa::cli {
namespace {

using physics::Coefficient;
using Type = Problem::Type;

Coefficient read_components(const Entry& entry, const physics::Tables& tables) {
  if (entry.is_list()) {
    std::vector<Coefficient> parts;
    for (const Entry& item : entry.items()) parts.push_back(read_components(item, tables));
    if (parts.empty()) entry.fail("expected one value, or a list of values");
    return parts;
  }
  if (!entry.is_text()) return entry.number();
  try {
    return Coefficient(with_plain_exponents(entry.text()), tables);
  } catch (const InputError& error) {
    entry.fail(error.what());
  }
}

// What each key of a table does.
class KeyReaders {
 public:
  explicit KeyReaders(const Problem& problem) : tables_(problem.tables) {}

  void add(const std::string& key, std::function<void(const Entry&)> reader) {
    names_.push_back(key);
    readers_[key] = std::move(reader);
  }
  // Not by region.
  void plain(std::initializer_list<std::pair<const char*, Coefficient*>> targets) {
    for (const auto& [key, target] : targets)
      add(key, [this, to = target](const Entry& entry) {
        *to = read_components(entry, tables_).named(entry.place());
      });
  }
  void regional(std::initializer_list<std::pair<const char*, Coefficient*>> targets) {
    for (const auto& [key, target] : targets)
      add(key, [this, to = target](const Entry& entry) { *to = read_regional(entry); });
  }
  Coefficient read_regional(const Entry& entry) const {
    if (!entry.is_table()) return read_components(entry, tables_).named(entry.place());
    std::vector<std::pair<std::string, Coefficient>> regions;
    for (const auto& [region, value] : entry.members())
      regions.emplace_back(region, read_components(value, tables_));
    if (regions.empty()) entry.fail("the table names no region");
    return Coefficient::by_region(regions).named(entry.place());
  }

  std::map<std::string, Entry> read(const Entry& entry,
                                    const std::vector<std::string>& required = {}) const {
    std::map<std::string, Entry> table = entry.table(names_);
    for (const std::string& key : required) entry.required(table, key);
    for (const auto& [key, value] : table) readers_.at(key)(value);
    return table;
  }

 private:
  const physics::Tables& tables_;
  std::vector<std::string> names_;
  std::map<std::string, std::function<void(const Entry&)>> readers_;
};

void add_diffusion_keys(KeyReaders& keys, physics::Diffusion::Parameters& p) {
  keys.regional({{"conductivity", &p.conductivity},
                 {"source", &p.source},
                 {"velocity", &p.velocity},
                 {"reaction", &p.reaction},
                 {"capacity", &p.capacity}});
  keys.add("supg", [&](const Entry& entry) { p.supg = entry.boolean(); });
  keys.add("absolute_zero", [&](const Entry& entry) { p.absolute_zero = entry.number(); });
  keys.add("stefan_boltzmann", [&](const Entry& entry) { p.stefan_boltzmann = entry.number(); });
}

void read_laws(const Entry& entry, physics::Solid::Parameters& p) {
  const auto law_in = [](const Entry& value) {
    return static_cast<physics::Solid::Law>(
        value.choice({"elastic", "neo_hooke", "plastic", "mooney_rivlin", "viscoelastic"}));
  };
  if (!entry.is_table()) p.law = law_in(entry);
  if (!entry.is_table()) return;
  for (const auto& [region, value] : entry.members()) {
    if (region == "*") p.law = law_in(value);
    if (region != "*") p.materials.emplace_back(region, law_in(value));
  }
}

void add_flow_keys(KeyReaders& keys, physics::Flow::Parameters& p) {
  keys.regional({{"viscosity", &p.viscosity},
                 {"density", &p.density},
                 {"body_force", &p.body_force},
                 {"conductivity", &p.conductivity},
                 {"capacity", &p.capacity},
                 {"source", &p.source},
                 {"expansion", &p.expansion},
                 {"gravity", &p.gravity},
                 {"reference_temperature", &p.reference_temperature}});
}

void add_solid_keys(KeyReaders& keys, const Path& folder, bool has_law, Problem& problem) {
  using Solid = physics::Solid;
  Solid::Parameters& p = problem.solid;
  keys.regional({{"young", &p.young},
                 {"poisson", &p.poisson},
                 {"body_force", &p.body_force},
                 {"density", &p.density},
                 {"damping", &p.damping},
                 {"expansion", &p.expansion},
                 {"reference_temperature", &p.reference_temperature}});
  if (problem.type == Type::elasticity) keys.regional({{"shear", &p.shear}, {"axes", &p.axes}});
  if (problem.type == Type::plasticity || has_law)
    keys.regional({{"yield_stress", &p.yield_stress},
                   {"hardening", &p.hardening},
                   {"kinematic_hardening", &p.kinematic_hardening}});
  if (has_law) keys.regional({{"c10", &p.c10}, {"c01", &p.c01}, {"relaxation", &p.relaxation}});
  keys.add("law", [&](const Entry& entry) { read_laws(entry, p); });
  if (problem.type != Type::elasticity)
    p.law = problem.type == Type::plasticity ? Solid::Law::plastic : Solid::Law::hyperelastic;
  keys.add("plane", [&](const Entry& entry) {
    p.plane = static_cast<Solid::Plane>(entry.choice({"strain", "stress"}));
  });
  keys.add("mixed", [&](const Entry& entry) { p.mixed = entry.boolean(); });
  keys.add("temperature_array",
           [&](const Entry& entry) { problem.temperature_array = entry.text(); });
  keys.add("temperature", [&](const Entry& entry) {
    const std::vector<std::string> results{".h5", ".hdf5", ".vtu", ".pvtu", ".pvd", ".xdmf"};
    const bool is_file =
        entry.is_text() && std::ranges::count(results, extension_of(entry.text())) > 0;
    if (is_file) problem.temperature_file = folder / entry.text();
    p.temperature = is_file ? 0 : keys.read_regional(entry);
  });
}

}  // namespace

void read_physics(const Entry& entry, const Path& folder, Problem& problem) {
  bool has_law = false;
  for (const auto& [key, value] : entry.members()) {
    has_law = has_law || lower(key) == "law";
    if (lower(key) == "type") problem.type = static_cast<Type>(value.choice(physics_types));
  }
  KeyReaders keys(problem);
  keys.add("type", [](const Entry& /*read above*/) {});
  if (problem.type == Type::diffusion) add_diffusion_keys(keys, problem.diffusion);
  if (problem.is_solid()) add_solid_keys(keys, folder, has_law, problem);
  if (problem.type == Type::flow) add_flow_keys(keys, problem.flow);
  keys.add("axisymmetric",
           [&](const Entry& value) { problem.options.axisymmetric = value.boolean(); });
  keys.add("thickness", [&](const Entry& value) { problem.options.thickness = value.number(); });
  keys.add("load_steps",
           [&](const Entry& value) { problem.options.load_steps = value.integer(1, 1'000'000); });
  keys.plain({{"exact", &problem.exact}});

  std::vector<std::string> required;
  if (problem.is_solid() && !has_law) required = {"young", "poisson"};
  if (problem.type == Type::plasticity && !has_law) required.emplace_back("yield_stress");
  if (problem.type == Type::flow) required.emplace_back("viscosity");
  keys.read(entry, required);
}

void read_boundary(const Entry& entry, Problem& problem) {
  BoundaryEntry& boundary = problem.boundaries.emplace_back(BoundaryEntry{"", {}, {"*"}});
  physics::Boundary& b = boundary.condition;
  KeyReaders keys(problem);
  keys.add("on", [&](const Entry& on) {
    boundary.place = on.place();
    for (const Entry& name : on.items()) boundary.on.push_back(name.text());
    if (boundary.on.empty()) on.fail("the list names no group");
    b.on = std::vector<Where>(boundary.on.begin(), boundary.on.end());
  });
  const bool is_thermal = problem.type == Type::diffusion;
  keys.plain({{"value", &b.value}});
  const auto add_surface = [&](const char* key, std::optional<Where>& surface) {
    keys.add(key, [&boundary, &surface](const Entry& names) {
      for (const Entry& name : names.items()) boundary.other.push_back(name.text());
      if (boundary.other.empty()) names.fail("the list names no group");
      surface = std::vector<Where>(boundary.other.begin(), boundary.other.end());
    });
  };
  add_surface("tie", b.tie);
  const bool carries_heat = problem.flow.conductivity.is_given();
  if (is_thermal || carries_heat)
    keys.plain({{"flux", &b.flux}, {"robin", &b.robin}, {"ambient", &b.ambient}});
  if (carries_heat) keys.plain({{"temperature", &b.temperature}});
  if (is_thermal) {
    keys.plain({{"emissivity", &b.emissivity}});
  } else {
    keys.plain({{"value_x", &b.value_x},
                {"value_y", &b.value_y},
                {"value_z", &b.value_z},
                {"traction", &b.traction},
                {"pressure", &b.pressure},
                {"force", &b.force},
                {"moment", &b.moment}});
    keys.add("slide", [&](const Entry& value) { b.slide = value.boolean(); });
  }
  if (problem.is_solid()) {
    add_surface("contact", b.contact);
    keys.plain({{"obstacle", &b.obstacle}, {"spring", &b.spring}});
  }

  const auto table = keys.read(entry, {"on"});
  if (table.size() == 1)
    entry.fail(is_thermal
                   ? "give value, flux, robin or emissivity"
                   : "give value, value_x, value_y, value_z, slide, traction, pressure or force");
  if (table.contains("value") && table.size() > 2 && !carries_heat)
    table.at("value").fail("a value leaves no room for another condition on the same boundary");
  if (table.contains("ambient") && !table.contains("emissivity")) entry.required(table, "robin");
}

void read_time(const Entry& entry, Problem& problem) {
  TimeOptions& time = problem.time.emplace();
  problem.options.analysis = physics::Analysis::transient;
  KeyReaders keys(problem);
  keys.add("step", [&](const Entry& value) { time.step = value.number(); });
  keys.add("end", [&](const Entry& value) { time.end = value.number(); });
  keys.add("tol", [&](const Entry& value) {
    time.tol = value.number();
    if (!(time.tol > 0 && time.tol < 1))
      value.fail("this is a relative error, and must lie between 0 and 1");
  });
  Coefficient& initial =
      problem.is_solid()
          ? problem.solid.initial
          : (problem.type == Type::flow ? problem.flow.initial : problem.diffusion.initial);
  keys.regional({{"initial", &initial}});
  if (problem.is_solid()) keys.regional({{"initial_velocity", &problem.solid.initial_velocity}});
  if (problem.type == Type::flow)
    keys.regional({{"initial_temperature", &problem.flow.initial_temperature}});

  const auto table = keys.read(entry, {"end"});
  if (!table.contains("tol")) entry.required(table, "step");
  const bool is_valid =
      time.end > 0 && (!table.contains("step") || (time.step > 0 && time.end / time.step < 1e9));
  if (!is_valid) entry.fail("step and end must be positive, and make fewer than 10^9 steps");
}

void read_modes(const Entry& entry, Problem& problem) {
  if (problem.time) entry.fail("modes take the place of a run in time; remove [time] or [modes]");
  const auto table = entry.table({"count", "prestress"});
  problem.modes = entry.required(table, "count").integer(1, 1000);
  problem.prestress = table.contains("prestress") && table.at("prestress").boolean();
  if (problem.prestress && !problem.is_solid())
    table.at("prestress").fail("only a solid has a prestress");
  problem.options.analysis = physics::Analysis::modal;
}

void read_buckling(const Entry& entry, Problem& problem) {
  if (!problem.is_solid() || problem.time || problem.modes > 0)
    entry.fail("buckling takes a solid, without [time] or [modes]");
  const auto table = entry.table({"count"});
  problem.modes = table.contains("count") ? table.at("count").integer(1, 60) : 1;
  problem.buckles = true;
}

void read_path(const Entry& entry, Problem& problem) {
  if (problem.time || problem.modes > 0)
    entry.fail("a load path takes a steady problem, without [time], [modes] or [buckling]");
  constexpr int usual_steps = 500;
  const auto table = entry.table({"max_steps"});
  problem.path_steps =
      table.contains("max_steps") ? table.at("max_steps").integer(1, 1'000'000) : usual_steps;
}

}  // namespace milpa::cli
