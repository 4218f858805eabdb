// Tells a deadlock from a slow rank, by the edge chasing of Chandy, Misra and Haas (ACM TOCS 1,
// 1983). A rank always waits for one message, from or to one peer. When that takes long, it sends
// the peer a probe: "have you begun your end of this message?" A peer that has not, and is waiting
// itself, passes the probe on to its own peer. A probe that comes back to a rank that is still in
// the same wait has gone round a circle in which none can go on before the next does.
//
// That is a proof, and rests on no clock. A slow rank is not waiting, so it passes nothing on. And
// each circle is found, since the last rank to join it sends its probe when all others are in
// place.
#include <cstring>

#include <milpa/framework/parallel/alarm.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

constexpr double seconds_before_probing = 0.5;
constexpr double seconds_between_reads = 0.01;

using WaitName = std::pair<Index, Index>;  // a rank of MPI_COMM_WORLD, and a serial number

struct Probe {
  Index rank, serial;           // name the wait in which it began
  Index tag, outgoing, number;  // the end of the message that the receiver should have begun
};

std::uint64_t stream_of(Index peer, Index tag, Index outgoing) {
  return static_cast<std::uint64_t>((peer * (last_tag + 1) + tag) * 2 + outgoing);
}

Message begin_message(Channel& channel, int peer, int tag, bool outgoing) {
  if (tag != roll_call_tag) channel.unreceived += outgoing ? 1 : -1;
  const Index number = ++channel.begun[stream_of(peer, tag, outgoing ? 1 : 0)];
  return {MPI_REQUEST_NULL, peer, tag, outgoing, number};
}

// Calls `blocked` for each probe from a rank that waits for something which this one has not begun.
void read_probes(Channel& channel, const std::function<void(const WaitName&)>& blocked) {
  answer_alarm(channel);
  while (const auto note = channel.read_note(probe_tag)) {
    Probe probe{};
    std::memcpy(&probe, note->second.data(), sizeof probe);
    if (channel.begun[stream_of(note->first, probe.tag, probe.outgoing)] < probe.number)
      blocked({probe.rank, probe.serial});
  }
}

class LongWait {
 public:
  LongWait(Channel& channel, const Message& message) : channel_(channel), message_(message) {}

  void begin_probe() {
    if (own_) return;
    thread_local Index serial = 0;
    own_ = WaitName{world_rank(), ++serial};
    pass_on(*own_);
  }

  void read_notes() {
    for (Channel* any : channels_beside(channel_)) {
      read_probes(*any, [&](const WaitName& origin) {
        if (origin == own_) end_job(channel_, Trouble::deadlock);
        pass_on(origin);
      });
    }
  }

 private:
  void pass_on(const WaitName& origin) {
    if (!passed_.insert(origin).second) return;
    const Probe probe{origin.first, origin.second, message_.tag, message_.outgoing ? 0 : 1,
                      message_.number};
    channel_.send_note(message_.peer, probe_tag,
                       std::string(reinterpret_cast<const char*>(&probe), sizeof probe));
  }

  Channel& channel_;
  const Message& message_;
  std::optional<WaitName> own_;
  std::set<WaitName> passed_;
};

}  // namespace

Message Channel::send(const void* values, std::size_t bytes, int to, int tag) {
  Message message = begin_message(*this, to, tag, true);
  MPI_Isend(values, static_cast<int>(bytes), MPI_BYTE, to, tag, data, &message.request);
  return message;
}

Message Channel::receive(void* values, std::size_t bytes, int from, int tag) {
  Message message = begin_message(*this, from, tag, false);
  MPI_Irecv(values, static_cast<int>(bytes), MPI_BYTE, from, tag, data, &message.request);
  return message;
}

void Channel::wait(Message message, double patience) {
  thread_local double read_at = 0;
  const double since = MPI_Wtime();
  LongWait this_wait(*this, message);
  for (int done = 0; done == 0;) {
    if (const double now = MPI_Wtime(); !closed && now - read_at > seconds_between_reads) {
      read_at = now;
      if (now - since > patience) end_job(*this, Trouble::lone_error);
      if (now - since > seconds_before_probing) this_wait.begin_probe();
      this_wait.read_notes();
    }
    for (int tries = 0; done == 0 && tries < 16; ++tries)
      MPI_Test(&message.request, &done, MPI_STATUS_IGNORE);
  }
}

void answer_notes(Channel& channel) {
  read_probes(channel, [&](const WaitName& /*origin*/) {
    if (activity().finalizing) end_job(channel, Trouble::deadlock);
  });
}

}  // namespace milpa::detail
