// The Navier-Stokes equations on Taylor and Hood's elements (Computers & Fluids 1, 1973), for all v
// and q:
//     (density (u' + (grad u) u) - body_force, v) + (stress, grad v) - (div u, q) = (traction, v)
//         on the boundary,
//     stress = viscosity (grad u + grad u^T) - p I.
// With the whole stress in it, the residual on a wall is the true force. But a stream that leaves
// free of that stress fans out. So an outflow has viscosity du/dn - p n = 0 (Heywood, Rannacher and
// Turek, Int. J. Numer. Methods Fluids 22, 1996), which lets Poiseuille's flow pass unchanged. Its
// traction is viscosity (grad u)^T n.
#include <milpa/physics/flow.hpp>
#include <milpa/physics/models/mechanics.hpp>

namespace milpa::physics {
namespace detail {
namespace {

// Of the speed summed over the boundary. Values that jump at a corner let a little through the cell
// beside it.
constexpr double tolerated_net_inflow = 0.03;

class FlowEquations final : public Mechanics {
 public:
  FlowEquations(const Mesh& on, const Flow::Parameters& given,
                const std::vector<Boundary>& boundaries, const ModelOptions& how)
      : Mechanics(on, boundaries, how, 2, "flow"),
        given_(given),
        viscosity_(context, given.viscosity, "viscosity", {{1}, 0, positive, false, true}),
        density_(context, given.density, "density", {{1}, 1, not_negative, false, true}),
        closed_(scalar_space(), "closed") {
    if (order < 2)
      refuse("flow needs elements of order 2 or more, since the pressure's are one order lower");
    if (is(Analysis::modal)) refuse("flow has no modes");
    if (!viscosity_.is_given()) refuse("flow needs a viscosity");
    if (!density_.is_given()) assumed.emplace_back("density = 1");
    make_spaces("velocity", "*");
  }

  void add_terms(TransientSystem& system) override {
    system.add(mixed_space(), {cells([this](auto u, auto p, auto v, auto q, const At& at) {
                 const auto du = gradient(u, at);
                 const auto dv = gradient(v, at);
                 return weight(at) * (density_(at) * dot(grad(u) * u, v) +
                                      viscosity_(at) * dot(du + transpose(du), dv) - p * trace(dv) -
                                      trace(du) * q);
               })});
    if (is(Analysis::transient))
      add_inertia(
          system, 1, [this](const At& at) { return density_(at); }, dependence_of({&density_}));
    if (!add_gravity(system)) add_body_force(system, given_.body_force);
    add_boundaries(system);
    add_outflow(system);
    put_primary(initial_values(given_.initial, "initial"), solution().vector());
  }

  void add_derived(std::vector<Function>& fields, bool /*for_file*/) override {
    fields.push_back(pressure());
    add_tensor(
        fields, "stress", [this](const At& at) { return stress(at); }, viscosity_.may_jump());
  }

  Vec3 inflow(const At& at) const override { return stress(at) * at.normal(); }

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

 private:
  Mat3 stress(const At& at) const {
    return 2 * viscosity_(at) * sym(gradient(at)) - at.value(pressure()) * identity;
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

    const auto work = [this, head](auto v, auto /*q*/, const At& at) {
      return -context.share * weight(at) * dot(at.grad(*head), v);
    };
    system.add(mixed_space(), {cells(work).with_degree(2 * order + 2)});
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
          !boundaries_[k].force.is_given())
        continue;
      const DistributedVector marks = indicator(scalar_space(), parts[k].on);
      for (Local i = 0; i < marks.size(); ++i)
        closed_.vector()[i] = std::max(closed_.vector()[i], marks[i]);
    }
    system.add(mixed_space(),
               {boundary("*", [this](auto u, auto /*p*/, auto v, auto /*q*/, const At& at) {
                 const double factor =
                     std::abs(at.value(closed_) - 1) < 1e-9 ? 0 : -weight(at) * viscosity_(at);
                 return factor * dot(transpose(grad(u)) * at.normal(), v);
               })});
  }

  const Flow::Parameters given_;
  Field viscosity_, density_;
  Function closed_;
  std::shared_ptr<const Function> head_;
};

}  // namespace
}  // namespace detail

Flow::Flow(const Mesh& mesh, const Parameters& parameters, const std::vector<Boundary>& boundaries,
           const ModelOptions& options)
    : Model(std::make_unique<detail::FlowEquations>(mesh, parameters, boundaries, options)) {}

void Flow::add(const BilinearForm<VectorLagrange, Lagrange>& terms) {
  TransientSystem::add(dynamic_cast<detail::Mechanics&>(equations()).mixed_space(), {terms});
}

}  // namespace milpa::physics
