#include <numeric>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/parallel/slab_stream.hpp>

namespace milpa::detail {

SlabStream::SlabStream(const Communicator& comm, std::span<const Index> keys, double bytes)
    : comm_(comm) {
  // Smaller pieces would cost more in messages than they save in memory.
  constexpr double piece_bytes = 256 * 1024;
  constexpr double most_rounds = 96;
  const auto rounds = static_cast<int>(std::clamp(comm.max(bytes) / piece_bytes, 1.0, most_rounds));
  const RangeSplit split(comm, keys, comm.size() * rounds);
  rounds_.resize(rounds);
  for (Local item = 0; item < count(keys); ++item) {
    const int part = split.rank_of(keys[item]);
    rounds_[part % rounds].sent[part / rounds].push_back(item);
  }

  for (Round& round : rounds_) {
    Mail<Index> outgoing;
    for (auto& [rank, items] : round.sent) {
      items.shrink_to_fit();
      std::ranges::transform(items, std::back_inserter(outgoing[rank]),
                             [&](Local item) { return keys[item]; });
    }
    const Mail<Index> incoming = comm.exchange(std::move(outgoing));
    std::vector<Index> arrived;
    for (const auto& [rank, some] : incoming)
      arrived.insert(arrived.end(), some.begin(), some.end());

    // Equal keys share one place in the piece.
    std::vector<Local> places(arrived.size());
    Index last = -1;
    for (const Local k : ascending_order(arrived)) {
      round.keys += std::exchange(last, arrived[k]) != arrived[k] ? 1 : 0;
      places[k] = round.keys - 1;
    }
    auto next = places.begin();
    for (const auto& [rank, some] : incoming) {
      round.places[rank].assign(next, next + std::ssize(some));
      next += std::ssize(some);
    }
  }
}

Index SlabStream::words_of(const std::vector<Local>& items, const Sizes& sizes) {
  if (!sizes.of) return std::ssize(items) * sizes.each;
  Index words = 0;
  for (const Local item : items) words += sizes.of(item);
  return words;
}

SlabStream::Extent SlabStream::extent(const Sizes& sizes) const {
  Index words = 0;
  Mail<Index> outgoing;
  for (const Round& round : rounds_) {
    if (!sizes.of) words += round.keys * sizes.each;
    for (const auto& [rank, items] : round.sent) {
      if (sizes.of) outgoing[rank].push_back(words_of(items, sizes));
    }
  }
  for (const auto& [rank, counts] : sizes.of ? comm_.exchange(std::move(outgoing)) : Mail<Index>{})
    words = std::accumulate(counts.begin(), counts.end(), words);
  return {comm_.sum_before(words), comm_.sum(words)};
}

std::vector<Index> SlabStream::starts_in_piece(const Round& round, const Sizes& sizes) const {
  if (!sizes.of) return {};
  Mail<Index> outgoing;
  for (const auto& [rank, items] : round.sent)
    std::ranges::transform(items, std::back_inserter(outgoing[rank]), sizes.of);
  std::vector<Index> starts(round.keys + 1, 0);
  for (const auto& [rank, lengths] : comm_.exchange(std::move(outgoing))) {
    for (std::size_t k = 0; k < lengths.size(); ++k)
      starts[round.places.at(rank)[k] + 1] = lengths[k];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

}  // namespace milpa::detail
