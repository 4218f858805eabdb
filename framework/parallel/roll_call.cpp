// Every collective call begins with the same one: a reduction whose messages say what each rank
// means to do. So MPI never sees calls that do not match, and all ranks learn when theirs differ.
// The values of a short reduction ride along, and it costs no further message.
//
// It is recursive doubling (Thakur, Rabenseifner and Gropp, IJHPCA 19, 2005). With 2^k ranks, in
// round j each one swaps what it has with the rank that differs in bit j; after k rounds each has
// heard from all. Of 2^k + m ranks, the first 2m begin by joining in pairs. Both partners combine
// the lower rank's values with the higher's, in that order, so all end with the same bits.
#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <string_view>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/parallel/alarm.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

struct Answer {
  std::uint64_t signature;  // 0 once two have differed
  Index unreceived;         // messages sent, less those asked for
  alignas(16) std::array<std::byte, 2048> values;
};

std::uint64_t signature_of(const Intent& intent, int item_bytes) {
  // Handles may differ between processes.
  const std::array operations{MPI_SUM, MPI_MAX,  MPI_MIN, MPI_PROD, MPI_LAND,
                              MPI_LOR, MPI_BAND, MPI_BOR, MPI_BXOR, MPI_LXOR};
  const char* call = activity().call;
  std::uint64_t hash = call != nullptr ? std::hash<std::string_view>()(call) : 0;
  for (const Index word :
       {static_cast<Index>(intent.kind), static_cast<Index>(intent.count), Index{item_bytes},
        Index{intent.type == MPI_DOUBLE ? 1 : 0}, Index{intent.root},
        Index{std::ranges::find(operations, intent.op) - operations.begin()}})
    hash =
        scramble(static_cast<Index>(hash ^ (hash >> 32U) ^ static_cast<std::uint64_t>(word + 1)));
  return hash | 1U;
}

class RollCall {
 public:
  RollCall(Channel& channel, const Intent& intent, std::size_t bytes, double patience)
      : channel_(channel), intent_(intent), bytes_(bytes), patience_(patience) {}

  Answer& own() { return *own_; }

  void run() {
    const int rank = channel_.rank;
    const int power = static_cast<int>(std::bit_floor(static_cast<unsigned>(channel_.ranks)));
    const int pairs = channel_.ranks - power;
    const bool paired = rank < 2 * pairs;
    if (paired && rank % 2 == 1) {
      swap_with(rank - 1);
      std::swap(own_, theirs_);
      return;
    }
    if (paired) {
      channel_.wait(receive(rank + 1), patience_);
      combine(rank + 1);
    }
    const int place = paired ? rank / 2 : rank - pairs;
    for (int bit = 1; bit < power; bit *= 2) {
      const int other = place ^ bit;
      const int partner = other < pairs ? 2 * other : other + pairs;
      swap_with(partner);
      combine(partner);
    }
    if (paired) channel_.wait(send(rank + 1), patience_);
  }

 private:
  Message send(int to) {
    return channel_.send(own_, offsetof(Answer, values) + bytes_, to, roll_call_tag);
  }
  Message receive(int from) {
    return channel_.receive(theirs_, sizeof(Answer), from, roll_call_tag);
  }
  void swap_with(int partner) {
    for (const Message& message : {receive(partner), send(partner)})
      channel_.wait(message, patience_);
  }
  void combine(int partner) {
    if (partner > channel_.rank) std::swap(own_, theirs_);
    own_->unreceived += theirs_->unreceived;
    if (own_->signature != theirs_->signature) own_->signature = 0;
    if (own_->signature != 0 && bytes_ > 0) {
      MPI_Reduce_local(theirs_->values.data(), own_->values.data(), static_cast<int>(intent_.count),
                       intent_.type, intent_.op);
    }
  }

  Channel& channel_;
  const Intent& intent_;
  std::size_t bytes_;
  double patience_;
  std::array<Answer, 2> answers_;
  Answer *own_ = answers_.data(), *theirs_ = own_ + 1;
};

}  // namespace

Activity& activity() {
  thread_local Activity of_this_thread;
  return of_this_thread;
}

void roll_call(Channel& channel, const Intent& intent, void* values, double patience) {
  if (channel.ranks == 1) return;
  const Waiting waits(channel);
  int item = 0;
  MPI_Type_size(intent.type, &item);
  const std::size_t bytes = intent.op == MPI_OP_NULL ? 0 : intent.count * item;
  const std::size_t riding = bytes <= sizeof(Answer::values) ? bytes : 0;

  RollCall call(channel, intent, riding, patience);
  call.own().signature = signature_of(intent, item);
  call.own().unreceived = channel.unreceived;
  if (riding > 0) std::memcpy(call.own().values.data(), values, riding);
  activity().intent = &intent;
  activity().ranks = channel.ranks;
  call.run();
  if (call.own().signature == 0) end_job_together(channel, Trouble::calls_differ);
  if (call.own().unreceived != 0) end_job_together(channel, Trouble::stray_message);
  activity().intent = nullptr;
  if (riding > 0) std::memcpy(values, call.own().values.data(), riding);

  const std::size_t piece = largest_message / item;
  for (std::size_t done = 0; riding < bytes && done < intent.count; done += piece) {
    MPI_Allreduce(MPI_IN_PLACE, static_cast<char*>(values) + done * item,
                  static_cast<int>(std::min(piece, intent.count - done)), intent.type, intent.op,
                  channel.data);
  }
}

}  // namespace milpa::detail
