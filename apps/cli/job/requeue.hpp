#pragma once

#include <bit>

#include <milpa/apps/cli/job/job.hpp>

// What lets one job go on with another's work, and only with the same work. All is collective.

namespace milpa::cli {

/// Lets the job's checkpoint remember its result file, its reports and its interval.
void remember_settings(Job& job);

/// The settings of `milpa resume`: those given, and else the first run's. That run's limit is never
/// taken over.
Settings inherited_settings(const Communicator& comm, const Restart& restart, const Path& path,
                            Settings given);

/// The solver's options for a run that saves no solve: those given, and else the first run's. They
/// go into its checkpoint.
SolverOptions stored_options(Job& job, const Restart* restart, const SolverOptions& defaults = {});

/// Under --resume-if-present, the job's own checkpoint, if there is one of the same work.
/// `what_changed` gives the words for how it differs, or none.
std::optional<Restart> checkpoint_to_resume(
    Job& job, const std::function<std::string(const Restart&)>& what_changed);

/// A running digest of bytes (Fowler, Noll and Vo's, a word at a time). It tells changes apart, not
/// forgeries. Local.
class Digest {
 public:
  template <class Array>
  Digest& add(const Array& values) {
    for (const auto value : values) {
      if constexpr (sizeof value == 8) {
        mix(std::bit_cast<std::uint64_t>(value));
      } else {
        mix(static_cast<std::uint64_t>(value));
      }
    }
    return *this;
  }
  std::uint64_t value() const { return state_; }
  std::string text() const { return fmt::format("{:016x}", state_); }

 private:
  void mix(std::uint64_t word) {
    state_ = (state_ ^ word) * 0x100000001b3U;
    state_ ^= state_ >> 29U;  // so that a word's high bits reach the low ones
  }
  std::uint64_t state_ = 0xcbf29ce484222325U;
};

/// A hash of a vector, which no partition affects.
std::string digest_of(const DistributedVector& vector);
std::string digest_of(const Matrix& a);

}  // namespace milpa::cli
