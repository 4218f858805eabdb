#include <algorithm>
#include <numbers>

#include <milpa/apps/cli/physics/model.hpp>

namespace milpa::cli {

Coefficient::Coefficient(const Fields* fields, const Mesh& mesh, const double& time, int components, double otherwise,
                         Range range)
    : given_(fields != nullptr), time_(&time), range_(range) {
  fields_ = given_ ? *fields : Fields(components, {"", {{"*", Formula(otherwise)}}});
  const std::string place = fields_[0].place;
  const Formula& last = fields_.back().by_region[0].second;
  const bool ends_in_zero = !last.varies_in_space() && !last.varies_in_time() && last({}, 0) == 0;
  // A plain 0 will do for a vector, and so will a third component of 0 in 2D.
  if (components > 1 && ends_in_zero && (fields_.size() == 1 || std::ssize(fields_) > components))
    fields_.resize(components, Field(fields_[0]));
  if (std::ssize(fields_) != components)
    refuse("{}: expected {} components, not {}", place, components, fields_.size());

  const auto& regions = fields_[0].by_region;
  if (regions.size() == 1 && regions[0].first == "*") return;
  std::vector<std::pair<Where, double>> numbers;
  std::optional<double> elsewhere;
  for (std::size_t k = 0; k < regions.size(); ++k) {
    if (regions[k].first == "*") elsewhere = static_cast<double>(k);
    if (regions[k].first != "*") numbers.emplace_back(regions[k].first, static_cast<double>(k));
  }
  at_place(place, [&] { region_.emplace(mesh, numbers, elsewhere); });
}

double Coefficient::checked(const Formula& formula, const Vec3& x) const {
  const double value = formula(x, *time_);
  if (value > range_.low && value < range_.high) return value;
  const std::string where = formula.varies_in_space() ? fmt::format(" at ({:g}, {:g}, {:g})", x[0], x[1], x[2]) : "";
  if (!std::isfinite(value)) refuse("{}: the value is not finite{}", fields_[0].place, where);
  refuse("{}: the value is {:g}{}, but must {}", fields_[0].place, value, where,
         std::isfinite(range_.high) ? fmt::format("lie between {:g} and {:g}", range_.low, range_.high)
                                    : (range_.low == 0 ? "be positive" : "not be negative"));
}

double Coefficient::operator()(const At& at, int component) const {
  const Formula& formula =
      fields_[component].by_region[region_ ? static_cast<std::size_t>(at.value(*region_)) : 0].second;
  return checked(formula, formula.varies_in_space() ? at.point() : Vec3{});
}

Vec3 Coefficient::vector(const At& at) const {
  Vec3 value;
  for (int c = 0; c < std::ssize(fields_); ++c) value[c] = (*this)(at, c);
  return value;
}

Expression Coefficient::expression() const {
  const auto component = [self = *this](const Vec3& x, int c) {
    return c < std::ssize(self.fields_) ? self.checked(self.fields_[c].by_region[0].second, x) : 0;
  };
  if (fields_.size() == 1) return [component](const Vec3& x) { return component(x, 0); };
  return [component](const Vec3& x) { return Vec3{component(x, 0), component(x, 1), component(x, 2)}; };
}

bool Coefficient::varies_in_time() const {
  return std::ranges::any_of(fields_, [](const Field& field) {
    return std::ranges::any_of(field.by_region, [](const auto& entry) { return entry.second.varies_in_time(); });
  });
}

Model::Model(const Problem& problem, Mesh mesh)
    : order(problem.order.value_or(std::min(mesh.order(), 2))),
      axisymmetric(problem.axisymmetric.value_or(mesh.is_axisymmetric())),
      problem_(problem),
      mesh_(std::move(mesh)) {
  if (axisymmetric && (mesh_.dimension() != 2 || mesh_.space_dimension() != 2))
    refuse("an axisymmetric problem needs a flat mesh in the xy plane, with x as the radius");
  if (axisymmetric && problem.plane_stress) refuse("physics.plane does not apply to an axisymmetric problem");
}

double Model::ring(const At& at) const {
  if (!axisymmetric) return 1;
  if (at.x() < -1e-6 * at.h()) refuse("an axisymmetric mesh must lie at x >= 0, but this one reaches x = {:g}", at.x());
  return 2 * std::numbers::pi * at.x();
}

Coefficient Model::coefficient(const std::map<std::string, Fields>& data, const std::string& key, int components,
                               double otherwise, Coefficient::Range range) const {
  return {data.contains(key) ? &data.at(key) : nullptr, mesh_, time, components, otherwise, range};
}

Where Model::groups_of(const Boundary& boundary, bool facets) const {
  std::vector<std::string> known;
  for (const Group& group : mesh_.groups()) {
    if (group.dimension < mesh_.dimension() && std::ranges::count(known, group.label()) == 0)
      known.push_back(group.label());
  }
  known.emplace_back("*");
  for (const std::string& name : boundary.on) {
    // A region can be held at a value too, but only by its name: a boundary's number is easily mistaken for it.
    const auto matches = [&](const Group& group) {
      return group.name == name || (group.dimension < mesh_.dimension() && std::to_string(group.number) == name);
    };
    const auto is_facets = [&](const Group& group) {
      return matches(group) && group.dimension == mesh_.dimension() - 1;
    };
    if (name == "*") continue;
    if (std::ranges::none_of(mesh_.groups(), matches))
      refuse("{}: {}", boundary.place, milpa::unknown_name("boundary", name, known));
    if (facets && std::ranges::none_of(mesh_.groups(), is_facets))
      refuse("{}: '{}' has no facets, so it can only take a value", boundary.place, name);
  }
  return std::vector<Where>(boundary.on.begin(), boundary.on.end());
}

}  // namespace milpa::cli
