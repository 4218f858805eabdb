#include <algorithm>

#include <milpa/apps/cli/physics/diffusion.hpp>

namespace milpa::cli {
namespace {

constexpr Coefficient::Range not_negative{-std::numeric_limits<double>::min()};

}  // namespace

Diffusion::Diffusion(const Problem& problem, const Mesh& mesh)
    : Model(problem, mesh),
      V(mesh, Lagrange{order}),
      conductivity_(physics("conductivity", 1, 1, not_negative)),
      velocity_(physics("velocity", mesh.space_dimension())),
      reaction_(physics("reaction")),
      capacity_(physics("capacity", 1, 1, not_negative)),
      source_(physics("source")) {
  stiffness += cells([this](const auto& u, const auto& v, const At& at) {
    return ring(at) * (conductivity_(at) * dot(grad(u), grad(v)) +
                       (dot(velocity_.vector(at), grad(u)) + reaction_(at) * u) * (v + dot(upwind(at), grad(v))));
  });
  load +=
      cells([this](const auto& v, const At& at) { return ring(at) * source_(at) * (v + dot(upwind(at), grad(v))); });
  for (const Coefficient* c : {&conductivity_, &velocity_, &reaction_, &capacity_})
    matrix_varies_in_time = matrix_varies_in_time || c->varies_in_time();
  load_varies_in_time = matrix_varies_in_time || source_.varies_in_time();
  for (const Boundary& boundary : problem.boundaries) add_boundary(boundary);
  const bool robin =
      std::ranges::any_of(problem.boundaries, [](const Boundary& b) { return b.data.contains("robin"); });
  if (velocity_.is_given() && !problem.time && constraints.empty() && !robin && !reaction_.is_given()) {
    refuse(
        "the problem has too few constraints: with a velocity and no reaction, a [[boundary]] needs a value or a Robin "
        "condition");
  }
}

// SUPG tests with v + tau velocity . grad v, where tau = h / (2 |velocity|) (1 - 1 / Peclet), with h along the flow. It
// vanishes on cells that resolve the flow, so the residual's missing second derivatives cost no order of convergence.
Vec3 Diffusion::upwind(const At& at) const {
  if (!velocity_.is_given() || !problem().supg) return {};
  const Vec3 velocity = velocity_.vector(at);
  const double speed = norm(velocity);
  if (speed == 0) return {};
  return std::max(0.0, at.h(velocity) / (2 * order) - conductivity_(at) / speed) / speed * velocity;
}

void Diffusion::add_mass(BilinearForm<Lagrange>& form, double factor) const {
  form += cells([this, factor](const auto& u, const auto& v, const At& at) {
    return factor * ring(at) * capacity_(at) * u * (v + dot(upwind(at), grad(v)));
  });
}

void Diffusion::add_boundary(const Boundary& condition) {
  if (condition.data.contains("value")) {
    constraints.push_back(dirichlet(groups_of(condition, false), coefficient(condition.data, "value").expression()));
    return;
  }
  const Where where = groups_of(condition, true);
  const Coefficient flux = coefficient(condition.data, "flux");
  const Coefficient robin = coefficient(condition.data, "robin");
  const Coefficient ambient = coefficient(condition.data, "ambient");
  if (robin.is_given())
    stiffness +=
        boundary(where, [=, this](const auto& u, const auto& v, const At& at) { return ring(at) * robin(at) * u * v; });
  load += boundary(
      where, [=, this](const auto& v, const At& at) { return ring(at) * (flux(at) + robin(at) * ambient(at)) * v; });
  matrix_varies_in_time = matrix_varies_in_time || robin.varies_in_time();
  load_varies_in_time =
      load_varies_in_time || matrix_varies_in_time || flux.varies_in_time() || ambient.varies_in_time();
}

std::string Diffusion::freedom(std::size_t /*modes*/) const {
  return "no boundary has a value or a Robin condition, so the solution is fixed only up to a constant";
}

}  // namespace milpa::cli
