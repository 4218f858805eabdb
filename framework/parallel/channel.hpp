#pragma once

#include <exception>
#include <set>

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// MPI counts are `int`, so longer arrays travel in pieces of at most this many bytes.
inline constexpr std::size_t largest_message = std::size_t{1} << 30U;

enum Tag : int { exchange_tag = 0, halo_tag = 2, failure_tag = 3 };

/// The state that all copies of a Communicator share.
struct Channel {
  MPI_Comm original = MPI_COMM_NULL;
  MPI_Comm data = MPI_COMM_NULL;
  // Apart from `data`, so that a failing rank never matches a pending reduction.
  MPI_Comm errors = MPI_COMM_NULL;
  int ranks = 1;
  int exchanges = 0;
  Traffic traffic;
  Traffic earlier;     // all that `take_traffic` has handed out
  double waiting = 0;  // seconds
  std::set<int> partners;

  static Channel& of(const Communicator& comm) { return *comm.channel_; }

  /// Throws if this rank may be the only one to call.
  void check_collective() const;
  void count_collective() {
    check_collective();
    ++traffic.collectives;
  }
  void count_message(int to, std::size_t bytes) {
    ++traffic.messages;
    traffic.bytes += static_cast<Index>(bytes);
    partners.insert(to);
  }
};

/// While it lives, this rank counts as waiting for others.
class Waiting {
 public:
  explicit Waiting(Channel& channel) : channel_(channel), since_(now()) {}
  Waiting(const Waiting&) = delete;
  Waiting& operator=(const Waiting&) = delete;
  ~Waiting() { channel_.waiting += now() - since_; }

 private:
  double now() const { return channel_.ranks > 1 ? MPI_Wtime() : 0; }
  Channel& channel_;
  double since_;
};

/// Like `together`, for work that calls the user's lambdas at this rank's own points. A collective
/// call in one of those would meet the wrong call on another rank, so it is refused.
void at_own_points(const Communicator& comm, const std::function<void()>& work);

/// Within `at_own_points`, runs work that all ranks are sure to do together.
void as_collective(const std::function<void()>& work);

/// Like `together`, for the user's code, which may communicate: the others may be waiting for a
/// message that the failed rank never sent. So that rank waits only a few seconds, then throws
/// alone, and `run` ends the job.
void guarded(const Communicator& comm, const std::function<void()>& work);

/// Waits up to `seconds` for a request. Returns whether it completed.
bool wait_for(MPI_Request& request, double seconds);

/// Has MPI_Finalize call `work` first, while MPI can still be used.
void at_finalize(void (*work)());

/// The message of any exception.
std::string describe(const std::exception_ptr& error);

}  // namespace milpa::detail
