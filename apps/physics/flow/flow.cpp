// The Navier-Stokes equations on Taylor and Hood's elements (Computers & Fluids 1, 1973), for all v
// and q:
//     (density (u' + (grad u) u) - body_force, v) + (stress, grad v) - (div u, q) = (traction, v)
//         on the boundary,
//     stress = viscosity (grad u + grad u^T) - p I.
// With the whole stress in it, the residual on a wall is the true force. But a stream that leaves
// free of that stress fans out. So an outflow has viscosity du/dn - p n = 0 (Heywood, Rannacher and
// Turek, Int. J. Numer. Methods Fluids 22, 1996), which lets Poiseuille's flow pass unchanged. Its
// traction is viscosity (grad u)^T n.
#include <numbers>

#include <milpa/physics/flow/carried_heat.hpp>
#include <milpa/physics/material.hpp>

namespace milpa::physics {
namespace detail {
namespace {

// Of the speed summed over the boundary. Values that jump at a corner let a little through the cell
// beside it.
constexpr double tolerated_net_inflow = 0.03;
// Of the change of the velocity between two nodes. Well beyond this, Galerkin's method has wiggles.
constexpr double resolved_reynolds = 10;

class FlowEquations final : public Mechanics {
 public:
  FlowEquations(const Mesh& on, const Flow::Parameters& given,
                const std::vector<Boundary>& boundaries, const ModelOptions& how)
      : Mechanics(on, boundaries, how, 2, "flow"),
        given_(given),
        viscosity_(context, given.viscosity, "viscosity",
                   {{1}, 0, positive, true, true, "shear_rate"}),
        density_(context, given.density, "density", {{1}, 1, not_negative, false, true}),
        closed_(scalar_space(), "closed") {
    if (order < 2)
      refuse("flow needs elements of order 2 or more, since the pressure's are one order lower");
    if (is(Analysis::modal)) refuse("flow has no modes");
    if (!viscosity_.is_given()) refuse("flow needs a viscosity");
    if (!density_.is_given()) assumed.emplace_back("density = 1");
    make_spaces("velocity", "*", given.conductivity.is_given());
    if (given.conductivity.is_given()) {
      heat.emplace(*this, given, density_);
    } else if (std::ranges::any_of(
                   std::array{given.capacity, given.source, given.expansion, given.gravity,
                              given.reference_temperature, given.initial_temperature},
                   &Coefficient::is_given)) {
      refuse("heat and buoyancy in a flow need a conductivity");
    }
  }

  void add_terms(TransientSystem& system) override {
    const auto momentum = [this](const auto& mu, auto u, auto p, auto v, auto q, const At& at) {
      const auto du = gradient(u, at);
      const auto dv = gradient(v, at);
      return weight(at) * (density_(at) * dot(grad(u) * u, v) + mu * dot(du + transpose(du), dv) -
                           p * trace(dv) - trace(du) * q);
    };
    if (heat || is_shear_dependent_) {
      add_on_flow(system, nullptr, [=, this](auto u, auto p, auto v, auto q, const At& at) {
        return momentum(viscosity_for(gradient(u, at), at), u, p, v, q, at);
      });
    } else {
      system.add(mixed_space(), {cells([=, this](auto u, auto p, auto v, auto q, const At& at) {
                   return momentum(viscosity_(at), u, p, v, q, at);
                 })});
    }
    if (heat) heat->add_terms(system);
    if (is(Analysis::transient))
      add_inertia(
          system, 1, [this](const At& at) { return density_(at); }, dependence_of({&density_}));
    if (!add_gravity(system)) add_body_force(system, given_.body_force);
    add_boundaries(system);
    add_outflow(system);
    if (heat) heat->require_level();
    put_primary(initial_values(given_.initial, "initial"), solution().vector());
  }

