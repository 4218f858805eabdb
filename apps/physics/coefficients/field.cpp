#include <algorithm>

#include <fmt/ranges.h>

#include <milpa/physics/coefficients/field.hpp>
#include <milpa/physics/coefficients/refuse.hpp>

namespace milpa::physics::detail {
namespace {

// Enough to decide on which side of a jump a node's cell lies.
constexpr double way_to_centre = 1e-9;

// The components of a vector share one Function, which is moved once.
void move_to(const Mesh& mesh, std::vector<Scalar>& components) {
  for (const Scalar& scalar : components) {
    const std::shared_ptr<const Function> given = scalar.function;
    if (!given || &given->space().mesh().groups() == &mesh.groups()) continue;
    const int order = mesh.cell_count(Shape::pyramid) > 0 ? 1 : 2;
    const auto moved = scalar.of_vector < 0
                           ? std::make_shared<Function>(FunctionSpace(mesh, Lagrange{order}))
                           : std::make_shared<Function>(FunctionSpace(mesh, VectorLagrange{order}));
    moved->interpolate(*given);
    for (Scalar& other : components) {
      if (other.function == given) other.function = moved;
    }
  }
}

// Whether these are all the components of one Function, in their order.
bool is_one_function(const std::vector<Scalar>& components) {
  for (int c = 0; c < std::ssize(components); ++c) {
    const bool is_in_place =
        components[c].of_vector == c || (components.size() == 1 && components[c].of_vector < 0);
    if (!components[c].function || components[c].function != components[0].function || !is_in_place)
      return false;
  }
  return true;
}

}  // namespace

Field::Field(Context& context, const Coefficient& given, const std::string& key,
             const Wanted& wanted)
    : context_(&context), is_given_(given.is_given()), name_(key), range_(wanted.range) {
  const CoefficientData* data = CoefficientData::of(given);
  if (data == nullptr) {
    regions_ = {{"*", std::vector<Scalar>(wanted.sizes[0], {.constant = wanted.otherwise})}};
    return;
  }
  if (!data->name.empty()) name_ = data->name;
  regions_ = data->regions;
  fit_sizes(wanted.sizes);
  check_variables(context, wanted);
  if (wanted.may_have_gaps &&
      std::ranges::count(regions_, "*", &CoefficientData::Region::name) == 0)
    regions_.push_back({"*", {{.constant = std::nan("")}}});

  std::vector<std::pair<Where, double>> numbers;
  std::optional<double> elsewhere;
  for (std::size_t k = 0; k < regions_.size(); ++k) {
    if (regions_[k].name == "*") elsewhere = static_cast<double>(k);
    if (regions_[k].name != "*") numbers.emplace_back(regions_[k].name, static_cast<double>(k));
    under_name(name_, [&] { move_to(context.mesh, regions_[k].components); });
  }
  if (!numbers.empty())
    under_name(name_, [&] { region_.emplace(context.mesh, numbers, elsewhere); });
}

// A plain 0 will do for a vector, and so will a third component of 0 in 2D.
void Field::fit_sizes(const std::vector<int>& sizes) {
  for (auto& [region, components] : regions_) {
    const auto given = static_cast<int>(components.size());
    if (std::ranges::count(sizes, given) > 0) continue;
    const bool can_be_fitted = sizes[0] > 1 && components.back().is_zero() &&
                               (given == 1 || (given == 3 && sizes[0] == 2));
    if (!can_be_fitted)
      refuse("{}: expected {} components, not {}", name_, fmt::join(sizes, " or "), given);
    components.resize(sizes[0]);
  }
}

void Field::check_variables(Context& context, const Wanted& wanted) const {
  for (const auto& [region, components] : regions_) {
    for (const Scalar& scalar : components) {
      const std::string& name = scalar.unknown;
      if (scalar.uses_unknown &&
          (!wanted.may_use_unknown || (!name.empty() && name != wanted.unknown)))
        refuse("{}: this value cannot depend on {}", name_, name.empty() ? "an unknown" : name);
      if (scalar.corners && scalar.varies_in_time) context.with_corners.push_back(scalar);
    }
  }
  context.mentions_time = context.mentions_time || any(&Scalar::varies_in_time);
  if (any(&Scalar::has_capital_t) && wanted.may_use_unknown && wanted.is_material) {
    const std::string words = name_ + ": T is read as the time t; for the temperature, write u";
    if (context.is_steady) throw InputError(words);
    context.warnings.push_back(words);
  }
}

double Field::checked(const Scalar& scalar, double value, const Vec3& x, double u) const {
  if (is_in_range(value) || (scalar.uses_unknown && !context_->judges_unknown)) return value;
  std::string where =
      scalar.varies_in_space ? fmt::format(" at ({:g}, {:g}, {:g})", x[0], x[1], x[2]) : "";
  if (scalar.uses_unknown)
    where += fmt::format(" for {} = {:g}", scalar.unknown.empty() ? "u" : scalar.unknown, u);
  if (std::isnan(scalar.constant) && !scalar.rule && region_)
    refuse("{}: a region that needs this value has none", name_);
  if (!std::isfinite(value)) refuse("{}: the value is not finite{}", name_, where);
  refuse("{}: the value is {:g}{}, but must {}", name_, value, where,
         std::isfinite(range_.high)
             ? fmt::format("lie between {:g} and {:g}",
                           std::abs(range_.low) < 1e-300 ? 0 : range_.low, range_.high)
             : (range_.low == 0 ? "be positive" : "not be negative"));
}

double Field::evaluate(const Scalar& scalar, const At& at, double u) const {
  Vec3 x = scalar.varies_in_space ? at.point() : Vec3{};
  if (scalar.may_jump && context_->centres != nullptr)
    x += way_to_centre * (at.vector(*context_->centres) - x);
  if (scalar.of_vector >= 0)
    return checked(scalar, at.vector(*scalar.function)[scalar.of_vector], x, u);
  if (scalar.function) return checked(scalar, at.value(*scalar.function), x, u);
  return checked(scalar, scalar.rule ? scalar.rule(x, context_->time, u) : scalar.constant, x, u);
}

Vec3 Field::vector(const At& at) const {
  Vec3 value;
  for (int c = 0, n = std::min(size(at), 3); c < n; ++c) value[c] = (*this)(at, c);
  return value;
}

int Field::size() const {
  std::size_t most = 0;
  for (const auto& region : regions_) most = std::max(most, region.components.size());
  return static_cast<int>(most);
}

double Field::uniform(int component) const {
  const Scalar& scalar = regions_[0].components[component];
  if (region_ || scalar.varies_in_space) refuse("{}: a total cannot vary in space", name_);
  return checked(scalar, scalar.rule ? scalar.rule({}, context_->time, 0) : scalar.constant, {}, 0);
}

Expression Field::expression(const double* start) const {
  const std::vector<Scalar>& components = regions_[0].components;
  if (is_one_function(components) && !region_) return *components[0].function;
  if (region_ || std::ranges::any_of(
                     components, [](const Scalar& scalar) { return scalar.function != nullptr; }))
    refuse("{}: this value cannot be given by region, or have a Function as a component", name_);
  const auto component = [self = *this, start](const Vec3& x, std::size_t c) {
    if (c >= self.regions_[0].components.size()) return 0.0;
    const Scalar& scalar = self.regions_[0].components[c];
    const double value = self.checked(
        scalar, scalar.rule ? scalar.rule(x, self.context_->time, 0) : scalar.constant, x, 0);
    return start == nullptr || self.context_->share == 1
               ? value
               : std::lerp(*start, value, self.context_->share);
  };
  if (components.size() == 1) return [component](const Vec3& x) { return component(x, 0); };
  return [component](const Vec3& x) {
    return Vec3{component(x, 0), component(x, 1), component(x, 2)};
  };
}

bool Field::is_zero() const {
  return std::ranges::all_of(regions_, [](const auto& region) {
    return std::ranges::all_of(region.components, &Scalar::is_zero);
  });
}

bool Field::any(bool Scalar::*property) const {
  return std::ranges::any_of(regions_, [&](const auto& region) {
    return std::ranges::any_of(region.components, property);
  });
}

TimeDependence dependence_of(std::initializer_list<const Field*> of_matrix,
                             std::initializer_list<const Field*> of_load) {
  const auto any = [](std::initializer_list<const Field*> fields, bool Scalar::*property) {
    return std::ranges::any_of(fields, [&](const Field* field) { return field->any(property); });
  };
  if (any(of_matrix, &Scalar::uses_unknown) || any(of_load, &Scalar::uses_unknown))
    return TimeDependence::nonlinear;
  if (any(of_matrix, &Scalar::varies_in_time)) return TimeDependence::matrix_varies;
  return any(of_load, &Scalar::varies_in_time) ? TimeDependence::load_varies
                                               : TimeDependence::constant;
}

}  // namespace milpa::physics::detail
