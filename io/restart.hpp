#pragma once

#include <memory>

#include <milpa/assembly/point_state.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/io/files.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/time_stepper.hpp>

namespace milpa {

/// A checkpoint, opened for reading on any number of ranks. Whatever is read is checked against its
/// checksum.
/// Members are collective unless marked local.
class Restart {
 public:
  /// Throws InputError, naming the file, if it is cut off, corrupt, not a checkpoint, or from a
  /// newer Milpa.
  Restart(const Communicator& comm, const Path& path);

  /// The version of the file's format. Local.
  int format_version() const;
  /// The size of the system, or else of the first vector. Local.
  Index unknowns() const;
  /// The iterations of the solve, or of Newton's method, or else the steps of the application's own
  /// loop. Local.
  int iterations() const;
  /// The name of the solve's Status, where "stopped" also stands for one that was still running; or
  /// "saved". Local.
  std::string status() const;
  /// The options of the saved solve, or the defaults. Local.
  SolverOptions options() const;
  /// Whether there is a vector, a function, a number or a text of this name. Local.
  bool has(const std::string& name) const;

  /// Reads everything, and throws if anything fails its checksum.
  void verify() const;

  /// The matrix. On as many ranks as wrote it, it has exactly its old layout.
  Matrix matrix() const;
  /// The mesh, with its groups; of several, the first.
  Mesh mesh() const;
  /// All meshes, in the order in which they or their first functions were added.
  std::vector<Mesh> meshes() const;
  /// A vector that was added, or else the solve's right-hand side "b" or its iterate "x".
  DistributedVector vector(const std::string& name, const IndexMap& map) const;
  /// How a mesh differs from the one that was saved, in words. Empty if it is the same, on any
  /// partition.
  std::string difference_from(const Mesh& mesh) const;
  /// Fills a function with the values saved under its name. Throws if it was saved on another mesh.
  void load(Function& function) const;
  /// Fills a PointState with its saved values.
  template <class T>
  void load(PointState<T>& state) const {
    for (Function& part : state.functions()) load(part);
  }
  /// Sets a solver up as the one that was added had been. Its matrix must have its values.
  void load(const std::string& name, LinearSolver& solver) const;
  /// Takes a stepper to the time of the one that was added. Its step and its end may differ from
  /// that one's.
  void load(TimeStepper& stepper) const;
  /// Takes a path, and its parameter, to the point of the one that was added.
  void load(Continuation& path) const;
  /// A number that was added.
  double number(const std::string& name) const;
  /// A text that was added. Local.
  std::string text(const std::string& name) const;

  /// Goes on with the saved solve, and leaves the last iterate in x.
  ///
  /// With the same method, preconditioner and layout, it goes on bit for bit. With another layout
  /// the recurrence goes on if the preconditioner allows it. Otherwise the method restarts from the
  /// saved iterate towards the original target, and says so in the result's notes.
  SolveResult resume(Solver& solver, DistributedVector& x) const;
  /// Goes on with Newton's method on the same equations; with the same options and layout, bit for
  /// bit.
  NewtonResult resume(NonlinearOperator& f, DistributedVector& x,
                      const NewtonOptions& options = {}) const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

/// A system from a checkpoint, and how its solve ended.
struct Resumed {
  Matrix A;             ///< the matrix
  DistributedVector b,  ///< the right-hand side
      x;                ///< the last iterate
  SolveResult result;   ///< how the solve ended
};

/// Loads a checkpoint and finishes its solve, with a LinearSolver that has the saved options.
/// Collective.
Resumed resume(const Communicator& comm, const Path& path);

}  // namespace milpa
