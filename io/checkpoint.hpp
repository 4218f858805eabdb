#pragma once

#include <memory>
#include <optional>

#include <milpa/assembly/point_state.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/io/files.hpp>
#include <milpa/solvers/continuation.hpp>
#include <milpa/solvers/linear_solver.hpp>
#include <milpa/solvers/time_stepper.hpp>

namespace milpa {

/// When a Checkpoint writes, besides at the end of a solve. Iterations are steps in a loop of your
/// own.
struct CheckpointOptions {
  int every = 0;                                 ///< iterations; 0 for never
  double every_seconds = 0;                      ///< write after so many seconds; 0 for never
  std::optional<int> stop_after = std::nullopt;  ///< write and stop after this many more iterations
  /// Or so as to have saved this long after it was made.
  std::optional<double> stop_after_seconds = std::nullopt;
  bool on_signal = true;  ///< write on SIGUSR1, and go on
  /// Write and stop on SIGTERM, SIGINT and SIGUSR2; a second SIGINT kills.
  bool stop_on_signal = false;
};

/// Keeps one HDF5 file up to date with a computation. It is a Monitor:
/// `solver.add_monitor(Checkpoint(comm, "run.h5"))`.
///
/// Whenever the program is killed, the file holds the last complete checkpoint. A write that fails
/// is a warning on the standard error, unless it was asked for by `write` or was to stop the run:
/// then it throws FileError.
/// An unfinished checkpoint that this program has not gone on from is kept as NAME.unfinished-N.h5,
/// with a warning.
/// The command `milpa stop FILE` makes it write and stop, whatever its options.
/// Copies share their state. Members are local unless marked.
class Checkpoint {
 public:
  /// Checks that the file can be written, and that no other live job writes it. Writes nothing yet.
  /// Collective.
  Checkpoint(const Communicator& comm, const Path& path, const CheckpointOptions& options = {});

  /// Every checkpoint will hold the value that this has then. It must outlive the writes.
  Checkpoint& add(const std::string& name, DistributedVector& vector);
  /// Every checkpoint will hold the value that this number has then.
  Checkpoint& add(const std::string& name, double& number);
  /// Every checkpoint will hold the value that this whole number has then.
  Checkpoint& add(const std::string& name, int& number);
  /// Every checkpoint will hold this function, under its name. Its mesh is stored too.
  Checkpoint& add(Function& function);
  /// Every checkpoint will hold the committed values of a PointState.
  template <class T>
  Checkpoint& add(PointState<T>& state) {
    for (Function& part : state.functions()) add(part);
    return *this;
  }
  /// What a solver's `auto` has come to in earlier solves, so that a resumed loop of solves has the
  /// same bits.
  Checkpoint& add(const std::string& name, const LinearSolver& solver);
  /// The time and the memory of a TimeStepper, under "time", "iterations" and names of its own. Add
  /// its u too.
  Checkpoint& add(TimeStepper& stepper);
  /// The parameter and the memory of a Continuation, under names of its own. Add its x too.
  Checkpoint& add(Continuation& path);
  /// Stores this matrix with a solve whose own operator has no entries. It must outlive the writes.
  Checkpoint& stand_in(Kept<Matrix> a);
  /// Stores a mesh with its groups, beside any earlier ones. One that has moved is stored at rest.
  /// For a mesh of facets it stores the one that they were taken from.
  Checkpoint& add(const Mesh& mesh);
  /// Stores this mesh in place of all earlier ones, as after a refinement. It forgets the functions
  /// on those, and their stepper. All else stays, and may be added again under its name.
  Checkpoint& replace(const Mesh& mesh);
  /// Stores a text.
  Checkpoint& add_text(const std::string& name, std::string text);

  /// As a monitor: writes the solve's whole state, with what was added, when that is due.
  /// Collective.
  void operator()(Progress& progress);
  /// As a monitor of Newton's method: writes its whole state between two steps, when that is due.
  /// Collective.
  void operator()(NewtonProgress& progress);

  /// For a loop of your own, after `steps` steps in all: writes what was added if that is due.
  /// Returns false if the loop is to stop, in which case it has written. Collective.
  bool step(int steps);

  /// Writes what was added now, as the state after `steps` steps. Collective.
  void write(int steps = 0);
  /// Writes what was added now, for a loop that is broken off, and will be resumed. Collective.
  void write_unfinished(int steps);

  /// Whether `milpa stop` or a signal has asked to stop. A loop with long steps can ask within one,
  /// and go back to the last. Collective.
  bool told_to_stop() const;

  /// The time spent writing so far.
  double seconds() const;

 private:
  struct Data;
  std::shared_ptr<Data> data_;
};

/// Has the job whose Checkpoint writes this file save and stop, as `milpa stop` does, and waits for
/// that. Returns false at once if the job is on another host, whose locks the file system does not
/// show; the request still stands. Throws if there is no such job, or if it is killed first.
/// Collective.
bool request_stop(const Communicator& comm, const Path& path);

/// Saves a matrix, a right-hand side and a solution or a guess. `Restart` loads them, as "b" and
/// "x". Collective.
void save_system(const Path& path, const Matrix& a, const DistributedVector& b,
                 const DistributedVector& x);

}  // namespace milpa
