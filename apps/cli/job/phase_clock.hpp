#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <milpa/io/checkpoint.hpp>

namespace milpa::cli {

/// The seconds that each phase of a run has taken. Writing checkpoints is a phase of its own,
/// whenever it happens.
class PhaseClock {
 public:
  using Phase = std::pair<std::string, double>;

  /// It refers to the checkpoint, which may be made later.
  explicit PhaseClock(const std::optional<Checkpoint>& checkpoint);

  /// Adds the time since the last call to a phase.
  void end_phase(const std::string& phase);
  /// Ends the phase "solve", but for the part of it that was the solver's setup.
  void end_solve(const SolveResult& result);

  /// What a phase has taken so far.
  double seconds(const std::string& phase) const;
  const std::vector<Phase>& phases() const { return phases_; }
  double total() const { return mark_ - start_; }

 private:
  void add(const std::string& phase, double seconds);

  const std::optional<Checkpoint>& checkpoint_;
  std::vector<Phase> phases_;
  double start_ = MPI_Wtime(), mark_ = start_;
};

}  // namespace milpa::cli
