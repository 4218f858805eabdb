#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include <milpa/framework/communicator.hpp>
#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/parallel/message.hpp>

namespace milpa::detail {

/// The messages that keep copies of other ranks' items up to date. An array holds the owned items,
/// then the external ones grouped by owner, so that receiving needs no copy. An item is `width`
/// consecutive values.
class Halo {
 public:
  /// A neighbour, and a range: of `sent()` for a target, of the externals for a source.
  struct Peer {
    int rank;
    Local begin, end;
  };

  /// Collective. `owners` ascends. `find` turns a key into its owner's local index, or throws.
  Halo(const Communicator& comm, Local owned, std::span<const int> owners,
       std::span<const Index> keys, const std::function<Local(Index key, int asker)>& find);

  /// A halo for items of varying width, as single values. Item i starts at `offsets[i]`.
  Halo expanded(std::span<const Local> offsets) const;

  const Communicator& comm() const { return comm_; }
  Local owned() const { return owned_; }
  Local external() const { return sources_.empty() ? 0 : sources_.back().end; }
  const std::vector<Peer>& sources() const { return sources_; }
  const std::vector<Peer>& targets() const { return targets_; }
  std::span<const Local> sent() const { return sent_; }

  /// Starts fetching the externals. The owned part may be read until `finish`.
  template <class T>
  void begin(T* data, int width = 1) const {
    begin(data, data + Index{owned_} * width, width);
  }
  /// Starts fetching the externals into an array of their own.
  template <class T>
  void begin(const T* owned, T* externals, int width) const {
    T* packed = staging<T>(width);
    for (const Local item : sent_) {
      for (int c = 0; c < width; ++c) *packed++ = owned[Index{item} * width + c];
    }
    post(sources_, externals, targets_, staging_.data(), sizeof(T) * width);
  }
  void finish() const;

  template <class T>
  void update(T* data, int width = 1) const {
    begin(data, width);
    finish();
  }

  /// The reverse: adds each external value to its owner's, in the order of the ranks.
  template <class T>
  void add_to_owners(T* data, int width = 1) const {
    T* packed = staging<T>(width);
    post(targets_, packed, sources_, data + Index{owned_} * width, sizeof(T) * width);
    finish();
    for (const Local item : sent_) {
      for (int c = 0; c < width; ++c) data[Index{item} * width + c] += *packed++;
    }
  }

 private:
  template <class T>
  T* staging(int width) const {
    staging_.resize(std::max(staging_.size(), sent_.size() * width * sizeof(T)));
    return reinterpret_cast<T*>(staging_.data());
  }
  void post(const std::vector<Peer>& from, void* incoming, const std::vector<Peer>& to,
            const void* outgoing, std::size_t item_bytes) const;

  Communicator comm_;
  Local owned_;
  std::vector<Peer> sources_, targets_;
  std::vector<Local> sent_;
  mutable Buffer<std::byte> staging_;
  mutable std::vector<Message> messages_;
};

}  // namespace milpa::detail
