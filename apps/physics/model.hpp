#pragma once

#include <milpa/assembly/adaptivity.hpp>
#include <milpa/assembly/transient.hpp>
#include <milpa/io/checkpoint.hpp>
#include <milpa/io/restart.hpp>
#include <milpa/physics/coefficient.hpp>
#include <milpa/solvers/continuation.hpp>
#include <milpa/solvers/eigensolver.hpp>

namespace milpa::physics {
namespace detail {
class Equations;
}

/// A condition on a part of the boundary. A model refuses the members that are not its own.
struct Boundary {
  Where on;  ///< the facets; a value or a force may also be on edges or points
  /// The temperature, displacement or velocity; it leaves no room for another member.
  Coefficient value = {};
  Coefficient value_x = {};   ///< one component of that
  Coefficient value_y = {};   ///< the y component alone
  Coefficient value_z = {};   ///< the z component alone
  bool slide = false;         ///< no motion along the normal; at a sharp edge, along neither normal
  Coefficient traction = {};  ///< a force for each area, which keeps its direction
  /// Against the normal; on a hyperelastic solid it follows the surface.
  Coefficient pressure = {};
  Coefficient force = {};  ///< a total, spread evenly over the facets, or else over the nodes
  Coefficient flux = {};   ///< of heat into the body
  Coefficient robin = {};  ///< adds robin (ambient - u) to that
  /// Adds emissivity sigma (ambient^4 - u^4), in absolute temperatures.
  Coefficient emissivity = {};
  Coefficient ambient = {};  ///< the temperature of the surroundings
  /// The surface that it is bonded to, whose mesh need not match. Have the finer one as `on`.
  std::optional<Where> tie = std::nullopt;
  /// The surface that it may touch and slide on, without friction. Have the finer one as `on`.
  std::optional<Where> contact = std::nullopt;
  Coefficient obstacle = {};  ///< it stays where this, of its displaced position, is not negative
  Coefficient spring = {};    ///< a force for each area and displacement, or one for each axis
  /// A total about the facets' centroid, spread as a linear traction; in 2D one number.
  Coefficient moment = {};
  Coefficient temperature = {};  ///< of a fluid that carries heat
};

/// What a model is made for.
enum class Analysis {
  steady,     ///< `solve`
  transient,  ///< `make_stepper`
  modal,      ///< `modes`
};

/// What all models can be told.
struct ModelOptions {
  int order = 0;  ///< of the elements; by default 2 for flow or on a curved mesh, and else 1
  Analysis analysis = Analysis::steady;  ///< it decides which terms there are
  /// x is the radius and y the axis; by default as the mesh says.
  std::optional<bool> axisymmetric = std::nullopt;
  double thickness = 1;  ///< of a flat mesh; it scales totals
  /// Of a steady nonlinear problem, at least; by default 10 for plasticity, and else 1.
  int load_steps = 0;
};

/// How a steady model's linear systems are made and preconditioned, as in TimeOptions.
struct JacobianOptions {
  PreconditionerRecipe preconditioner = {};  ///< makes the preconditioner, for each new Jacobian
  bool matrix_free = false;                  ///< whether to apply it without assembling it
  Evolution* precondition_with = nullptr;    ///< a simpler model, or other equations on its space
};

class LoadPath;

/// Equations on a mesh, with their solution and what follows from it. Members are collective unless
/// marked local.
class Model : public TransientSystem {
 public:
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  ~Model() override;

  /// All unknowns, with any pressure. They start at the initial values. Local.
  Function& solution();
  /// The temperature "u", the "displacement" or the "velocity" in that solution.
  const Function& primary();
  /// Sets it from a function on any mesh of the body, as a guess or an initial value.
  void set_primary(const Function& values);
  /// The order of its elements. Local.
  int order() const;
  /// Whether it is axisymmetric. Local.
  bool is_axisymmetric() const;
  /// What a unit of the mesh's measure stands for at a point: the ring's length, or the thickness.
  /// A term of your own needs it as a factor, unless it is 1. Local.
  double weight(const At& at) const;

  /// Solves a steady problem. A nonlinear one takes load steps, which are halved where Newton's
  /// method fails. A plastic solid that has been solved before goes from that load to the present
  /// one.
  SolveResult solve(const SolverOptions& options = {});
  /// Solves a steady problem with a preconditioner or a Jacobian of your choice.
  SolveResult solve(const SolverOptions& options, const JacobianOptions& jacobian);

