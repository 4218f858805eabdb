#pragma once

#include <algorithm>
#include <numeric>

#include <milpa/framework/communicator.hpp>

namespace milpa::detail {

/// The numbers from 0 on, cut into a consecutive run for each rank. Members are local.
class Slabs {
 public:
  /// Collective. Each rank has as many as it says.
  Slabs(const Communicator& comm, Index mine) : starts_(comm.size() + 1, 0), rank_(comm.rank()) {
    starts_[rank_ + 1] = mine;
    comm.reduce(std::span(starts_), MPI_SUM);
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }
  /// About equally many for each. Rank 0 has some, if there are any.
  static Slabs even(const Communicator& comm, Index total) {
    std::vector<Index> starts;
    for (int rank = 0; rank <= comm.size(); ++rank)
      starts.push_back(std::min(total, (total / comm.size() + 1) * rank));
    return {std::move(starts), comm.rank()};
  }

  Index first() const { return starts_[rank_]; }
  Index end() const { return starts_[rank_ + 1]; }
  Index size() const { return end() - first(); }
  Index total() const { return starts_.back(); }
  int holder(Index i) const {
    return static_cast<int>(std::ranges::upper_bound(starts_, i) - starts_.begin()) - 1;
  }
  /// The `holder`, as a function for an Inquiry.
  int operator()(Index i) const { return holder(i); }

 private:
  Slabs(std::vector<Index> starts, int rank) : starts_(std::move(starts)), rank_(rank) {}
  std::vector<Index> starts_;
  int rank_;
};

}  // namespace milpa::detail
