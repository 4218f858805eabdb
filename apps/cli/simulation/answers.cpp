#include <algorithm>

#include <fmt/ranges.h>

#include <milpa/apps/cli/simulation/answers.hpp>
#include <milpa/physics/answers.hpp>

namespace milpa::cli {
namespace {

int width_of(const Function& f) { return f.space().map().block_size(); }

std::string component_of(const std::string& name, int c, int width) {
  return width > 1 ? name + '_' + "xyz"[c] : name;
}

std::string point_text(const Vec3& x) {
  return fmt::format("({:g}, {:g}, {:g})", x[0], x[1], x[2]);
}

// The primary field's keys are bare: probe_0, or probe_0_x.
Readings probe_readings(const Problem& problem, const std::vector<Function>& fields) {
  Readings readings;
  if (problem.probes.empty()) return readings;
  const auto values = physics::probe(fields, problem.probes);
  for (std::size_t k = 0; k < values.size(); ++k) {
    for (const Function& field : fields) {
      const bool is_primary = &field == fields.data() && problem.modes == 0;
      const std::string key = fmt::format("probe_{}{}", k, is_primary ? "" : '_' + field.name());
      for (int c = 0, n = width_of(field); c < n; ++c)
        readings.emplace_back(component_of(key, c, n),
                              values[k].at(component_of(field.name(), c, n)));
    }
  }
  return readings;
}

void say_probes(Job& job, const Problem& problem, const std::vector<Function>& fields,
                const Readings& readings) {
  auto next = readings.begin();
  for (const Vec3& point : problem.probes) {
    std::string first, others;
    for (const Function& field : fields) {
      std::string numbers;
      for (int c = 0; c < width_of(field); ++c)
        numbers += fmt::format(" {:.{}g}", (next++)->second, first.empty() ? 10 : 6);
      if (!first.empty() && !field.name().starts_with("strain_"))
        others += (others.empty() ? "  " : ", ") + field.name() + numbers;
      if (first.empty()) first = numbers;
    }
    job.console.say("{} at {}:{}", fields[0].name(), point_text(point), first);
    if (!others.empty()) job.console.say("{}", others);
  }
}

void say_reactions(Job& job, const Problem& problem, int width,
                   std::span<const Readings::value_type> readings) {
  for (const BoundaryEntry& boundary : problem.boundaries) {
    std::string numbers;
    for (const auto& [key, value] : readings.first(width)) numbers += fmt::format(" {:.6g}", value);
    job.console.say("{} the body through {}:{}",
                    problem.type == Problem::Type::diffusion ? "heat into" : "force on",
                    fmt::join(boundary.on, ", "), numbers);
    readings = readings.subspan(width);
  }
}

void report_extremes(Job& job, const std::vector<Function>& fields) {
  const std::vector<physics::Extremes> all = physics::extremes(fields);
  for (std::size_t k = 0; k < fields.size(); ++k) {
    const std::string& name = fields[k].name();
    const auto set = [&](const std::string& key, double value, const Vec3& at) {
      job.report.set(key, value)
          .set_list(key + "_at", std::vector(at.entries.begin(), at.entries.end()));
    };
    set("max_" + name, all[k].max, all[k].max_at);
    if (width_of(fields[k]) == 1) set("min_" + name, all[k].min, all[k].min_at);
    if (!name.starts_with("stress_") && !name.starts_with("strain_"))
      job.console.say("largest {}: {:.6g} at {}", name, all[k].max, point_text(all[k].max_at));
  }
}

}  // namespace

std::vector<std::string> boundary_names(const Problem& problem, const Mesh& mesh) {
  std::map<std::string, std::string> name_of;  // a number; that of a facet's group comes first
  for (const Group& group : mesh.groups()) {
    const std::string number = std::to_string(group.number);
    if (group.dimension == mesh.dimension() - 1) name_of[number] = group.label();
    if (group.dimension < mesh.dimension() - 1) name_of.emplace(number, group.label());
  }
  for (const Group& group : mesh.groups()) name_of.erase(group.name);
  name_of["*"] = "the whole boundary";
  std::vector<std::string> names;
  for (const BoundaryEntry& boundary : problem.boundaries) {
    std::vector<std::string> groups = boundary.on;
    for (std::string& group : groups) group = name_of.contains(group) ? name_of[group] : group;
    names.push_back(fmt::format("{}", fmt::join(groups, ", ")));
  }
  return names;
}

Readings take_readings(const Problem& problem, physics::Model& model,
                       const std::vector<Function>& fields) {
  Readings readings = probe_readings(problem, fields);
  if (problem.modes > 0 || problem.boundaries.empty()) return readings;
  if (auto* flow = dynamic_cast<physics::Flow*>(&model)) {
    int k = 0;
    for (const double heat : flow->heat_flows())
      readings.emplace_back(fmt::format("heat_{}", k++), heat);
  }
  const int width = width_of(model.primary());
  const std::vector<Vec3> reactions = model.reactions();
  for (std::size_t k = 0; k < reactions.size(); ++k) {
    for (int c = 0; c < width; ++c)
      readings.emplace_back(component_of(fmt::format("reaction_{}", k), c, width), reactions[k][c]);
  }
  return readings;
}

void report_answers(Job& job, const Problem& problem, Discrete& discrete) {
  physics::Model& model = *discrete.model;
  const std::vector<Function>& fields = discrete.fields;
  if (problem.exact.is_given() && problem.modes == 0) {
    const double l2 = l2_norm(fields[0], model.expression(problem.exact));
    const double h1 = h1_norm(fields[0], model.expression(problem.exact));
    job.report.set("error_l2", l2).set("error_h1", h1);
    job.console.say("error: {:.4e} in L2, {:.4e} in H1", l2, h1);
  }

  const Readings readings = take_readings(problem, model, fields);
  for (const auto& [key, value] : readings) job.report.set(key, value);
  std::vector<std::string> places;
  std::ranges::transform(problem.probes, std::back_inserter(places), point_text);
  job.report.set_list("probes", places)
      .set_list("boundaries", boundary_names(problem, model.space().mesh()));
  say_probes(job, problem, fields, readings);
  if (problem.modes == 0) {
    const int width = width_of(fields[0]);
    say_reactions(job, problem, width, std::span(readings).last(width * problem.boundaries.size()));
    for (const auto& [key, heat] : readings) {
      if (key.starts_with("heat_"))
        job.console.say("heat into the fluid through {}: {:.6g}",
                        fmt::join(problem.boundaries[std::stoul(key.substr(5))].on, ", "), heat);
    }
    report_extremes(job, fields);
  }
  if (const auto path = job.settings.get("csv"); path && !problem.time) {
    History table(job, *path, std::nullopt);
    table.add(0, readings);
    job.console.say("wrote {}", *path);
  }
}

}  // namespace milpa::cli
