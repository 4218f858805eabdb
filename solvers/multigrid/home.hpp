#pragma once

#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// The owner of this rank's coarse nodes, and their first index there. Small levels move to every
/// k-th rank.
struct Home {
  int rank;
  Local first;
  Local owned;  // by this rank, for itself and for others
};

/// Collective. For this many coarse nodes, each with `modes` unknowns.
Home find_home(const Grid& grid, Local nodes, int modes);

/// Collective. Sends the values of coarse nodes to their owner, and returns those of the nodes that
/// this rank owns.
template <class T>
Buffer<T> send_home(const Communicator& comm, const Home& home, std::vector<T> values) {
  Mail<T> outgoing;
  outgoing[home.rank] = std::move(values);
  Buffer<T> arrived;
  for (const auto& [from, part] : comm.exchange(std::move(outgoing)))
    arrived.insert(arrived.end(), part.begin(), part.end());
  return arrived;
}

}  // namespace milpa::detail
