#pragma once

#include <limits>
#include <string>
#include <utility>

#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {

/// What a rank means to do together with the others.
struct Intent {
  enum class Kind : char { barrier, reduce, sum_before, broadcast, exchange, agree, other, end };
  Kind kind = Kind::other;
  std::size_t count = 0;  ///< of values, or of bytes if there is no type
  MPI_Datatype type = MPI_BYTE;
  MPI_Op op = MPI_OP_NULL;
  int root = 0;
};

/// Returns once all ranks have called it with the same intent, so that MPI's blocking collective
/// calls are then safe. Else it ends the job. If the intent has an operation, `values` are combined
/// by it over all ranks. After `patience` seconds it ends the job too.
void roll_call(Channel& channel, const Intent& intent, void* values = nullptr,
               double patience = std::numeric_limits<double>::infinity());

/// A roll call before collective work that Milpa does not watch, such as a call of MUMPS.
inline void roll_call(const Communicator& comm) { roll_call(Channel::of(comm), {}); }

/// A roll call that finds the lowest rank with an error, or else the number of ranks. One that has
/// an error waits for `patience` seconds.
int first_to_fail(Channel& channel, Intent::Kind kind, const std::exception_ptr& error,
                  double patience);

/// What this thread is doing, in case the job must be ended.
struct Activity {
  const Intent* intent = nullptr;  ///< during a roll call
  int ranks = 0;                   ///< in that
  const char* call = nullptr;      ///< the outermost `NamedCall`
  std::string error;               ///< what it has thrown, and not yet shared
  bool finalizing = false;
};
Activity& activity();

/// Tells apart public calls that send the same messages, such as `dot` and `norm`: while it lives,
/// the name is part of each roll call.
class NamedCall {
 public:
  explicit NamedCall(const char* name) : outer_(activity().call) {
    if (outer_ == nullptr) activity().call = name;
  }
  NamedCall(const NamedCall&) = delete;
  NamedCall& operator=(const NamedCall&) = delete;
  ~NamedCall() { activity().call = outer_; }

 private:
  const char* outer_;
};

}  // namespace milpa::detail
