#include <algorithm>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa {

using detail::Intent;

Communicator::Communicator(MPI_Comm comm)
    : channel_(detail::Channel::open(comm)), rank_(channel_->rank), size_(channel_->ranks) {}

MPI_Comm Communicator::mpi() const { return channel_->original; }

void Communicator::barrier() const {
  channel_->count_collective();
  roll_call(*channel_, {Intent::Kind::barrier});
}

Index Communicator::sum_before(Index value) const {
  Index before = 0;
  channel_->count_collective();
  roll_call(*channel_, {Intent::Kind::sum_before});
  const detail::Waiting waits(*channel_);
  MPI_Exscan(&value, &before, 1, MPI_INT64_T, MPI_SUM, channel_->data);
  return rank_ == 0 ? 0 : before;  // MPI leaves rank 0's result undefined
}

void Communicator::reduce(void* values, std::size_t n, MPI_Datatype type, MPI_Op op) const {
  channel_->count_collective();
  roll_call(*channel_, {Intent::Kind::reduce, n, type, op}, values);
}

void Communicator::broadcast_bytes(void* data, std::size_t bytes, int root) const {
  channel_->count_collective();
  roll_call(*channel_, {Intent::Kind::broadcast, bytes, MPI_BYTE, MPI_OP_NULL, root});
  if (root < 0 || root >= size_)
    detail::fail("cannot broadcast from rank {}: there are {} ranks", root, size_);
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
void Communicator::exchange_bytes(const std::map<int, std::span<const std::byte>>& parcels,
                                  std::size_t item_size,
                                  const std::function<void*(int, std::size_t)>& make_room) const {
  channel_->count_collective();
  for (const auto& [to, bytes] : parcels) {
    if (to < 0 || to >= size_)
      detail::fail("cannot send to rank {}: there are {} ranks", to, size_);
  }
  roll_call(*channel_, {Intent::Kind::exchange, item_size});
  const detail::Waiting waits(*channel_);
  const int tag = detail::exchange_tag;
  const std::size_t piece = detail::largest_message / item_size * item_size;

  std::vector<MPI_Request> sends;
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