  /// |b - A u| / |b| of a steady linear problem, for the load as it was given. It assembles again.
  double relative_residual();
  /// The linear system of a steady problem. Throws if it has too few constraints for its load.
  LinearSystem linear_system();
  /// That system, with a matrix or without, as `discretize` chooses.
  DiscreteSystem discrete_system();
  /// Takes the solution of that system. Of any motion that the matrix leaves free, it takes the one
  /// of mean zero.
  void set_solution(const Matrix& a, const DistributedVector& x);
  /// Takes the solution of a system from `discrete_system`.
  void set_solution(const DiscreteSystem& system, const DistributedVector& x);
  /// A stepper that advances `solution()`. In a steady problem its time is the share of the load,
  /// from 0 to 1.
  std::unique_ptr<TimeStepper> make_stepper(TimeOptions options);
  /// The lowest modes of the unloaded body. For a solid, a value is the square of the angular
  /// frequency.
  EigenResult modes(const EigenOptions& options = {});

  /// Those about the solution of `loaded`, which is the same model, but steady and solved. A linear
  /// solid gains the stiffness of its stress; any other has its tangent there.
  EigenResult modes_about(Model& loaded, const EigenOptions& options = {});
  /// For a steady solid: the lowest positive multiples of the whole load at which it buckles, from
  /// the stress of its linear solution. Each vector has the largest entry 1. Of the options, it
  /// takes `count`, `max_iter` and `monitor`. It factors the matrix.
  EigenResult buckling(const EigenOptions& options = {});
  /// A path that raises the load of a steady nonlinear model, also past limit points. It refers to
  /// the model.
  std::unique_ptr<LoadPath> make_path(const SolverOptions& options = {});

  /// The primary field, and then all that follows from it, such as "flux", "stress_xx", "von_mises"
  /// or "pressure". They are averaged at the nodes only if there is a single material.
  std::vector<Function> fields();
  /// From now on `fields` and `file_fields` compute only those with these names, beside the primary
  /// one. "stress" and "strain" stand for all their components. Local.
  void choose_fields(std::vector<std::string> names);
  /// The fields for a result file, where a heat flux is always averaged, so that the file has each
  /// node once.
  std::vector<Function> file_fields();
  /// For each Boundary, the force on the body through it, or in the first component the heat into
  /// the body.
  std::vector<Vec3> reactions();
  /// A coefficient of the primary field's shape at the model's time, such as an exact solution.
  Expression expression(const Coefficient& coefficient);

  /// The dual-weighted estimate for the primary field at a point; of a vector, for its length. The
  /// model is steady and solved, and `richer` is the same model at a higher order.
  GoalEstimate estimate_probe(Model& richer, const Vec3& point, const SolverOptions& options = {});
  /// As that, for the reaction of the Boundary with this number.
  GoalEstimate estimate_reaction(Model& richer, int boundary, const SolverOptions& options = {});
  /// Takes the time and the material's memory from the same model on another mesh. The solution
  /// comes with `TimeStepper::take_over`.
  void take_over(Model& other);

  /// Each material value that was not given and has an effect, with the one that stands for it.
  /// Tell the user. Local.
  const std::vector<std::string>& assumed() const;
  /// What may make the answer poor. Tell the user. Local.
  const std::vector<std::string>& warnings() const;

  /// Adds the solution and the material's memory to a checkpoint. Add the stepper too. Local.
  void add_to(Checkpoint& checkpoint);
  /// Loads those.
  void load_from(const Restart& restart);

  void set_time(double time) override;
  void accept(TimeState& motion) override;
  std::optional<DistributedVector> stored(const TimeState& motion) override;
  bool start_conditions(const TimeState& motion) override;
  bool revise_conditions(const TimeState& motion) override;
  std::string why_incompatible(double time, const Matrix& jacobian) override;

 protected:
  /// Not part of the API.
  explicit Model(std::unique_ptr<detail::Equations> equations);
  /// Not part of the API.
  detail::Equations& equations() const { return *equations_; }

 private:
  SolveResult solve_from_last_load(TimeOptions options);
  void hold_by_contact(const TimeState& motion);

  std::unique_ptr<detail::Equations> equations_;
};

/// A model's equilibria from no load to the whole, by arc length. The share of the load may fall on
/// the way, as where an arch snaps through. Members are local unless marked collective.
class LoadPath {
 public:
  LoadPath(const LoadPath&) = delete;
  LoadPath& operator=(const LoadPath&) = delete;
  ~LoadPath();

  /// Moves the model's solution to the next point, and has its material remember that. Collective.
  NewtonResult step();
  /// The share of the load there.
  double share() const;
  /// For its `finished`, `at_fold` and `steps`, and for checkpoints.
  Continuation& continuation();

 private:
  friend class Model;
  struct Data;
  explicit LoadPath(std::unique_ptr<Data> data);
  std::unique_ptr<Data> data_;
};

}  // namespace milpa::physics