  void add_derived(std::vector<Function>& fields, bool /*for_file*/) override {
    fields.push_back(pressure());
    if (heat) fields.push_back(temperature_of_fluid());
    if (wants("stress"))
      add_tensor(
          fields, "stress", [this](const At& at) { return stress(at); }, viscosity_.may_jump());
  }

  // A stream may be as fast as it likes while it hardly changes along its way.
  void accept() override {
    if (has_warned_) return;
    const Function numbers =
        recover(FunctionSpace(mesh(), Discontinuous{0}), "numbers", [&](const At& at) {
          const Vec3 u = at.vector(primary());
          const double spacing = at.h(u) / order;
          const double change =
              norm(u) > 0 ? norm(at.vector_grad(primary()) * u) / norm(u) * spacing : 0;
          const double scale = density_(at) * spacing / viscosity_for(gradient(at), at);
          return scale * change > resolved_reynolds ? scale * norm(u) : 0;
        });
    const std::span values(numbers.vector().data(), numbers.vector().size());
    const double largest = mesh().comm().max(values.empty() ? 0 : std::ranges::max(values));
    has_warned_ = largest > 0;
    if (has_warned_)
      context.warnings.push_back(fmt::format(
          "the mesh does not resolve the flow: the cell Reynolds number reaches {:.3g} where the "
          "velocity changes fast, so the solution may wiggle; refine the mesh",
          largest));
  }

  VectorAt inflow() override {
    return [this](const At& at) { return stress(at) * at.normal(); };
  }

  std::optional<std::string> why_incompatible(const Matrix& jacobian) override {
    if (jacobian.null_space().size() > 1) return std::nullopt;
    const auto over_boundary = [&](const NumberAt& f) {
      return integrate(mesh(), boundary("*", [&](const At& at) { return weight(at) * f(at); }));
    };
    const double net =
        over_boundary([&](const At& at) { return -dot(at.vector(primary()), at.normal()); });
    const double speed = over_boundary([&](const At& at) { return norm(at.vector(primary())); });
    if (std::abs(net) <= tolerated_net_inflow * speed) return "";
    return fmt::format(
        "the boundary values bring in a net flow of {:g}, and there is no outflow; leave a "
        "boundary without a condition",
        net);
  }

  std::optional<CarriedHeat> heat;

 private:
  // At the shear rate sqrt(2 e : e). At rest there is no stress, so any rate will do, and a power
  // law has no value.
  template <class T>
  T viscosity_for(const Mat<T>& du, const At& at) const {
    if (!is_shear_dependent_) return viscosity_(at);
    const T rate = std::numbers::sqrt2 * norm(sym(du));
    const double size = MaterialPoint::value_of(rate);
    const double value = viscosity_(at, 0, size > 0 ? size : 1);
    if (!(value > 0)) return std::nan("");
    constexpr double step = 1e-7;
    return size > 0 ? value + (viscosity_(at, 0, size * (1 + step)) - value) / (step * size) *
                                  (rate - size)
                    : T(value);
  }

  Mat3 stress(const At& at) const {
    return 2 * viscosity_for(gradient(at), at) * sym(gradient(at)) -
           at.value(pressure()) * identity;
  }

  // Adds a term in u, p, v and q, on cells or facets, whether there is heat or not.
  template <class Term>
  void add_on_flow(TransientSystem& system, const Where* facets, const Term& term) {
    const auto add = [&](const auto& space, const auto& own) {
      system.add(space, {facets != nullptr ? boundary(*facets, own) : cells(own)});
    };
    if (!heat) return add(mixed_space(), term);
    add(heated_space(), [term](auto u, auto p, auto /*t*/, auto v, auto q, auto /*s*/,
                               const At& at) { return term(u, p, v, q, at); });
  }

  void add_own_members(TransientSystem& system, const Boundary& given) override {
    if (given.contact || given.obstacle.is_given() || given.spring.is_given())
      refuse("contact, obstacle and spring apply only to a solid");
    if (heat) heat->add_boundary(system, given);
  }

