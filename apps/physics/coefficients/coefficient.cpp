#include <milpa/physics/coefficients/refuse.hpp>
#include <milpa/physics/coefficients/scalar.hpp>

namespace milpa::physics {
namespace {

using detail::CoefficientData;

std::shared_ptr<const CoefficientData> everywhere(std::vector<detail::Scalar> components) {
  return std::make_shared<const CoefficientData>(CoefficientData{{{"*", std::move(components)}}});
}

const std::vector<detail::Scalar>& components_of(const Coefficient& part) {
  const CoefficientData* data = CoefficientData::of(part);
  if (data == nullptr || data->regions.size() != 1 || data->regions[0].name != "*")
    detail::refuse("a part of a coefficient is missing, or is itself given by region");
  return data->regions[0].components;
}

}  // namespace

Coefficient::Coefficient(double value) : data_(everywhere({{.constant = value}})) {}

Coefficient::Coefficient(const std::string& formula) : Coefficient(formula, Tables()) {}

Coefficient::Coefficient(const std::string& formula, const Tables& tables)
    : data_(everywhere({detail::read_formula(formula, tables)})) {}

Coefficient Coefficient::of_unknown(std::function<double(double)> f) {
  Coefficient c;
  c.data_ = everywhere(
      {{.rule = [f = std::move(f)](const Vec3& /*x*/, double /*t*/, double u) { return f(u); },
        .uses_unknown = true}});
  return c;
}

Coefficient::Coefficient(const Function& f) {
  const detail::Scalar whole{
      .function = std::make_shared<const Function>(f), .varies_in_space = true, .may_jump = true};
  const bool is_vector = Expression(f).is_vector();
  std::vector<detail::Scalar> components(is_vector ? f.space().mesh().space_dimension() : 1, whole);
  for (int c = 0; is_vector && c < std::ssize(components); ++c) components[c].of_vector = c;
  data_ = everywhere(std::move(components));
}

Coefficient::Coefficient(const std::vector<Coefficient>& parts) {
  std::vector<detail::Scalar> components;
  for (const Coefficient& part : parts)
    components.insert(components.end(), components_of(part).begin(), components_of(part).end());
  if (!components.empty()) data_ = everywhere(std::move(components));
}

Coefficient Coefficient::of_lambda(std::function<double(const Vec3&, double, double)> f,
                                   bool varies_in_time) {
  Coefficient c;
  c.data_ = everywhere({{.rule = std::move(f),
                         .varies_in_space = true,
                         .varies_in_time = varies_in_time,
                         .may_jump = true}});
  return c;
}

Coefficient Coefficient::by_region(
    const std::vector<std::pair<std::string, Coefficient>>& regions) {
  if (regions.empty()) detail::refuse("the table names no region");
  CoefficientData data;
  for (const auto& [name, part] : regions) data.regions.push_back({name, components_of(part)});
  Coefficient c;
  c.data_ = std::make_shared<const CoefficientData>(std::move(data));
  return c;
}

Coefficient Coefficient::named(std::string name) const {
  Coefficient c;
  if (data_)
    c.data_ =
        std::make_shared<const CoefficientData>(CoefficientData{data_->regions, std::move(name)});
  return c;
}

}  // namespace milpa::physics
