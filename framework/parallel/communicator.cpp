#include <algorithm>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa {
namespace {

using detail::Channel;
using SharedChannel = std::shared_ptr<Channel>;

// Freeing a communicator is collective, so no destructor may do it. The duplicates hang on the
// application's communicator as an attribute, and go when it is freed; if Milpa's objects still use
// them, they stay until MPI ends.
int drop_channel(MPI_Comm /*comm*/, int /*key*/, void* attribute, void* /*extra*/) {
  const std::unique_ptr<SharedChannel> channel(static_cast<SharedChannel*>(attribute));
  int finalized = 0;
  MPI_Finalized(&finalized);
  if (channel->use_count() == 1 && finalized == 0) {
    MPI_Comm_free(&(*channel)->data);
    MPI_Comm_free(&(*channel)->errors);
  }
  (*channel)->original = MPI_COMM_NULL;
  return MPI_SUCCESS;
}

SharedChannel open_channel(MPI_Comm comm) {
  int started = 0;
  int finalized = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finalized);
  if (started == 0 || finalized != 0)
    detail::fail("MPI is not running; use milpa::run, or call MPI_Init first");
  if (comm == MPI_COMM_NULL)
    detail::fail("the communicator is MPI_COMM_NULL; this rank is not part of the group");

  static int key = MPI_KEYVAL_INVALID;
  if (key == MPI_KEYVAL_INVALID)
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, drop_channel, &key, nullptr);
  void* attribute = nullptr;
  int found = 0;
  MPI_Comm_get_attr(comm, key, &attribute, &found);
  if (found != 0) return *static_cast<SharedChannel*>(attribute);

  auto channel = std::make_shared<Channel>();
  channel->original = comm;
  MPI_Comm_size(comm, &channel->ranks);
  for (MPI_Comm* duplicate : {&channel->data, &channel->errors}) {
    if (MPI_Comm_dup(comm, duplicate) != MPI_SUCCESS)
      detail::fail<Error>("MPI could not duplicate the communicator");
    // MPI's state is undefined after an error, so calls on the duplicates end the job rather than
    // return a code.
    MPI_Comm_set_errhandler(*duplicate, MPI_ERRORS_ARE_FATAL);
  }
  MPI_Comm_set_attr(comm, key, new SharedChannel(channel));
  return channel;
}

}  // namespace

// MPI_Finalize begins by deleting the attributes of MPI_COMM_SELF.
void detail::at_finalize(void (*work)()) {
  const auto call = [](MPI_Comm /*comm*/, int /*key*/, void* attribute, void* /*extra*/) {
    reinterpret_cast<void (*)()>(attribute)();
    return MPI_SUCCESS;
  };
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, call, &key, nullptr);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, reinterpret_cast<void*>(work));
  MPI_Comm_free_keyval(&key);
}

Communicator::Communicator(MPI_Comm comm) : channel_(open_channel(comm)) {
  MPI_Comm_rank(comm, &rank_);
  MPI_Comm_size(comm, &size_);
}

MPI_Comm Communicator::mpi() const { return channel_->original; }

void Communicator::barrier() const {
  channel_->count_collective();
  const detail::Waiting waits(*channel_);
  MPI_Barrier(channel_->data);
}

Index Communicator::sum_before(Index value) const {
  Index before = 0;
  channel_->count_collective();
  const detail::Waiting waits(*channel_);
  MPI_Exscan(&value, &before, 1, MPI_INT64_T, MPI_SUM, channel_->data);
  return rank_ == 0 ? 0 : before;  // MPI leaves rank 0's result undefined
}

void Communicator::reduce(void* values, std::size_t n, MPI_Datatype type, MPI_Op op) const {
  channel_->count_collective();
  if (size_ == 1) return;
  const detail::Waiting waits(*channel_);
  const std::size_t item = type == MPI_INT ? sizeof(int) : 8;
  const std::size_t piece = detail::largest_message / item;
  for (std::size_t done = 0; done < n; done += piece) {
    MPI_Allreduce(MPI_IN_PLACE, static_cast<char*>(values) + done * item,
                  static_cast<int>(std::min(piece, n - done)), type, op, channel_->data);
  }
}

void Communicator::broadcast_bytes(void* data, std::size_t bytes, int root) const {
  channel_->count_collective();
  const detail::Waiting waits(*channel_);
  for (std::size_t done = 0; done < bytes; done += detail::largest_message) {
    MPI_Bcast(static_cast<char*>(data) + done,
              static_cast<int>(std::min(detail::largest_message, bytes - done)), MPI_BYTE, root,
              channel_->data);
  }
}

// The non-blocking consensus of Hoefler, Siebert and Lumsdaine (PPoPP, 2010): a rank enters the
// barrier once its synchronous sends have been received. So when the barrier ends, no message is
// under way.
// Tags alternate, since a fast rank can be at most one exchange ahead.
void Communicator::exchange_bytes(const std::map<int, std::span<const std::byte>>& parcels,
                                  std::size_t item_size,
                                  const std::function<void*(int, std::size_t)>& make_room) const {
  channel_->count_collective();
  const detail::Waiting waits(*channel_);
  const int tag = detail::exchange_tag + (channel_->exchanges ^= 1);
  const std::size_t piece = detail::largest_message / item_size * item_size;

  std::vector<MPI_Request> sends;
  for (const auto& [to, bytes] : parcels) {
    if (to < 0 || to >= size_)
      detail::fail("cannot send to rank {}: there are {} ranks", to, size_);
  }
  for (const auto& [to, bytes] : parcels) {
    for (std::size_t done = 0; done < bytes.size(); done += piece) {
      const std::size_t length = std::min(piece, bytes.size() - done);
      channel_->count_message(to, length);
      MPI_Issend(bytes.data() + done, static_cast<int>(length), MPI_BYTE, to, tag, channel_->data,
                 &sends.emplace_back());
    }
  }

  MPI_Request everyone = MPI_REQUEST_NULL;
  int sent = 0;
  for (int finished = 0; finished == 0;) {
    int waiting = 0;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, tag, channel_->data, &waiting, &status);
    if (waiting != 0) {
      int length = 0;
      MPI_Get_count(&status, MPI_BYTE, &length);
      MPI_Recv(make_room(status.MPI_SOURCE, length / item_size), length, MPI_BYTE,
               status.MPI_SOURCE, tag, channel_->data, MPI_STATUS_IGNORE);
    } else if (sent == 0) {
      MPI_Testall(static_cast<int>(sends.size()), sends.data(), &sent, MPI_STATUSES_IGNORE);
      if (sent != 0) MPI_Ibarrier(channel_->data, &everyone);
    } else {
      MPI_Test(&everyone, &finished, MPI_STATUS_IGNORE);
    }
  }
}

Traffic Communicator::take_traffic() const {
  channel_->traffic.partners = static_cast<int>(channel_->partners.size());
  channel_->partners.clear();
  channel_->earlier.messages += channel_->traffic.messages;
  channel_->earlier.bytes += channel_->traffic.bytes;
  channel_->earlier.collectives += channel_->traffic.collectives;
  return std::exchange(channel_->traffic, {});
}

}  // namespace milpa
