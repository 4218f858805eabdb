#pragma once

#include <cstdint>
#include <utility>

#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/parallel/ask.hpp>

// Ranks that know the same key need not know each other. They meet at the key's home: a rank that a
// hash of it picks.
namespace milpa::detail {

inline int home_of_key(const Communicator& comm, Index key) {
  return static_cast<int>((scramble(key) >> 32U) % static_cast<std::uint64_t>(comm.size()));
}

/// Collective. For each key the value that some rank offers under it, or else `missing`.
template <class Value>
std::vector<Value> look_up(const Communicator& comm,
                           const std::vector<std::pair<Index, Value>>& offers,
                           std::span<const Index> keys, const Value& missing) {
  struct Offer {
    Index key;
    Value value;
  };
  Mail<Offer> mail;
  for (const auto& [key, value] : offers) mail[home_of_key(comm, key)].push_back({key, value});
  mail = comm.exchange(std::move(mail));
  IndexTable known;
  std::vector<const Value*> values;
  for (const auto& [from, list] : mail) {
    for (const Offer& offer : list) {
      if (known.insert(offer.key) == count(values)) values.push_back(&offer.value);
    }
  }
  const auto home = [&](Index key) { return home_of_key(comm, key); };
  return Inquiry<Index>(comm, keys, home).answers([&](Index key) {
    const Local place = known.find(key);
    return place < 0 ? missing : *values[place];
  });
}

/// The same keys, for several rounds of messages. Members are collective.
class Meeting {
 public:
  Meeting(const Communicator& comm, std::span<const Index> keys) : comm_(comm) {
    Mail<Index> mail;
    for (Local k = 0; k < count(keys); ++k) {
      const int home = home_of_key(comm, keys[k]);
      sent_[home].push_back(k);
      mail[home].push_back(keys[k]);
    }
    mail = comm.exchange(std::move(mail));
    IndexTable known(keys.size());
    for (const auto& [from, list] : mail) {
      std::vector<Local>& places = received_[from];
      for (const Index key : list) places.push_back(known.insert(key));
    }
    distinct_ = known.size();
  }

  /// Each key gets all the bits that any rank has for it.
  void unite(std::span<std::uint64_t> bits) const {
    std::vector<std::uint64_t> at_home(distinct_, 0);
    pass(bits, sent_, received_, at_home);
    pass(at_home, received_, sent_, bits);
  }

 private:
  void pass(std::span<const std::uint64_t> from, const Mail<Local>& out, const Mail<Local>& in,
            std::span<std::uint64_t> to) const {
    Mail<std::uint64_t> mail;
    for (const auto& [rank, places] : out) {
      std::vector<std::uint64_t>& words = mail[rank];
      words.reserve(places.size());
      for (const Local place : places) words.push_back(from[place]);
    }
    for (const auto& [rank, words] : comm_.exchange(std::move(mail))) {
      auto word = words.begin();
      for (const Local place : in.at(rank)) to[place] |= *word++;
    }
  }

  Communicator comm_;
  Mail<Local> sent_, received_;
  Local distinct_ = 0;
};

}  // namespace milpa::detail
