// Small levels move to fewer ranks: rank r gives its coarse nodes to rank (r / stride) * stride.
// The stride doubles from that of the level above, until the ranks that are left have `least_share`
// unknowns each, or only one is left.
#include <utility>

#include <milpa/framework/parallel/ask.hpp>
#include <milpa/solvers/multigrid/home.hpp>

namespace milpa::detail {

// With fewer unknowns than this on a rank, a level's time goes to messages, and its aggregates are
// cut short.
constexpr Index least_share = 200;

Home find_home(const Grid& grid, Local nodes, int modes) {
  const Communicator& comm = grid.comm();
  const Index unknowns = comm.sum(Index{nodes} * modes);
  // Aggregates stay within a rank. Where the strong ties cross ranks, coarsening stalls until those
  // ranks are merged.
  const bool stalls = unknowns / modes * 3 > comm.sum(Index{grid.nodes()}) * 2;
  // The present stride is the largest power of two that divides every rank with nodes.
  const int present =
      comm.min(grid.nodes() > 0 && comm.rank() > 0 ? comm.rank() & -comm.rank() : comm.size());
  int stride = stalls ? 2 * present : present;
  while (stride < comm.size() && unknowns * stride < least_share * comm.size()) stride *= 2;
  if (stride == 1) return {comm.rank(), 0, nodes};

  Home home{comm.rank() / stride * stride, 0, 0};
  const std::vector<Local> asking(nodes > 0 ? 1 : 0, nodes);
  const auto firsts = ask(comm, {&home.rank, asking.size()}, std::span(asking), [&](Local wanted) {
    return std::exchange(home.owned, home.owned + wanted);
  });
  if (nodes > 0) home.first = firsts[0];
  return home;
}

}  // namespace milpa::detail
