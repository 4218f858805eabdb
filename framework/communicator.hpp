#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include <mpi.h>

#include <milpa/framework/types.hpp>

namespace milpa {
namespace detail {
struct Channel;

template <class T>
concept Reducible = std::same_as<T, int> || std::same_as<T, Index> || std::same_as<T, double>;

template <class T>
concept Plain = std::is_trivially_copyable_v<T>;
}  // namespace detail

/// Arrays by the rank they go to, or came from.
template <class T>
using Mail = std::map<int, std::vector<T>>;

/// What one rank has sent through a communicator.
struct Traffic {
  Index messages = 0;     ///< point-to-point messages
  Index bytes = 0;        ///< their total size
  Index collectives = 0;  ///< reductions, broadcasts and barriers
  int partners = 0;       ///< distinct other ranks written to
};

/// A group of ranks. It works on a private duplicate of an MPI communicator, so Milpa's messages
/// never meet the application's. Copies are cheap and share that duplicate. Members are collective
/// unless marked local.
class Communicator {
 public:
  /// MPI must be running.
  explicit Communicator(MPI_Comm comm);

  /// This rank's number. Local.
  int rank() const { return rank_; }
  /// The number of ranks. Local.
  int size() const { return size_; }
  /// The communicator that this one was made from, for the application's own MPI calls. Local.
  MPI_Comm mpi() const;

  /// Waits for all ranks.
  void barrier() const;

  /// The sum over all ranks.
  template <detail::Reducible T>
  T sum(T value) const {
    return reduced(value, MPI_SUM);
  }
  /// The largest value of any rank.
  template <detail::Reducible T>
  T max(T value) const {
    return reduced(value, MPI_MAX);
  }
  /// The smallest value of any rank.
  template <detail::Reducible T>
  T min(T value) const {
    return reduced(value, MPI_MIN);
  }
  /// Whether the condition holds on some rank.
  bool any(bool condition) const { return max(condition ? 1 : 0) == 1; }
  /// The sum over the lower ranks.
  Index sum_before(Index value) const;

  /// Combines arrays entry by entry, in place.
  template <detail::Reducible T>
  void reduce(std::span<T> values, MPI_Op op) const {
    constexpr bool real = std::same_as<T, double>;
    reduce(values.data(), values.size(),
           real ? MPI_DOUBLE : (sizeof(T) == 8 ? MPI_INT64_T : MPI_INT), op);
  }

  /// Gives every rank the root's value.
  template <detail::Plain T>
  void broadcast(T& value, int root = 0) const {
    broadcast_bytes(&value, sizeof value, root);
  }
  /// Gives every rank the root's vector or string.
  template <class Array>
    requires detail::Plain<typename Array::value_type> && (!detail::Plain<Array>)
  void broadcast(Array& values, int root = 0) const {
    std::size_t n = values.size();
    broadcast(n, root);
    values.resize(n);
    broadcast_bytes(values.data(), n * sizeof(typename Array::value_type), root);
  }

  /// Delivers each array to its rank, and returns what the others sent here. Only ranks with
  /// something to say talk.
  template <detail::Plain T>
  Mail<T> exchange(Mail<T> outgoing) const {
    Mail<T> incoming;
    std::map<int, std::span<const std::byte>> parcels;
    for (auto& [to, values] : outgoing) {
      if (values.empty()) continue;
      if (to == rank_) {
        incoming[to] = std::move(values);
      } else {
        parcels[to] = std::as_bytes(std::span(values));
      }
    }
    exchange_bytes(parcels, sizeof(T), [&](int from, std::size_t n) -> void* {
      std::vector<T>& values = incoming[from];
      values.resize(values.size() + n);
      return values.data() + (values.size() - n);
    });
    return incoming;
  }

  /// All ranks' arrays joined in rank order on the root; empty elsewhere.
  template <detail::Plain T>
  std::vector<T> gather(std::vector<T> values, int root = 0) const {
    Mail<T> outgoing;
    outgoing[root] = std::move(values);
    std::vector<T> joined;
    for (const auto& [from, part] : exchange(std::move(outgoing)))
      joined.insert(joined.end(), part.begin(), part.end());
    return joined;
  }

  /// Runs `work`, which must not communicate. If it throws on any rank, the lowest such rank's
  /// error is thrown on all.
  void together(const std::function<void()>& work) const;

  /// What this rank has sent since the last call. Local.
  Traffic take_traffic() const;

 private:
  friend struct detail::Channel;

  template <class T>
  T reduced(T value, MPI_Op op) const {
    reduce(std::span<T>(&value, 1), op);
    return value;
  }
  void reduce(void* values, std::size_t n, MPI_Datatype type, MPI_Op op) const;
  void broadcast_bytes(void* data, std::size_t bytes, int root) const;
  void exchange_bytes(const std::map<int, std::span<const std::byte>>& parcels,
                      std::size_t item_size,
                      const std::function<void*(int, std::size_t)>& make_room) const;

  std::shared_ptr<detail::Channel> channel_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace milpa
