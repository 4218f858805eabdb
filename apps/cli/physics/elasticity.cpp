#include <milpa/apps/cli/physics/model.hpp>
#include <milpa/assembly/functionals.hpp>

namespace milpa::cli {
namespace {

// -div(stress) = body force, with stress = 2 mu strain + lambda trace(strain) I.
class Elasticity final : public Model {
 public:
  Elasticity(const Problem& problem, const Mesh& mesh)
      : Model(problem, mesh),
        V_(mesh, VectorLagrange{order}),
        plane_stress_(problem.plane_stress.value_or(false)),
        young_(physics("young", 1, 0, {0})),
        poisson_(physics("poisson", 1, 0, {-1, 0.5})) {
    const int dimension = mesh.dimension();
    if (dimension == 1 || dimension != mesh.space_dimension()) {
      refuse("elasticity needs a solid mesh, or a flat one in the xy plane; this one has dimension {} in {}", dimension,
             mesh.space_dimension());
    }
    if (problem.plane_stress && dimension == 3) refuse("physics.plane applies to a 2D mesh, but this one is 3D");
    load_ += cells([this, force = physics("body_force", dimension)](const auto& v, const At& at) {
      return ring(at) * dot(force.vector(at), v);
    });
    for (const Boundary& boundary : problem.boundaries) add_boundary(boundary);
  }

  const Space& space() const override { return V_; }
  std::string unknown_name() const override { return "displacement"; }

  LinearSystem assemble() const override {
    const auto a = cells([this](const auto& u, const auto& v, const At& at) {
      return ring(at) * dot(stress(with_hoop(grad(u), u[0], at), at), with_hoop(grad(v), v[0], at));
    });
    return milpa::assemble(V_, a, load_, constraints);
  }

  // Each component is averaged at the nodes, and von Mises's stress is taken from those.
  std::vector<Function> derived_fields(const Function& u) const override {
    const FunctionSpace scalars(mesh(), Lagrange{order});
    constexpr std::array<std::pair<int, int>, 6> components{{{0, 0}, {1, 1}, {2, 2}, {0, 1}, {1, 2}, {0, 2}}};
    std::vector<Function> fields;
    for (const auto& [i, j] : components) {
      if (mesh().dimension() == 2 && fields.size() == 4) break;
      fields.push_back(
          recover(scalars, fmt::format("stress_{}{}", "xyz"[i], "xyz"[j]), [&, row = i, column = j](const At& at) {
            return plane_stress_ && row == 2
                       ? 0
                       : stress(with_hoop(at.vector_grad(u), at.vector(u)[0], at), at)[row][column];
          }));
    }
    Function von_mises(scalars, "von_mises");
    for (Local n = 0; n < von_mises.vector().size(); ++n) {
      double square = 0;
      for (std::size_t k = 0; k < fields.size(); ++k) {
        const double value = fields[k].vector()[n];
        square += k < 3 ? std::pow(value - fields[(k + 1) % 3].vector()[n], 2) / 2 : 3 * value * value;
      }
      von_mises.vector()[n] = std::sqrt(square);
    }
    fields.push_back(std::move(von_mises));
    return fields;
  }

  std::string freedom(std::size_t modes) const override {
    return fmt::format("the boundary values leave the body free to move rigidly in {} way{}", modes,
                       modes == 1 ? "" : "s");
  }

 private:
  // A ring that moves outwards stretches by u_x / x. On the axis, the limit of that is the radial strain.
  template <class T>
  Mat<T> with_hoop(Mat<T> gradient, const T& radial, const At& at) const {
    if (axisymmetric) gradient[2][2] = at.x() > 1e-6 * at.h() ? radial / at.x() : gradient[0][0];
    return gradient;
  }

  template <class T>
  Mat<T> stress(const Mat<T>& gradient, const At& at) const {
    const double nu = poisson_(at);
    const double mu = young_(at) / (2 * (1 + nu));
    const double lambda = 2 * mu * nu / (plane_stress_ ? 1 - nu : 1 - 2 * nu);
    Mat<T> sigma = mu * (gradient + transpose(gradient));
    const T mean = lambda * trace(gradient);
    for (int d = 0; d < 3; ++d) sigma[d][d] = sigma[d][d] + mean;
    return sigma;
  }

  void add_boundary(const Boundary& condition) {
    const int dimension = mesh().dimension();
    const auto& data = condition.data;
    if (data.contains("value"))
      constraints.push_back(dirichlet(groups_of(condition, false), coefficient(data, "value", dimension).expression()));
    for (int c = 0; c < 3; ++c) {
      const std::string key = fmt::format("value_{}", "xyz"[c]);
      if (!data.contains(key)) continue;
      if (c >= dimension) refuse("{}: a 2D mesh has no z component", data.at(key)[0].place);
      constraints.push_back(dirichlet(groups_of(condition, false), coefficient(data, key).expression()).component(c));
    }
    if (!data.contains("traction") && !data.contains("pressure")) return;
    load_ +=
        boundary(groups_of(condition, true), [this, traction = coefficient(data, "traction", dimension),
                                              pressure = coefficient(data, "pressure")](const auto& v, const At& at) {
          return ring(at) * dot(traction.vector(at) - (pressure.is_given() ? pressure(at) * at.normal() : Vec3{}), v);
        });
  }

  FunctionSpace<VectorLagrange> V_;
  bool plane_stress_;
  Coefficient young_, poisson_;
  LinearForm<VectorLagrange> load_;
};

}  // namespace

std::unique_ptr<Model> make_elasticity(const Problem& problem, const Mesh& mesh) {
  return std::make_unique<Elasticity>(problem, mesh);
}

}  // namespace milpa::cli
