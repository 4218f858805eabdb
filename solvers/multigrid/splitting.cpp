// The coarse nodes of classical multigrid (Ruge and Stueben, in McCormick's "Multigrid Methods",
// 1987).
//
// Node i depends strongly on j if -a_ij is at least a share of the largest such entry in row i. The
// node on which the most others depend becomes coarse, and those others fine; nodes next to the new
// fine ones then move up in the queue. Each rank does this on its own rows.
#include <milpa/framework/core/sorting.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {
namespace {

// Nodes by priority, as a list for each priority. Among equals the oldest comes first, which keeps
// grids regular.
class Queue {
 public:
  explicit Queue(Local nodes) : links_(nodes) {}

  void insert(Local i, Local priority) {
    if (priority >= count(lists_)) lists_.resize(priority + 1);
    List& list = lists_[priority];
    links_[i] = {list.last, -1, priority};
    (list.last < 0 ? list.first : links_[list.last].next) = i;
    list.last = i;
    top_ = std::max(top_, priority);
  }
  void erase(Local i) {
    const auto [before, next, priority] = links_[i];
    (before < 0 ? lists_[priority].first : links_[before].next) = next;
    (next < 0 ? lists_[priority].last : links_[next].before) = before;
  }
  void change(Local i, int by) {
    erase(i);
    insert(i, links_[i].priority + by);
  }
  // The first node whose priority is above 0, or -1.
  Local top() {
    while (top_ > 0 && lists_[top_].first < 0) --top_;
    return top_ > 0 ? lists_[top_].first : -1;
  }

 private:
  struct Link {
    Local before, next, priority;
  };
  struct List {
    Local first = -1, last = -1;
  };
  Buffer<Link> links_;
  std::vector<List> lists_;
  Local top_ = 0;
};

Buffer<char> strong_entries(const Grid& grid, const Buffer<char>& isolated, double strength) {
  const BlockCsr& a = grid.a;
  Buffer<char> strong(a.columns.size());
  for (Local i = 0; i < grid.nodes(); ++i) {
    const auto tie = [&](Index k) {
      const Local j = a.columns[k];
      return j != i && isolated[j] == 0 && grid.same_kind(i, j) ? -a.values[k] : 0;
    };
    double largest = 0;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) largest = std::max(largest, tie(k));
    const double least = isolated[i] != 0 ? 2 * largest : strength * largest;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k)
      strong[k] = static_cast<char>(tie(k) > least);
  }
  return strong;
}

}  // namespace

Splitting split(const Grid& grid, double strength) {
  constexpr auto undecided = static_cast<Splitting::State>(3);
  const BlockCsr& a = grid.a;
  const Local n = grid.nodes();
  const Buffer<char>& isolated = grid.isolated;
  Splitting result{Buffer<Splitting::State>(isolated.size(), undecided), 0,
                   strong_entries(grid, isolated, strength)};
  auto& [state, coarse_nodes, strong] = result;
  const auto for_needs = [&a, n, &ties = strong](Local i, const auto& visit) {
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      if (ties[k] != 0 && a.columns[k] < n) visit(a.columns[k]);
    }
  };
  const auto dependents = group_by<Local>(n, [&](const auto& emit) {
    for (Local i = 0; i < n; ++i) for_needs(i, [&](Local j) { emit(j, i); });
  });

  Queue queue(n);
  for (Local i = 0; i < n; ++i) queue.insert(i, count(dependents[i]));
  const auto promote = [&, &of = state](Local i, int by) {
    for_needs(i, [&](Local j) {
      if (of[j] == undecided) queue.change(j, by);
    });
  };
  for (Local i = queue.top(); i >= 0; i = queue.top()) {
    queue.erase(i);
    state[i] = Splitting::coarse;
    for (const Local j : dependents[i]) {
      if (state[j] != undecided) continue;
      queue.erase(j);
      state[j] = Splitting::fine;
      promote(j, 1);
    }
    promote(i, -1);
  }

  // No one depends on those that are left. They can be interpolated through a fine neighbour, if
  // they have one.
  for (Local i = 0; i < n; ++i) {
    if (state[i] != undecided) continue;
    bool reaches = false;
    for_needs(i, [&, &of = state](Local j) {
      for_needs(j, [&](Local m) { reaches = reaches || of[m] == Splitting::coarse; });
      reaches = reaches || of[j] == Splitting::coarse;
    });
    const bool tied = std::any_of(&strong[a.starts[i]], strong.data() + a.starts[i + 1],
                                  [](char s) { return s != 0; });
    state[i] = isolated[i] != 0 || !tied ? Splitting::isolated
                                         : (reaches ? Splitting::fine : Splitting::coarse);
  }
  coarse_nodes =
      static_cast<Local>(std::count(state.begin(), state.begin() + n, Splitting::coarse));
  grid.halo->update(state.data());
  return result;
}

}  // namespace milpa::detail
