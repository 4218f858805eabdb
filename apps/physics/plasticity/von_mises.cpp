// Von Mises's plasticity with linear isotropic hardening, by the radial return (Simo and Hughes,
// "Computational Inelasticity", 1998, 3.3). With the plastic strain e_p and its sum alpha from the
// last step:
//     trial = 2 mu dev(sym(H) - e_p),    q = sqrt(3/2) |trial|,
//     flow = max(0, q - yield_stress - hardening alpha) / (3 mu + hardening),
//     stress = (1 - 3 mu flow / q) trial + (lambda + 2 mu / 3) theta I.
// A step that is kept adds (3/2) flow trial / q to e_p, and flow to alpha.
#include <milpa/physics/solids/solid_of.hpp>

namespace milpa::physics::detail {
namespace {

constexpr int plastic_load_steps = 10;  // the answer depends on the path, so one step would not do

// Past its collapse load a mesh may still find an equilibrium, by strains of no meaning. So a step
// fails in which a point flows by more than the first of these, and there is a warning once the
// root mean square of H passes the second.
constexpr double most_flow = 1, most_small_strain = 0.3;

// The fewest points that leave no motion without stiffness, since each is a constraint on the flow.
int degree_for(const Mesh& mesh, int order) {
  const bool are_simplices =
      mesh.cell_count(Shape::triangle) + mesh.cell_count(Shape::tetrahedron) == mesh.cell_count();
  return are_simplices ? std::max(2 * order - 2, 1) : 2 * order;
}

class Plastic final : public SolidOf<Plastic> {
 public:
  static constexpr bool is_linear = false, can_mix = true;

  Plastic(const Mesh& on, const Solid::Parameters& parameters,
          const std::vector<Boundary>& boundaries, const ModelOptions& how)
      : SolidOf(on, parameters, boundaries, how),
        yield_(context, given.yield_stress, "yield_stress", {{1}, 0, positive, false, true}),
        hardening_(context, given.hardening, "hardening", {{1}, 0, not_negative, false, true}),
        plastic_(on, degree_for(on, order), "plastic_flow"),
        stress_(on, degree_for(on, order), "point_stress"),
        alpha_(on, degree_for(on, order), "plastic_sum") {
    if (!yield_.is_given()) refuse("plasticity needs a yield_stress");
    if (!hardening_.is_given()) assumed.emplace_back("hardening = 0");
    if (order == 1 && !is_plane_stress)
      context.warnings.emplace_back(
          "plastic flow keeps the volume, so elements of order 1 lock and carry too much load; use "
          "order = 2");
    has_materials_ = has_materials_ || yield_.may_jump() || hardening_.may_jump();
  }

  template <class T, class Mean>
  Mat<T> stress(const Mat<T>& h, const At& at, double heat, const Mean& mean) const {
    const Moduli m = moduli(at, heat);
    const Return<T> r = radial_return(h, m, at);
    const T theta = trace(h) - 3 * m.thermal;
    return shifted((1 - 3 * m.mu * r.flow_by_q) * r.trial, mean(m, theta) + 2 * m.mu / 3 * theta);
  }

  void accept() override {
    const auto at_solution = [&](const At& at) {
      return radial_return(completed(gradient(at), at, 1), moduli(at, 1), at);
    };
    stress_.stage([&](const At& at) { return nominal_stress(at); });
    plastic_.stage([&](const At& at) {
      const Return<double> r = at_solution(at);
      return plastic_(at) + 1.5 * r.flow_by_q * r.trial;
    });
    alpha_.stage([&](const At& at) {
      const Return<double> r = at_solution(at);
      return alpha_(at) + r.flow_by_q * std::sqrt(1.5) * norm(r.trial);
    });
    stress_.commit();
    plastic_.commit();
    alpha_.commit();

    const auto excess = cells([&](const At& at) {
      return dot(gradient(at), gradient(at)) - most_small_strain * most_small_strain;
    });
    if (!has_warned_ && integrate(mesh(), excess.with_degree(1)) > 0) {
      has_warned_ = true;
      context.warnings.emplace_back(
          "the strains or rotations are far from small, as this model needs them; the load may be "
          "past collapse");
    }
  }

  void add_derived(std::vector<Function>& fields, bool for_file) override {
    SolidOf::add_derived(fields, for_file);
    fields.push_back(recovered_number(
        "plastic_strain", [&](const At& at) { return alpha_(at); }, has_materials_));
  }

  std::vector<Function*> memory() override {
    std::vector<Function*> all;
    for (const std::span<Function> functions :
         {plastic_.functions(), stress_.functions(), alpha_.functions()}) {
      for (Function& f : functions) all.push_back(&f);
    }
    return all;
  }

  int default_load_steps() const override { return plastic_load_steps; }

 private:
  template <class T>
  struct Return {
    Mat<T> trial;
    T flow_by_q;
  };

  template <class T>
  Return<T> radial_return(const Mat<T>& h, const Moduli& m, const At& at) const {
    const Mat<T> trial = 2 * m.mu * shifted(sym(h) - plastic_(at), trace(h) / -3);
    const T q = std::sqrt(1.5) * norm(trial);
    const double hardening = hardening_(at);
    const double limit = yield_(at) + hardening * alpha_(at);
    if (q > limit + most_flow * (3 * m.mu + hardening))
      return {trial, T(std::numeric_limits<double>::quiet_NaN())};
    return {trial, q > limit ? (1 - limit / q) / (3 * m.mu + hardening) : T(0)};
  }

  // Once a point has yielded, its history is known only where it was kept.
  Mat3 true_stress(const At& at) const override {
    return alpha_(at) > 0 ? stress_(at) : nominal_stress(at);
  }

  Field yield_, hardening_;
  PointState<Mat3> plastic_, stress_;
  PointState<double> alpha_;
  bool has_warned_ = false;
};

}  // namespace

std::unique_ptr<SolidEquations> make_plastic(const Mesh& mesh, const Solid::Parameters& given,
                                             const std::vector<Boundary>& boundaries,
                                             const ModelOptions& options) {
  return std::make_unique<Plastic>(mesh, given, boundaries, options);
}

}  // namespace milpa::physics::detail
