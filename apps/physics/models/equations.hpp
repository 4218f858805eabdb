#pragma once

#include <milpa/assembly/contact.hpp>
#include <milpa/physics/coefficients/field.hpp>
#include <milpa/physics/coefficients/refuse.hpp>
#include <milpa/physics/model.hpp>

namespace milpa::physics::detail {

/// What one Boundary does to the body.
struct BoundaryPart {
  Where on;
  std::array<bool, 3> holds{};  // each component, at a value
  bool slides = false;
  bool follows = false;                         // whether its pressure follows the surface
  std::unique_ptr<TransientSystem> loads = {};  // its terms alone, if it has any
  std::optional<Contact> contact = {};

  bool is_support() const { return slides || holds[0] || holds[1] || holds[2]; }
};

using TensorAt = std::function<Mat3(const At&)>;
using VectorAt = std::function<Vec3(const At&)>;
using NumberAt = std::function<double(const At&)>;

/// All that stands behind a Model. Each kind of physics makes its spaces when it is constructed,
/// and its terms in `add_terms`. Members are collective unless they plainly need no other rank.
class Equations {
 public:
  Equations(const Mesh& on, const ModelOptions& given, int default_order);
  Equations(const Equations&) = delete;
  Equations& operator=(const Equations&) = delete;
  virtual ~Equations() = default;

  virtual void add_terms(TransientSystem& system) = 0;
  /// The fields that follow from the primary one.
  virtual void add_derived(std::vector<Function>& fields, bool for_file) = 0;
  /// What passes into the body through a unit of its boundary: the traction, or the heat as the
  /// first component.
  virtual std::function<Vec3(const At&)> inflow() = 0;
  /// Remembers a step that is kept, or refuses it.
  virtual void accept() {}
  /// A material's memory.
  virtual std::vector<Function*> memory() { return {}; }
  /// What is under the derivative in time, if that is not linear in the unknown.
  virtual std::optional<DistributedVector> stored(const DistributedVector& /*u*/) {
    return std::nullopt;
  }
  virtual int default_load_steps() const { return 1; }
  /// For boundary values in `primary()` and a matrix with a null space. Without a judgement, the
  /// matrix has the say.
  virtual std::optional<std::string> why_incompatible(const Matrix& /*jacobian*/) {
    return std::nullopt;
  }

  double weight(const At& at) const { return axisymmetric ? ring(at) : options.thickness; }
  int load_steps() const {
    return options.load_steps > 0 ? options.load_steps : default_load_steps();
  }
  const Mesh& mesh() const { return context.mesh; }
  bool is(Analysis analysis) const { return options.analysis == analysis; }

  /// Spaces of the model's order, made when they are first needed.
  const FunctionSpace<Lagrange>& scalar_space() { return made(scalars_); }
  const FunctionSpace<VectorLagrange>& vector_space() { return made(vectors_); }

  Function& solution() { return functions_[0]; }
  /// These are as `split` has left them.
  const Function& primary() const { return functions_[is_mixed() ? 1 : 0]; }
  const Function& pressure() const { return functions_[2]; }
  const Function& temperature_of_fluid() const { return functions_[3]; }
  int field_count() const { return std::max(static_cast<int>(functions_.size()) - 1, 1); }
  bool is_mixed() const { return functions_.size() > 1; }
  int components() const { return primary().space().map().block_size(); }
  /// Brings them up to date with the solution.
  void split();
  /// Between vectors of the whole space and of the primary field's.
  DistributedVector primary_part(const DistributedVector& whole) const;
  void put_primary(const DistributedVector& part, DistributedVector& whole) const;
  /// Of all solutions that differ by the matrix's null space, takes the one that is orthogonal to
  /// it as a function.
  void remove_free_motions(const Matrix& a);
  /// Whether a derived field is asked for.
  bool wants(const std::string& name) const {
    return !chosen_fields || std::ranges::count(*chosen_fields, name) > 0;
  }
  /// Averages a vector at the nodes, or takes it in each cell by itself.
  Function recovered(const std::string& name, const VectorAt& quantity, bool may_jump);
  /// Adds the fields NAME_xx and the other components of a symmetric tensor.
  void add_tensor(std::vector<Function>& fields, const std::string& name, const TensorAt& quantity,
                  bool may_jump);
  /// And for a number.
  Function recovered_number(const std::string& name, const NumberAt& quantity, bool may_jump);

