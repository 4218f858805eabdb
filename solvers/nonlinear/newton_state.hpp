#pragma once

#include <algorithm>
#include <map>

#include <milpa/solvers/iteration/solve_state.hpp>
#include <milpa/solvers/newton.hpp>

namespace milpa::detail {

/// All that Newton's method knows between two steps, by name.
struct NewtonState {
  NamedVectors vectors;
  std::map<std::string, std::vector<double>> numbers;

  /// Null if there is none.
  const DistributedVector* find(const std::string& name) const {
    const auto found = std::ranges::find(vectors, name, &NamedVectors::value_type::first);
    return found == vectors.end() ? nullptr : found->second;
  }
  /// These throw if it is missing, or the numbers are too few.
  const DistributedVector& vector(const std::string& name) const;
  const std::vector<double>& list(const std::string& name, std::size_t least) const;
};

/// While it lives, the equations know which vector is their unknown.
class SolvingFor {
 public:
  SolvingFor(NonlinearOperator& f, const DistributedVector& x) : f_(f) { f.solving_for(&x); }
  SolvingFor(const SolvingFor&) = delete;
  SolvingFor& operator=(const SolvingFor&) = delete;
  ~SolvingFor() { f_.solving_for(nullptr); }

 private:
  NonlinearOperator& f_;
};

/// A running Newton's method, as its monitors see it.
class NewtonRun {
 public:
  NewtonRun() = default;
  NewtonRun(const NewtonRun&) = delete;
  NewtonRun& operator=(const NewtonRun&) = delete;
  virtual ~NewtonRun() = default;

  static NewtonRun& of(const NewtonProgress& progress) { return *progress.run_; }
  NewtonProgress progress() { return NewtonProgress(*this); }

  /// Local.
  virtual NewtonState state() const = 0;
  virtual const DistributedVector& x() const = 0;

  /// Collective. Calls the monitors.
  void notify(const NewtonOptions& options) {
    NewtonProgress now = progress();
    for (const NewtonMonitor& monitor : options.monitors) monitor(now);
  }
  /// Collective. Calls them for the last time.
  NewtonResult end_with(Status status, std::string message, const NewtonOptions& options) {
    result.status = status;
    result.message = std::move(message);
    ended = true;
    notify(options);
    return result;
  }

  NewtonResult result;
  int first_iteration = 0;  // of this run, if it was resumed
  bool ended = false, told_to_stop = false;
};

/// Collective. Goes on from a saved state, and leaves the last iterate in x.
NewtonResult resume_newton(NonlinearOperator& f, DistributedVector& x, const NewtonOptions& options,
                           const NewtonState& saved);

}  // namespace milpa::detail
