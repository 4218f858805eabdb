// The weak form, for all v that vanish where u is given:
//     (capacity u' + velocity . grad u + reaction u - source, w) + (conductivity grad u, grad v)
//         = (flux, v) on the boundary.
// Galerkin's method has w = v. SUPG (Brooks and Hughes, CMAME 32, 1982) adds tau velocity . grad v
// to it.
//
// A capacity that depends on u is the slope of a heat E(u), and a step balances that heat itself.
//
// A steady nonlinear problem starts from a uniform temperature, and its data rise from there.
#include <milpa/physics/diffusion.hpp>
#include <milpa/physics/heat/enthalpy.hpp>
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics {
namespace detail {
namespace {

constexpr double stefan_boltzmann_si = 5.670374419e-8;
// A step fails, and is halved, if a radiating surface falls below absolute zero by this share of
// the hottest temperature.
constexpr double undershoot = 0.01;

class HeatEquations final : public Equations {
 public:
  HeatEquations(const Mesh& on, const Diffusion::Parameters& given,
                std::vector<Boundary> boundaries, const ModelOptions& how)
      : Equations(on, how, 1),
        given_(given),
        boundaries_(std::move(boundaries)),
        conductivity_(context, given.conductivity, "conductivity",
                      {sizes_of_tensor(), 1, {}, true, true}),
        capacity_(context, given.capacity, "capacity", {{1}, 1, not_negative, true, true}),
        velocity_(context, given.velocity, "velocity", {{on.space_dimension()}}),
        reaction_(context, given.reaction, "reaction", {.may_use_unknown = true}),
        source_(context, given.source, "source", {.may_use_unknown = true}) {
    if (conductivity_.size() == 1) conductivity_.require(not_negative);
    if (!conductivity_.is_given()) assumed.emplace_back("conductivity = 1");
    if (!capacity_.is_given() && !is(Analysis::steady)) assumed.emplace_back("capacity = 1");
    set_spaces(scalar_space(), "u");
  }

  void add_terms(TransientSystem& system) override {
    const TimeDependence dependence =
        dependence_of({&conductivity_, &velocity_, &reaction_}, {&source_});
    if (dependence == TimeDependence::nonlinear) {
      system.add(scalar_space(), {nonlinear_terms()});
    } else {
      system.add(scalar_space(), {linear_terms()},
                 dependence_of({&conductivity_, &velocity_, &reaction_}));
      if (source_.is_given())
        system.add(scalar_space(), {-source_term()},
                   std::max(dependence_of({}, {&source_}), dependence_of_upwind()));
    }
    if (!is(Analysis::steady)) add_capacity(system);
    for (const Boundary& boundary : boundaries_) add_boundary(system, boundary);

    if (is(Analysis::steady) && !velocity_.is_given() && reaction_.is_zero() &&
        !source_.any(&Scalar::uses_unknown))
      check_that_it_conducts();
    const bool is_held = has_values() || exchanges_heat_ || reaction_.is_given();
    if (velocity_.is_given() && is(Analysis::steady) && !is_held) {
      refuse(
          "the problem has too few constraints: with a velocity and no reaction, a boundary needs "
          "a value or a Robin condition");
    }
    const bool is_nonlinear = system.dependence() == TimeDependence::nonlinear;
    if (is(Analysis::modal) && is_nonlinear)
      refuse("modes need a linear problem, but this one depends on u");
    if (is(Analysis::steady) && is_nonlinear) start_ = uniform_start(system);
    solution().vector() = given_.initial.is_given()
                              ? initial_values(given_.initial, "initial")
                              : DistributedVector(scalar_space().map(), start_);
    const DistributedVector& first = solution().vector();
    for (Local i = 0; i < first.size(); ++i) hottest_start_ = std::max(hottest_start_, first[i]);
    hottest_start_ = mesh().comm().max(hottest_start_);
    if (is(Analysis::transient) && capacity_.any(&Scalar::uses_unknown)) {
      for (const auto& [name, components] : capacity_.regions()) {
        enthalpies_.emplace_back(components[0], hottest_start_);
        if (!std::isfinite(enthalpies_.back()(hottest_start_).capacity))
          refuse("{}: this is negative or not finite at the start, where u = {:g}",
                 capacity_.name(), hottest_start_);
      }
    }
  }

  std::optional<DistributedVector> stored(const DistributedVector& u) override {
    if (enthalpies_.empty()) return std::nullopt;
    Function values(scalar_space());
    values.vector() = u;
    const auto heat = cells([&](auto v, const At& at) {
      return weight(at) * enthalpy(at, at.value(values)).heat * (v + dot(upwind(at), grad(v)));
    });
    try {
      return assemble_vector(scalar_space(), heat.with_degree(2 * order + 1));
    } catch (const InputError&) {
      return DistributedVector(u.map(), std::nan(""));  // Newton's method has strayed
    }
  }

  void add_derived(std::vector<Function>& fields, bool for_file) override {
    if (!wants("flux")) return;
    const bool may_jump = conductivity_.may_jump() && !for_file;
    if (mesh().space_dimension() > 1)
      fields.push_back(recovered(
          "flux", [&](const At& at) { return flux(at); }, may_jump));
    if (mesh().space_dimension() == 1)
      fields.push_back(recovered_number(
          "flux_x", [&](const At& at) { return flux(at)[0]; }, may_jump));
  }

  std::function<Vec3(const At&)> inflow() override {
    return [this](const At& at) { return Vec3{-dot(flux(at), at.normal()), 0}; };
  }

  // Newton's trials may stray where a formula has no meaning, but a solution may not.
  void accept() override {
    if (conductivity_.any(&Scalar::uses_unknown)) {
      context.judges_unknown = true;
      integrate(mesh(), cells([&](const At& at) { return flux(at)[0]; }).with_degree(order));
      context.judges_unknown = false;
    }
  }

 private:
  bool has_values() const {
    return std::ranges::any_of(boundaries_, [](const Boundary& b) { return b.value.is_given(); });
  }

  std::vector<int> sizes_of_tensor() const {
    const int n = mesh().space_dimension();
    return n == 1 ? std::vector{1} : (n == 2 ? std::vector{1, 2, 3, 4, 9} : std::vector{1, 3, 9});
  }

  // Where nothing conducts, no equation ties u to anything. The solver would blame the boundary for
  // that.
  void check_that_it_conducts() {
    if (conductivity_.any(&Scalar::uses_unknown)) return;
    if (conductivity_.is_zero())
      refuse("{}: this is 0 everywhere, so nothing determines u", conductivity_.name());
    if (!conductivity_.may_jump() && !conductivity_.any(&Scalar::varies_in_space)) return;
    const auto insulates = [&](const At& at) { return conductivity(at, 0) == Mat3{} ? 1.0 : 0.0; };
    const double share = integrate(mesh(), cells(insulates).with_degree(1)) / measure(mesh());
    if (share > 0)
      cause_of_freedom = fmt::format(
          "{}: this is 0 in {:.3g}% of the body, so that a part is cut off from the boundary",
          conductivity_.name(), 100 * share);
  }

  Mat3 conductivity(const At& at, double u) const {
    const int size = conductivity_.size(at);
    if (conductivity_.size() == 1) return conductivity_(at, 0, u) * identity;
    Mat3 k;
    const int rows = size == 4 ? 2 : 3;
    for (int c = 0; c < (size == 1 ? 3 : size); ++c)
      (size > 3 ? k[c / rows][c % rows] : k[c][c]) = conductivity_(at, c, u);

    const double scale = norm(k), slack = -1e-12;
    const auto minor = [&](int i, int j) {
      return (k[i][i] * k[j][j] - k[i][j] * k[j][i]) / (scale * scale);
    };
    const bool is_valid =
        scale == 0 ||
        (norm(skew(k)) <= 1e-9 * scale && std::min({k[0][0], k[1][1], k[2][2]}) >= 0 &&
         std::min({minor(0, 1), minor(0, 2), minor(1, 2), det(k / scale)}) >= slack);
    if (!is_valid && (context.judges_unknown || !conductivity_.any(&Scalar::uses_unknown)))
      refuse("{}: this must be symmetric, and not negative in any direction", conductivity_.name());
    return k;
  }

  Vec3 flux(const At& at) const {
    return Vec3{} - conductivity(at, at.value(primary())) * at.grad(primary());
  }

  // tau = h / (2 |velocity|) (1 - 1 / Peclet), with h along the flow. It vanishes on cells that
  // resolve the flow, so the residual's missing second derivatives cost no order of convergence.
  Vec3 upwind(const At& at) const {
    if (!given_.supg) return {};
    const Vec3 velocity = velocity_.vector(at);
    const double speed = norm(velocity);
    if (speed == 0) return {};
    const Vec3 along = velocity / speed;
    const double u = conductivity_.any(&Scalar::uses_unknown) ? start_ : 0;
    return std::max(0.0, at.h(velocity) / (2 * order) -
                             dot(along, conductivity(at, u) * along) / speed) *
           along;
  }

  BilinearForm<Lagrange> linear_terms() const {
    BilinearForm<Lagrange> terms;
    if (conductivity_.size() == 1 && !velocity_.is_given() && !reaction_.is_given()) {
      terms += cells([this](auto u, auto v, const At& at) {
        return weight(at) * conductivity_(at) * dot(grad(u), grad(v));
      });
    } else {
      terms += cells([this](auto u, auto v, const At& at) {
        return weight(at) * (dot(conductivity(at, 0) * grad(u), grad(v)) +
                             (dot(velocity_.vector(at), grad(u)) + reaction_(at) * u) *
                                 (v + dot(upwind(at), grad(v))));
      });
    }
    return terms;
  }

  LinearForm<Lagrange> source_term() const {
    if (!velocity_.is_given())
      return cells(
          [this](auto v, const At& at) { return weight(at) * context.share * source_(at) * v; });
    return cells([this](auto v, const At& at) {
      return weight(at) * context.share * source_(at) * (v + dot(upwind(at), grad(v)));
    });
  }

  TimeDependence dependence_of_upwind() const {
    return velocity_.is_given() ? dependence_of({&conductivity_, &velocity_})
                                : TimeDependence::constant;
  }

  BilinearForm<Lagrange> nonlinear_terms() const {
    return cells([this](auto u, auto v, const At& at) {
      const auto here = static_cast<double>(u);
      const auto loss = dot(velocity_.vector(at), grad(u)) + reaction_(at, 0, here) * u -
                        context.share * source_(at, 0, here);
      return weight(at) * (dot(conductivity(at, here) * grad(u), grad(v)) +
                           loss * (v + dot(upwind(at), grad(v))));
    });
  }

  Enthalpy::Value enthalpy(const At& at, double u) const {
    return enthalpies_[capacity_.region(at)](u);
  }

  void add_capacity_of_unknown(TransientSystem& system) {
    if (capacity_.any(&Scalar::varies_in_space) || capacity_.any(&Scalar::varies_in_time))
      refuse("{}: a capacity that depends on u may differ by region, but not with x or t",
             capacity_.name());
    const auto gain = cells([this](auto u, auto rate, auto v, const At& at) {
      return weight(at) * enthalpy(at, u.value).capacity * rate * (v + dot(upwind(at), grad(v)));
    });
    system.add(scalar_space(), {.of_u_and_rate = gain.with_degree(2 * order + 1)});
  }

  void add_capacity(TransientSystem& system) {
    if (capacity_.any(&Scalar::uses_unknown)) return add_capacity_of_unknown(system);
    BilinearForm<Lagrange> mass;
    if (!velocity_.is_given()) {
      mass += cells([this](auto rate, auto v, const At& at) {
        return weight(at) * capacity_(at) * rate * v;
      });
    } else {
      mass += cells([this](auto rate, auto v, const At& at) {
        return weight(at) * capacity_(at) * rate * (v + dot(upwind(at), grad(v)));
      });
    }
    system.add(scalar_space(), {.of_rate = mass},
               std::max(dependence_of({&capacity_}), dependence_of_upwind()));
  }

  void add_boundary(TransientSystem& system, const Boundary& given) {
    check_members(given, true, false);
    parts.push_back({given.on, {given.value.is_given()}});
    add_tie(system, given);
    if (given.value.is_given())
      return system.constrain(
          dirichlet(given.on, Field(context, given.value, "value").expression(&start_)));

    const Field flux(context, given.flux, "flux", {.may_use_unknown = true});
    const Field robin(context, given.robin, "robin",
                      {.may_use_unknown = true, .is_material = true});
    const Field emissivity(context, given.emissivity, "emissivity",
                           {{1}, 0, {not_negative.low, 1 + 1e-12}, true, true});
    const Field ambient(context, given.ambient, "ambient");
    const bool exchanges = robin.is_given() || emissivity.is_given();
    if (ambient.is_given() && !exchanges)
      refuse("{}: this needs robin or emissivity", ambient.name());
    if (!ambient.is_given() && exchanges)
      assumed.push_back(fmt::format("ambient = 0 on boundary {}", parts.size() - 1));
    exchanges_heat_ = exchanges_heat_ || exchanges;
    for (const Field* load : {&flux, &robin, &emissivity}) warn_if_on_axis(*load);
    const auto outside = [this, ambient](const At& at) {
      return std::lerp(start_, ambient(at), context.share);
    };

    BilinearForm<Lagrange> terms;
    TimeDependence dependence = dependence_of({&robin}, {&flux, &ambient});
    if (dependence == TimeDependence::nonlinear) {
      terms += boundary(given.on, [=, this](auto u, auto v, const At& at) {
        const auto here = static_cast<double>(u);
        return weight(at) *
               (robin(at, 0, here) * (u - outside(at)) - context.share * flux(at, 0, here)) * v;
      });
    } else {
      if (robin.is_given())
        terms += boundary(given.on, [=, this](auto u, auto v, const At& at) {
          return weight(at) * robin(at) * u * v;
        });
      terms -= boundary(given.on, [=, this](auto v, const At& at) {
        return weight(at) * (context.share * flux(at) + robin(at) * outside(at)) * v;
      });
    }
    if (emissivity.is_given()) {
      terms += radiation(given.on, emissivity, outside);
      dependence = TimeDependence::nonlinear;
    }
    add_on_boundary(system, scalar_space(), terms, dependence);
  }

  // T^3 |T| in place of T^4 has no second root below absolute zero for Newton's method to find.
  BilinearForm<Lagrange> radiation(const Where& on, const Field& emissivity,
                                   const NumberAt& outside) {
    if (!std::exchange(radiates_, true)) {
      if (!given_.absolute_zero) assumed.emplace_back("absolute_zero = 0, as in kelvin");
      if (!given_.stefan_boltzmann)
        assumed.emplace_back("stefan_boltzmann = 5.670e-8, as in SI units");
    }
    const double zero = given_.absolute_zero.value_or(0),
                 sigma = given_.stefan_boltzmann.value_or(stefan_boltzmann_si);
    if (!(sigma > 0)) refuse("stefan_boltzmann must be positive");
    const bool uses_unknown = emissivity.any(&Scalar::uses_unknown);
    return boundary(on, [=, this](auto u, auto v, const At& at) {
      const auto t = u - zero;
      const double far = outside(at) - zero;
      if (far < 0)
        refuse("the ambient temperature {:g} lies below absolute_zero, which is {:g}", far + zero,
               zero);
      const bool is_too_cold = t < -undershoot * std::max(far, hottest_start_ - zero) &&
                               std::max(far, hottest_start_ - zero) > 0;
      const double factor =
          is_too_cold
              ? std::numeric_limits<double>::quiet_NaN()
              : weight(at) * sigma * emissivity(at, 0, uses_unknown ? static_cast<double>(u) : 0);
      return factor * (t * t * t * abs(t) - far * far * far * far) * v;
    });
  }

  // The mean of the boundary values. Without any, the temperature at which the body loses all that
  // it gains.
  double uniform_start(TransientSystem& system) {
    const Space& space = scalar_space();
    if (has_values()) {
      DistributedVector values(space.map()), others(space.map(), 1.0);
      impose(space, system.constraints(), values);
      impose(space, system.constraints(), others);
      others -= values;  // 0 where a value holds, and 1 at a free node
      double sum = 0;
      for (Local i = 0; i < values.size(); ++i) {
        values[i] = others[i] == 0 ? values[i] : 0;
        sum += others[i] == 0 ? 1 : 0;
      }
      return total(values)[0] / std::max(mesh().comm().sum(sum), 1.0);
    }
    if (!exchanges_heat_ && !reaction_.is_given() && !source_.any(&Scalar::uses_unknown)) return 0;
    const auto is_too_cold = [&](double u) {
      TimeState uniform{DistributedVector(space.map(), u)};
      uniform.time = 1;
      return !(total(system.imbalance(uniform))[0] >= 0);
    };
    const double zero = given_.absolute_zero.value_or(0);
    double low = 0, high = 1;
    while (high < 1e12 && is_too_cold(zero + high)) {
      low = high;
      high *= 4;
    }
    for (int k = 0; k < 8; ++k)
      (is_too_cold(zero + (low + high) / 2) ? low : high) = (low + high) / 2;
    return high < 1e12 ? zero + high : 0;
  }

  const Diffusion::Parameters given_;
  const std::vector<Boundary> boundaries_;
  Field conductivity_, capacity_, velocity_, reaction_, source_;
  mutable std::vector<Enthalpy> enthalpies_;  // of each region; they grow as they are used
  double start_ = 0, hottest_start_ = std::numeric_limits<double>::lowest();
  bool exchanges_heat_ = false, radiates_ = false;
};

}  // namespace
}  // namespace detail

Diffusion::Diffusion(const Mesh& mesh, const Parameters& parameters,
                     const std::vector<Boundary>& boundaries, const ModelOptions& options)
    : Model(std::make_unique<detail::HeatEquations>(mesh, parameters, boundaries, options)) {}

void Diffusion::add(const BilinearForm<Lagrange>& terms) {
  TransientSystem::add(equations().scalar_space(), {terms});
}

}  // namespace milpa::physics