  const ModelOptions options;
  Context context;
  const int order;
  const bool axisymmetric;
  std::vector<BoundaryPart> parts;
  std::vector<std::string> assumed;
  std::string cause_of_freedom;  // what may leave the solution free, other than too few supports
  bool has_history = false;      // whether the material may remember an earlier load
  // In a transient run, of the last step; until then it has the first rate.
  std::optional<TimeState> last;
  std::optional<std::vector<std::string>> chosen_fields;
  bool may_lose_hold = true;  // whether a body could be free when contact lets go
  int times_lost = 0;         // that contact has let go of a body, in this stage

 protected:
  /// Makes the solution. `fields` are the spaces of a mixed one.
  void set_spaces(const Space& whole, const std::string& name,
                  const std::vector<Space>& fields = {});
  /// The primary field's values at the start.
  DistributedVector initial_values(const Coefficient& given, const std::string& key);
  /// Refuses the members of a Boundary that are of other physics, or that clash.
  static void check_members(const Boundary& boundary, bool is_thermal, bool is_mechanical);
  /// Adds a Boundary's bond to the system, while it is the last part.
  void add_tie(TransientSystem& system, const Boundary& given);
  /// Warns if the last part has this load, but lies on the axis, where it has no area.
  void warn_if_on_axis(const Field& load);
  /// Adds terms to the system, and to the boundary that they belong to.
  template <class Space, class Forms>
  void add_on_boundary(TransientSystem& system, const Space& space, const Forms& terms,
                       TimeDependence dependence) {
    system.add(space, {terms}, dependence);
    loads_of_last_part().add(space, {terms});
  }
  TransientSystem& loads_of_last_part();

 private:
  double ring(const At& at) const;
  template <class Kind>
  const FunctionSpace<Kind>& made(std::optional<FunctionSpace<Kind>>& space) {
    return space ? *space : space.emplace(mesh(), Kind{order});
  }
  template <class Work>
  Function inside_cells(bool may_jump, const Work& work);

  std::vector<Function> functions_;  // the solution, and the fields of a mixed one
  std::array<std::vector<Local>, 3> entries_;
  std::optional<FunctionSpace<Lagrange>> scalars_;
  std::optional<FunctionSpace<VectorLagrange>> vectors_;
  std::optional<FunctionSpace<Discontinuous>> broken_scalars_;
  std::optional<FunctionSpace<VectorDiscontinuous>> broken_vectors_;
  std::optional<Function> centres_;
};

/// A model's solution, with the derivatives of its last step.
TimeState present_motion(Model& model, Equations& equations);

/// The force or the heat through each part. `imbalance` is that of the whole system, for this
/// motion.
std::vector<Vec3> find_reactions(Equations& equations, const TimeState& motion,
                                 const DistributedVector& imbalance);

/// The equations of a steady model, under the share of the load that a variable holds.
class SteadyEquations final : public NonlinearOperator {
 public:
  SteadyEquations(Model& model, const double& share) : model_(model), share_(share) {}

  TimeState state_at(const DistributedVector& x) const {
    TimeState state(x);
    state.time = share_;
    return state;
  }
  void prepare(DistributedVector& x) override { model_.prepare(share_, x); }
  bool takes_unprepared_guess() const override { return true; }
  DistributedVector residual(const DistributedVector& x) override {
    return model_.residual(state_at(x));
  }
  const Matrix& jacobian(const DistributedVector& x) override {
    return model_.jacobian(state_at(x), 0, 0);
  }

 private:
  Model& model_;
  const double& share_;
};

/// 1 in the components that are named, at the nodes of a part of the mesh, and 0 elsewhere.
DistributedVector indicator(const Space& space, const Where& on,
                            std::array<bool, 3> components = {true, true, true});

/// The sum of each component over all nodes.
Vec3 total(const DistributedVector& values);

/// Von Mises's stress from the components xx, yy, zz, xy, and in 3D yz and xz.
double von_mises(std::span<const double> stress);

}  // namespace milpa::physics::detail
