#include <milpa/framework/parallel/channel.hpp>
#include <milpa/framework/parallel/halo.hpp>

namespace milpa::detail {

Halo::Halo(const Communicator& comm, Local owned, std::span<const int> owners,
           std::span<const Index> keys, const std::function<Local(Index, int)>& find)
    : comm_(comm), owned_(owned) {
  Mail<Index> requests;
  for (Local i = 0; i < count(owners); ++i) {
    if (sources_.empty() || sources_.back().rank != owners[i])
      sources_.push_back({owners[i], i, i});
    ++sources_.back().end;
  }
  for (const Peer& source : sources_)
    requests[source.rank].assign(keys.begin() + source.begin, keys.begin() + source.end);
  const Mail<Index> asked = comm.exchange(std::move(requests));
  comm.together([&] {
    for (const auto& [asker, wanted] : asked) {
      targets_.push_back({asker, count(sent_), count(sent_) + count(wanted)});
      for (const Index key : wanted) sent_.push_back(find(key, asker));
    }
  });
}

Halo Halo::expanded(std::span<const Local> offsets) const {
  Halo result = *this;
  result.owned_ = offsets[owned_];
  for (Peer& source : result.sources_) {
    source.begin = offsets[owned_ + source.begin] - result.owned_;
    source.end = offsets[owned_ + source.end] - result.owned_;
  }
  result.sent_.clear();
  for (Peer& target : result.targets_) {
    const Local begin = count(result.sent_);
    for (Local k = target.begin; k < target.end; ++k) {
      for (Local entry = offsets[sent_[k]]; entry < offsets[sent_[k] + 1]; ++entry)
        result.sent_.push_back(entry);
    }
    target = {target.rank, begin, count(result.sent_)};
  }
  return result;
}

void Halo::post(const std::vector<Peer>& from, void* incoming, const std::vector<Peer>& to,
                const void* outgoing, std::size_t item_bytes) const {
  Channel& channel = Channel::of(comm_);
  channel.check_collective();
  // The tag tells the length, so a message of another halo is not taken for this one's.
  const auto in_pieces = [&](const Peer& peer, const auto& start) {
    const std::size_t end = peer.end * item_bytes;
    for (std::size_t at = peer.begin * item_bytes; at < end; at += largest_message) {
      const std::size_t bytes = std::min(largest_message, end - at);
      const int tag = first_halo_tag + static_cast<int>(bytes % (last_tag - first_halo_tag));
      messages_.push_back(start(at, bytes, tag));
    }
  };
  for (const Peer& peer : from) {
    in_pieces(peer, [&](std::size_t at, std::size_t bytes, int tag) {
      return channel.receive(static_cast<char*>(incoming) + at, bytes, peer.rank, tag);
    });
  }
  for (const Peer& peer : to) {
    in_pieces(peer, [&](std::size_t at, std::size_t bytes, int tag) {
      channel.count_message(peer.rank, bytes);
      return channel.send(static_cast<const char*>(outgoing) + at, bytes, peer.rank, tag);
    });
  }
}

void Halo::finish() const {
  if (messages_.empty()) return;
  Channel& channel = Channel::of(comm_);
  const Waiting waits(channel);
  for (const Message& message : messages_) channel.wait(message);
  messages_.clear();
}

}  // namespace milpa::detail
