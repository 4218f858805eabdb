// Heat takes the strain thermal I from a material in small strain. In finite strain it first swells
// the solid freely, by s = 1 + thermal, and P is then s^2 times that of F / s. In plane stress, the
// strain across the plate is found at which the stress across it vanishes, and is eliminated from
// the tangent.
#include <milpa/physics/materials/laws.hpp>
#include <milpa/physics/materials/point_materials.hpp>

namespace milpa::physics::detail {
namespace {

// The fewest points that leave no motion without stiffness, since each is a constraint on a plastic
// flow.
int degree_for(const Mesh& mesh, int order) {
  const bool are_simplices =
      mesh.cell_count(Shape::triangle) + mesh.cell_count(Shape::tetrahedron) == mesh.cell_count();
  return are_simplices ? std::max(2 * order - 2, 1) : 2 * order;
}

// The strain at which this stress vanishes. That rises with it, at first by about `stiffness`. The
// strain stays above -1. It takes steps that double until the root is bracketed, and then the
// Illinois form of regula falsi (Dowell and Jarratt, BIT 11, 1971).
double stress_free_strain(const std::function<double(double)>& stress, double stiffness) {
  constexpr int most_steps = 100;
  double a = 0, at_a = stress(a);
  double b = a, at_b = at_a;
  double step = -at_a / stiffness;
  for (int k = 0; k < most_steps && at_a * at_b > 0; ++k, step *= 2) {
    a = b;
    at_a = at_b;
    b = std::max(a + step, (a - 1) / 2);
    at_b = stress(b);
  }
  for (int k = 0; k < most_steps && at_a * at_b < 0; ++k) {
    const double next = b - at_b * (b - a) / (at_b - at_a);
    if (std::abs(next - b) <= 1e-15 * std::abs(b)) return next;
    const double at_next = stress(next);
    if (at_next * at_b < 0) {
      a = b;
      at_a = at_b;
    } else {
      at_a /= 2;
    }
    b = next;
    at_b = at_next;
  }
  return b;
}

}  // namespace

PointMaterials::PointMaterials(SolidEquations& solid)
    : solid_(solid), degree_(degree_for(solid.mesh(), solid.order)) {
  std::vector<std::pair<Where, double>> places;
  for (const auto& [where, choice] : solid.given.materials) {
    places.emplace_back(where, static_cast<double>(regions_.size()));
    add(choice);
  }
  if (!places.empty()) place_.emplace(solid.mesh(), places, static_cast<double>(regions_.size()));
  const auto is_left = [&](const At& at) {
    return at.value(place_.value()) < static_cast<double>(places.size()) ? 0.0 : 1.0;
  };
  if (!place_ || integrate(solid.mesh(), cells(is_left).with_degree(1)) > 0) add(solid.given.law);
  if (!numbers_.empty() || !tensors_.empty())
    stress_.emplace(solid.mesh(), degree_, "point_stress");
}

void PointMaterials::add(const std::variant<Solid::Law, Material>& choice) {
  const Solid::Law* law = std::get_if<Solid::Law>(&choice);
  const bool is_rubber = law != nullptr && *law == Solid::Law::mooney_rivlin;
  if (law != nullptr && (!solid_.poisson.is_given() || !(is_rubber || solid_.young.is_given())))
    refuse("a solid needs {}poisson", is_rubber ? "" : "young and ");
  constexpr std::array laws{hooke, neo_hooke, von_mises_plasticity, mooney_rivlin, viscoelastic};
  Region& region = regions_.emplace_back(Region{
      law != nullptr ? laws.at(static_cast<std::size_t>(*law))(solid_) : std::get<Material>(choice),
      is_rubber});
  for (const std::string& name : region.material.memory().numbers)
    region.numbers.push_back(
        &numbers_.try_emplace(name, solid_.mesh(), degree_, name).first->second);
  for (const std::string& name : region.material.memory().tensors)
    region.tensors.push_back(
        &tensors_.try_emplace(name, solid_.mesh(), degree_, name).first->second);
}

bool PointMaterials::has_finite() const {
  return std::ranges::any_of(regions_,
                             [](const Region& region) { return region.material.is_finite(); });
}

Moduli PointMaterials::moduli(const At& at) const {
  return of(at).is_mooney_rivlin ? solid_.moduli_of_rubber(at) : solid_.moduli(at, 0);
}

Mat3 PointMaterials::stress_for(const Region& region, const Mat3& gradient, const At& at,
                                Material::Tangent* tangent) const {
  std::copy_n(own_numbers_.begin(), region.numbers.size(),
              own_numbers_.begin() + std::ssize(region.numbers));
  std::copy_n(own_tensors_.begin(), region.tensors.size(),
              own_tensors_.begin() + std::ssize(region.tensors));
  const Context& context = solid_.context;
  MaterialPoint point(at, context.is_steady ? 0 : std::max(context.time - context.last_time, 0.0),
                      own_numbers_, own_tensors_);
  const Material::Rule& rule = region.material.rule();
  const double thermal = solid_.thermal_strain(at);
  if (!region.material.is_finite()) return rule(shifted(gradient, -thermal), point, tangent);
  if (thermal == 0) return rule(shifted(gradient, 1.0), point, tangent);
  const double s = 1 + thermal;
  const Mat3 stress = s * s * rule(shifted(gradient, 1.0) / s, point, tangent);
  for (int k = 0; k < 9 && tangent != nullptr; ++k) (*tangent)[k] *= s;
  return stress;
}

PointMaterials::Response PointMaterials::respond(const Mat3& gradient, const At& at,
                                                 Material::Tangent* tangent) const {
  const Region& region = of(at);
  own_numbers_.resize(2 * region.numbers.size());
  own_tensors_.resize(2 * region.tensors.size());
  for (std::size_t k = 0; k < region.numbers.size(); ++k)
    own_numbers_[k] = (*region.numbers[k])(at);
  for (std::size_t k = 0; k < region.tensors.size(); ++k)
    own_tensors_[k] = (*region.tensors[k])(at);
  if (!solid_.is_plane_stress) return {stress_for(region, gradient, at, tangent), gradient};

  Material::Tangent own{};
  Mat3 whole = gradient;
  stress_for(region, whole, at, &own);
  const auto across = [&](double strain) {
    whole[2][2] = strain;
    return stress_for(region, whole, at, nullptr)[2][2];
  };
  whole[2][2] = stress_free_strain(across, std::abs(own[8][2][2]));
  Mat3 stress = stress_for(region, whole, at, tangent);
  stress[2][2] = 0;
  for (int k = 0; k < 9 && tangent != nullptr; ++k)
    (*tangent)[k] -= (*tangent)[k][2][2] / (*tangent)[8][2][2] * (*tangent)[8];
  return {stress, whole};
}

void PointMaterials::keep(const TensorAt& stress) {
  if (!stress_) return;
  const auto stage = [this]<class T>(PointState<T>& state, auto Region::*list,
                                     const std::vector<T>& own) {
    state.stage([&](const At& at) {
      const auto& states = of(at).*list;
      const auto found = std::ranges::find(states, &state);
      if (found == states.end()) return T{};
      respond(solid_.gradient(at), at);
      return own[states.size() + (found - states.begin())];
    });
  };
  stress_->stage(stress);
  for (auto& [name, state] : numbers_) stage(state, &Region::numbers, own_numbers_);
  for (auto& [name, state] : tensors_) stage(state, &Region::tensors, own_tensors_);
  stress_->commit();
  for (auto& [name, state] : numbers_) state.commit();
  for (auto& [name, state] : tensors_) state.commit();
}

std::optional<Mat3> PointMaterials::kept_stress(const At& at) const {
  const auto is_set = [&]<class T>(const PointState<T>* state) { return (*state)(at) != T{}; };
  const bool remembers =
      std::ranges::any_of(of(at).numbers, is_set) || std::ranges::any_of(of(at).tensors, is_set);
  return remembers && stress_ ? std::optional((*stress_)(at)) : std::nullopt;
}

std::vector<Function*> PointMaterials::functions() {
  std::vector<Function*> all;
  const auto add_parts = [&](auto& state) {
    for (Function& part : state.functions()) all.push_back(&part);
  };
  for (auto& [name, state] : tensors_) add_parts(state);
  if (stress_) add_parts(*stress_);
  for (auto& [name, state] : numbers_) add_parts(state);
  return all;
}

}  // namespace milpa::physics::detail
