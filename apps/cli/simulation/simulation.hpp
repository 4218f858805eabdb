#pragma once

#include <milpa/apps/cli/job/job.hpp>
#include <milpa/apps/cli/problem/problem.hpp>

// The steps of a finite element run, which `run`, `resume`, `compare` and `study` share. All are
// collective.

namespace milpa::cli {

/// Runs `work`, and puts a place in the problem file before the message of any InputError.
template <class Work>
auto at_place(const std::string& place, const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    refuse("{}: {}", place, error.what());
  }
}

Problem load_problem(const Communicator& comm, const Path& path,
                     const std::vector<std::string>& sets);

/// Throws if the run cannot fit in memory. `coarse` is the mesh before refinement, or null for a
/// box that is not yet made.
void require_memory_for(const Job& job, const Problem& problem, const Mesh* coarse);

/// Reads or makes the mesh, and refines and glues it.
Mesh build_mesh(Job& job, const Problem& problem);

/// A problem on one mesh, with its solution.
struct Discrete {
  Discrete(const Problem& problem, const Mesh& mesh);

  bool is_nonlinear() const { return model->dependence() == TimeDependence::nonlinear; }

  std::unique_ptr<physics::Model> model;
  std::optional<DiscreteSystem> system;  // of a steady linear problem
  std::vector<Function> fields;          // those that the report shows
};

/// The problem with the order and the formulation that a checkpoint of it has.
Problem as_it_was_saved(Problem problem, const Restart& restart);

/// The temperature that a problem takes from an earlier run, if it does, on this mesh.
std::optional<Function> read_temperature(const Problem& problem, const Mesh& mesh);

/// Sets the model's solution from --guess: a vector, or the checkpoint of a run on any mesh.
void read_guess(const Problem& problem, physics::Model& model, const Path& path);

/// The steady linear system. Throws if it has too few constraints for its load.
DiscreteSystem assemble_steady(Job& job, const Problem& problem, physics::Model& model);

/// Solves it from the present values, or goes on from `restart`.
SolveResult solve_linear(Job& job, const Problem& problem, Discrete& discrete,
                         const Restart* restart);

/// Raises the loads of a steady nonlinear problem. Returns the sum of its solves.
SolveResult take_load_steps(Job& job, Discrete& discrete, const Restart* restart);

/// Follows the load's path by arc length. Returns the sum of its solves.
SolveResult follow_path(Job& job, const Problem& problem, Discrete& discrete,
                        const Restart* restart);

/// The time loop. It leaves the last mesh in `discrete`, and returns the sum of its solves.
SolveResult take_time_steps(Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete,
                            const Restart* restart);

/// Solves on one mesh after another, and leaves the last in `discrete`. Returns its solve.
SolveResult solve_adaptively(Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete,
                             const Restart* restart);

/// For a run in time: the problem on a mesh that suits its initial values.
void adapt_to_start(const Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete);

/// For such a run: the problem on a mesh that suits the present solution, which it does not have
/// yet; or null, if that mesh is the present one. It reports this round.
std::unique_ptr<Discrete> adapted_in_time(Job& job, const Problem& problem, Discrete& present);

/// Finds the modes, reports their values, and leaves their shapes in `discrete.fields`.
SolveResult find_modes(Job& job, const Problem& problem, Discrete& discrete,
                       const Restart* restart);

/// Solves the problem, or goes on from `restart`, and writes all results. Returns the exit code.
int simulate(Job& job, Problem problem, const Mesh& mesh, const Restart* restart,
             const std::function<void(Discrete&, const SolveResult&)>& after_solve = {});

}  // namespace milpa::cli
