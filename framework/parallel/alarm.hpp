#pragma once

#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {

/// Why a job cannot go on.
enum class Trouble : char {
  calls_differ,   ///< in a roll call
  stray_message,  ///< one was sent that no rank asked for
  deadlock,
  lone_error  ///< this rank has thrown, and the others do not come
};

/// Asks all ranks what they are doing, prints that, and ends the job with exit code 1.
[[noreturn]] void end_job(Channel& channel, Trouble trouble);

/// Ends the job like `end_job`, where all ranks of the channel have seen the trouble.
[[noreturn]] void end_job_together(Channel& channel, Trouble trouble);

/// If another rank is ending the job, tells it what this one is doing, and does not return.
void answer_alarm(Channel& channel);

int world_rank();

/// Prints the one message of a failed job.
void print_error(const std::string& message);

}  // namespace milpa::detail
