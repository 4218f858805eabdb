#pragma once

#include <csignal>

namespace milpa::detail {

/// While one lives, SIGTERM waits, in this thread and for good in any thread that it starts.
///
/// METIS takes that signal for its own errors, and jumps out of whatever it interrupts, be that
/// `free`. So a scheduler's SIGTERM would be lost in a call of METIS, or would hang the job. MPI's
/// threads must not take it meanwhile either. METIS also puts the old handler back as one that
/// works only once, so this restores it in full.
class HeldSigterm {
 public:
  HeldSigterm() {
    sigset_t held;
    sigemptyset(&held);
    sigaddset(&held, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &held, &before_);
    sigaction(SIGTERM, nullptr, &handler_);
  }
  HeldSigterm(const HeldSigterm&) = delete;
  HeldSigterm& operator=(const HeldSigterm&) = delete;
  ~HeldSigterm() {
    sigaction(SIGTERM, &handler_, nullptr);
    pthread_sigmask(SIG_SETMASK, &before_, nullptr);
  }

 private:
  sigset_t before_{};
  struct sigaction handler_ {};
};

}  // namespace milpa::detail
