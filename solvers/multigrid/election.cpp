// Aggregates from an independent set (Bell, Dalton and Olson, SIAM J. Sci. Comput. 34, 2012). A
// node whose neighbours are free stands as a candidate, with the hash of its id as its priority.
// Each free node votes for the highest candidate beside it. One that no neighbour has outvoted
// becomes a root, and its voters join it. Each step reads only what the one before has written, so
// it does not matter who owns a node, or in which order the nodes are taken.
//
// Roots that fall at random leave wide gaps. So a second election is held among the nodes that have
// most of their neighbours free (Kelley and Rajamanickam, IEEE IPDPS, 2022).
#include <cmath>

#include <milpa/solvers/multigrid/election.hpp>

namespace milpa::detail {
namespace {

constexpr Index no_root = -1;
// Of its neighbours. With fewer, the aggregates would be small, and the coarse matrix dense.
constexpr double mostly_free = 0.75;

class Election {
 public:
  Election(const Grid& grid, std::span<const float> ties, std::span<const Local> nodes)
      : grid_(grid),
        a_(grid.a),
        ties_(ties),
        free_(nodes.begin(), nodes.end()),
        roots_(grid.tags.size(), no_root) {}

  // Those may stand that have at least this share of their neighbours free.
  void hold(double share) {
    const Halo& halo = *grid_.halo;
    Buffer<std::uint64_t> priorities(roots_.size(), 0);
    Buffer<std::uint64_t> votes(roots_.size(), 0);
    Buffer<Local> choices(grid_.nodes());
    Buffer<Index> winners(roots_.size(), no_root);
    std::vector<Local> candidates = free_;
    std::vector<Local> voters = free_;
    for (;;) {
      std::erase_if(candidates, [&](Local i) {
        const bool stands = roots_[i] == no_root && has_room(i, share);
        priorities[i] = stands ? scramble(grid_.tags[i].id + 1) : 0;
        return !stands;
      });
      if (!grid_.comm().any(!candidates.empty())) break;
      halo.update(priorities.data());

      std::erase_if(voters, [&](Local j) {
        votes[j] = roots_[j] == no_root ? priorities[choices[j] = highest(j, priorities)] : 0;
        return votes[j] == 0;
      });
      halo.update(votes.data());

      for (const Local i : candidates) {
        if (votes[i] == priorities[i] && votes[highest(i, votes)] == priorities[i])
          winners[i] = make_key(grid_.comm().rank(), i);
      }
      halo.update(winners.data());
      for (const Local j : voters) roots_[j] = winners[choices[j]];
      halo.update(roots_.data());
    }
    std::erase_if(free_, [this](Local i) { return roots_[i] != no_root; });
  }

  // Each free node joins the aggregate that it is most tied to, if any.
  void join() {
    std::vector<Index> chosen;
    for (const Local i : free_) {
      Index& root = chosen.emplace_back(no_root);
      float strongest = 0;
      for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
        const Index other = roots_[a_.columns[k]];
        const float tie = other == no_root ? 0 : std::abs(ties_[k]);
        root = tie > strongest ? other : root;
        strongest = std::max(strongest, tie);
      }
    }
    for (std::size_t k = 0; k < free_.size(); ++k) roots_[free_[k]] = chosen[k];
    grid_.halo->update(roots_.data());
    std::erase_if(free_, [this](Local i) { return roots_[i] != no_root; });
  }

  // Each goes to the owner of its root. A node that is still free stays alone.
  Aggregates aggregates() {
    const Communicator& comm = grid_.comm();
    const Local n = grid_.nodes();
    for (const Local i : free_) roots_[i] = make_key(comm.rank(), i);
    Buffer<Local> numbers(n);
    Local found = 0;
    Mail<Index> offered;
    for (Local i = 0; i < n; ++i) {
      if (roots_[i] == make_key(comm.rank(), i)) numbers[i] = found++;
      if (roots_[i] != no_root && key_rank(roots_[i]) != comm.rank())
        offered[key_rank(roots_[i])].push_back(make_key(comm.rank(), i));
    }

    Aggregates result;
    result.guests = halo_of_offers(comm, n, std::move(offered));
    Buffer<Tag> tags(grid_.tags.begin(), grid_.tags.begin() + n);
    tags.resize(n + result.guests->external());
    roots_.resize(tags.size());
    result.guests->update(tags.data());
    result.guests->update(roots_.data());
    result.members = group_by<Local>(found, [&](const auto& emit) {
      for (Local i = 0; i < count(roots_); ++i) {
        if (key_rank(roots_[i]) == comm.rank()) emit(numbers[key_index(roots_[i])], i);
      }
    });
    for (Local k = 0; k < found; ++k) {
      std::ranges::sort(result.members[k], {}, [&](Local i) { return tags[i].id; });
      result.tags.push_back(tags[result.members[k][0]]);
    }
    return result;
  }

 private:
  bool has_room(Local i, double share) const {
    int neighbours = 0;
    int free = 0;
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const auto is_tied = static_cast<int>(ties_[k] > 0);
      neighbours += is_tied;
      free += is_tied & static_cast<int>(roots_[a_.columns[k]] == no_root);
    }
    return free > 0 && free >= share * neighbours;
  }

  // Of a node and its neighbours, the one with the highest value.
  Local highest(Local i, const Buffer<std::uint64_t>& values) const {
    Local best = i;
    std::uint64_t most = values[i];
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const std::uint64_t value = values[a_.columns[k]] * static_cast<unsigned>(ties_[k] > 0);
      best = value > most ? a_.columns[k] : best;
      most = std::max(most, value);
    }
    return best;
  }

  const Grid& grid_;
  const BlockCsr& a_;
  std::span<const float> ties_;
  std::vector<Local> free_;  // the owned nodes that are in no aggregate yet
  Buffer<Index> roots_;      // for each node, externals too, the key of its aggregate's root
};

}  // namespace

Aggregates elected_aggregates(const Grid& grid, std::span<const float> ties,
                              std::span<const Local> nodes) {
  Election election(grid, ties, nodes);
  election.hold(1);
  election.hold(mostly_free);
  election.join();
  election.hold(0);
  election.join();
  return election.aggregates();
}

}  // namespace milpa::detail
