#pragma once

#include <memory>
#include <optional>

#include <milpa/assembly/function.hpp>
#include <milpa/framework/matrix.hpp>
#include <milpa/io/files.hpp>
#include <milpa/solvers/solver.hpp>

namespace milpa {

/// When a Checkpoint writes, besides at the end of a solve. Iterations are steps in a loop of your own.
struct CheckpointOptions {
  int every = 0;                                            ///< iterations; 0 for never
  double every_seconds = 0;                                 ///< likewise
  std::optional<int> stop_after = std::nullopt;             ///< write and stop after this many more iterations
  std::optional<double> stop_after_seconds = std::nullopt;  ///< or this long after the Checkpoint was made
  bool on_signal = true;                                    ///< write on SIGUSR1, and go on
};

/// Keeps one HDF5 file up to date with a computation. It is a Monitor: `solver.add_monitor(Checkpoint(comm,
/// "run.h5"))`.
///
/// Whenever the program is killed, the file holds the last complete checkpoint. A write that fails is a warning on the
/// standard error, unless it was asked for by `write` or was to stop the run: then it throws FileError.
/// Copies share their state. Members are local unless marked.
class Checkpoint {
 public:
  /// Checks that the file can be written, and writes nothing yet. Collective.
  Checkpoint(const Communicator& comm, const Path& path, const CheckpointOptions& options = {});

  /// Every checkpoint will hold the value that this has then. It must outlive the writes.
  Checkpoint& add(const std::string& name, DistributedVector& vector);
  Checkpoint& add(const std::string& name, double& number);
  Checkpoint& add(const std::string& name, int& number);
  /// The same for a function, under its name. Its mesh is stored too.
  Checkpoint& add(Function& function);
  /// Stores a mesh with its groups.
  Checkpoint& add(const Mesh& mesh);
  /// Stores a text.
  Checkpoint& add_text(const std::string& name, std::string text);

  /// As a monitor: writes the solve's whole state, with what was added, when that is due. Collective.
  void operator()(Progress& progress);

  /// For a loop of your own, after `steps` steps in all: writes what was added if that is due. Returns false if the
  /// loop is to stop, in which case it has written. Collective.
  bool step(int steps);

  /// Writes what was added now, as the state after `steps` steps. Collective.
  void write(int steps = 0);

  /// The time spent writing so far.
  double seconds() const;

 private:
  struct Data;
  std::shared_ptr<Data> data_;
};

/// Saves a matrix, a right-hand side and a solution or a guess. `Restart` loads them, as "b" and "x". Collective.
void save_system(const Path& path, const Matrix& a, const DistributedVector& b, const DistributedVector& x);

}  // namespace milpa
