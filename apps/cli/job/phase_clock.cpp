#include <algorithm>

#include <milpa/apps/cli/job/phase_clock.hpp>

namespace milpa::cli {

PhaseClock::PhaseClock(const std::optional<Checkpoint>& checkpoint) : checkpoint_(checkpoint) {
  for (const char* phase :
       {"read", "partition", "assemble", "setup", "solve", "write", "checkpoint"})
    phases_.emplace_back(phase, 0);
}

void PhaseClock::add(const std::string& phase, double seconds) {
  std::ranges::find(phases_, phase, &Phase::first)->second += seconds;
  mark_ += seconds;
}

void PhaseClock::end_phase(const std::string& phase) {
  if (checkpoint_) add("checkpoint", checkpoint_->seconds() - seconds("checkpoint"));
  add(phase, MPI_Wtime() - mark_);
}

void PhaseClock::end_solve(const SolveResult& result) {
  add("setup", result.setup_seconds);
  end_phase("solve");
}

double PhaseClock::seconds(const std::string& phase) const {
  return std::ranges::find(phases_, phase, &Phase::first)->second;
}

}  // namespace milpa::cli
