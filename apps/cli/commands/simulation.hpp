#pragma once

#include <milpa/apps/cli/job.hpp>
#include <milpa/apps/cli/physics/diffusion.hpp>

// The steps of a finite element run, which `run`, `resume` and `compare` share. All are collective.

namespace milpa::cli {

Problem load_problem(const Communicator& comm, const Path& path, const std::vector<std::string>& sets);

/// Throws if the run cannot fit in memory. `coarse` is the mesh before refinement, or null for a box that is not yet
/// made.
void require_memory_for(const Job& job, const Problem& problem, const Mesh* coarse);

/// Reads or makes the mesh, and refines and glues it.
Mesh build_mesh(Job& job, const Problem& problem);

std::unique_ptr<Model> make_model(const Problem& problem, const Mesh& mesh);

/// The steady system. Throws if it has too few constraints for its load.
LinearSystem assemble_steady(Job& job, const Model& model);

/// A problem on one mesh, with its solution.
struct Discrete {
  Discrete(const Problem& problem, const Mesh& mesh)
      : model(make_model(problem, mesh)), u(model->space(), model->unknown_name()) {}

  std::unique_ptr<Model> model;
  Function u;
  std::optional<Matrix> matrix;
};

/// Solves from the present values, or goes on from `restart`.
SolveResult solve_steady(Job& job, Discrete& discrete, const Restart* restart);

/// Solves on one mesh after another, and leaves the last in `discrete`. Returns its solve.
SolveResult solve_adaptively(Job& job, const Problem& problem, std::unique_ptr<Discrete>& discrete,
                             const Restart* restart);

/// Solves the problem, or goes on from `restart`, and writes all results. Returns the exit code.
int simulate(Job& job, Problem problem, const Mesh& mesh, const Restart* restart);

/// The time loop. Returns the sum of its solves.
SolveResult integrate_in_time(Job& job, const Problem& problem, Diffusion& model, Function& u,
                              std::optional<Matrix>& matrix, const Restart* restart);

}  // namespace milpa::cli