  // A uniform force f is the gradient of f . x, and should only add that to the pressure. A curved
  // cell cannot hold such a pressure, and the rest would stir the fluid. So there f gives way to
  // the gradient of the pressure that it can hold.
  bool add_gravity(TransientSystem& system) {
    const Field force(context, given_.body_force, "body_force", {{mesh().dimension()}});
    const bool is_uniform = !force.is_by_region() && !force.any(&Scalar::varies_in_space) &&
                            !force.any(&Scalar::varies_in_time);
    if (!force.is_given() || !is_uniform || mesh().order() == 1) return false;
    Vec3 f;
    for (int c = 0; c < mesh().dimension(); ++c) f[c] = force.uniform(c);
    const auto head = std::make_shared<Function>(pressure().space(), "head");
    head->interpolate([&](const Vec3& x) { return dot(f, x); });
    const auto excess =
        cells([&](const At& at) { return std::pow(norm(at.grad(*head) - f), 2) - dot(f, f) / 4; });
    // It has a jump, as the mesh is periodic along f.
    if (integrate(mesh(), excess.with_degree(2)) > 0) return false;

    add_load(
        system, nullptr, [head](const At& at) { return at.grad(*head); }, TimeDependence::nonlinear,
        2 * order + 2);
    head_ = head;
    return true;
  }

  // The nodes' normals only approximate the wall's, so that pressure would push along the wall too.
  void add_on_slide(TransientSystem& system, const Where& on) override {
    if (head_)
      add_load(
          system, &on, [this](const At& at) { return -at.value(*head_) * at.normal(); },
          TimeDependence::constant);
  }

  // A facet has a condition if all its nodes have one. A pressure leaves it open.
  void add_outflow(TransientSystem& system) {
    for (std::size_t k = 0; k < parts.size(); ++k) {
      if (!parts[k].is_support() && !boundaries_[k].traction.is_given() &&
          !boundaries_[k].force.is_given() && !boundaries_[k].moment.is_given())
        continue;
      const Where on = boundaries_[k].tie
                           ? Where(std::vector{parts[k].on, boundaries_[k].tie.value()})
                           : parts[k].on;
      const DistributedVector marks = indicator(scalar_space(), on);
      for (Local i = 0; i < marks.size(); ++i)
        closed_.vector()[i] = std::max(closed_.vector()[i], marks[i]);
    }
    impose(scalar_space(), {}, closed_.vector());
    const Where all = "*";
    add_on_flow(system, &all, [this](auto u, auto /*p*/, auto v, auto /*q*/, const At& at) {
      const double factor = std::abs(at.value(closed_) - 1) < 1e-9 ? 0 : -weight(at);
      return factor * viscosity_for(gradient(u, at), at) * dot(transpose(grad(u)) * at.normal(), v);
    });
  }

  const Flow::Parameters given_;
  Field viscosity_, density_;
  Function closed_;
  std::shared_ptr<const Function> head_;
  bool is_shear_dependent_ = viscosity_.any(&Scalar::uses_unknown), has_warned_ = false;
};

}  // namespace
}  // namespace detail

Flow::Flow(const Mesh& mesh, const Parameters& parameters, const std::vector<Boundary>& boundaries,
           const ModelOptions& options)
    : Model(std::make_unique<detail::FlowEquations>(mesh, parameters, boundaries, options)) {}

void Flow::add(const BilinearForm<VectorLagrange, Lagrange>& terms) {
  if (equations().field_count() > 2) detail::refuse("a flow with heat takes no terms of your own");
  TransientSystem::add(dynamic_cast<detail::Mechanics&>(equations()).mixed_space(), {terms});
}

std::vector<double> Flow::heat_flows() {
  std::optional<detail::CarriedHeat>& heat = dynamic_cast<detail::FlowEquations&>(equations()).heat;
  if (!heat) return {};
  const TimeState motion = detail::present_motion(*this, equations());
  return heat->flows(motion, imbalance(motion));
}

}  // namespace milpa::physics
