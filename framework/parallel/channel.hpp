#pragma once

#include <cstdint>
#include <exception>
#include <limits>
#include <list>
#include <optional>
#include <set>
#include <unordered_map>

#include <milpa/framework/communicator.hpp>
#include <milpa/framework/parallel/message.hpp>

namespace milpa::detail {

/// MPI counts are `int`, so longer arrays travel in pieces of at most this many bytes.
inline constexpr std::size_t largest_message = std::size_t{1} << 30U;

enum Tag : int {
  exchange_tag,
  roll_call_tag,
  probe_tag,
  alarm_tag,
  answer_tag,
  first_halo_tag,
  last_tag = 32767  // that every MPI has
};

/// The state that all copies of a Communicator share.
struct Channel {
  MPI_Comm original = MPI_COMM_NULL;
  MPI_Comm data = MPI_COMM_NULL;
  MPI_Comm watch = MPI_COMM_NULL;  // for what ranks ask each other when they have waited long
  int rank = 0, ranks = 1;
  Traffic traffic;
  Traffic earlier;     // all that `take_traffic` has handed out
  double waiting = 0;  // seconds
  std::set<int> partners;

  std::unordered_map<std::uint64_t, Index> begun;  // messages, by their peer, tag and direction
  Index unreceived = 0;  // those sent, less those received, but for roll calls
  std::list<std::pair<MPI_Request, std::string>> notes;  // sent on `watch`, and perhaps unread
  std::optional<MPI_Request> closing;  // the barrier that ends when all ranks' notes are read
  bool closed = false;                 // this rank sends no more notes

  static Channel& of(const Communicator& comm) { return *comm.channel_; }
  /// The channel on the application's communicator. The first call is collective.
  static std::shared_ptr<Channel> open(MPI_Comm comm);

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

  Message send(const void* values, std::size_t bytes, int to, int tag);
  Message receive(void* values, std::size_t bytes, int from, int tag);
  /// Waits for a message. It ends the job if that can never come, or after `patience` seconds.
  void wait(Message message, double patience = std::numeric_limits<double>::infinity());

  /// Sends a text on `watch`.
  void send_note(int to, Tag tag, std::string text);
  /// The sender and the text of a note that has come.
  std::optional<std::pair<int, std::string>> read_note(Tag tag) const;
};

/// The channels on which this process can be asked while it waits on `channel`.
std::vector<Channel*> channels_beside(Channel& channel);

/// Reads the notes that have come on a channel, for a rank that waits for no message.
void answer_notes(Channel& channel);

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

/// How long a rank that has thrown waits for others that may never come.
inline constexpr double patience_after_error = 3;

/// Like `together`, for work that calls the user's lambdas at this rank's own points. A collective
/// call in one of those would meet the wrong call on another rank, so it is refused.
void at_own_points(const Communicator& comm, const std::function<void()>& work);

/// Within `at_own_points`, runs work that all ranks are sure to do together.
void as_collective(const std::function<void()>& work);

/// Like `together`, for the user's code, which may communicate by its own MPI calls: the others may
/// be waiting there for the failed rank. So that rank waits only a few seconds, then ends the job.
void guarded(const Communicator& comm, const std::function<void()>& work);

/// Has MPI_Finalize call `work` first, while MPI can still be used.
void at_finalize(void (*work)());

/// The message of any exception.
std::string describe(const std::exception_ptr& error);

}  // namespace milpa::detail
