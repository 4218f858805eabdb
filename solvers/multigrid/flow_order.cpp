// In an upwind scheme each cell depends on those upstream. If they all come before it, the matrix
// is block triangular, and one sweep solves it (Bey and Wittum, Appl. Numer. Math. 23, 1997). Cell
// i takes from j the inflow
//     max(0, |A_ij| - |A_ji|).
// Where the flow turns in circles, no cell is ready. The one then goes next that has the least
// share of its inflow still to come.
#include <queue>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/multigrid/flow_order.hpp>

namespace milpa::detail {
namespace {

// The sum of the magnitudes between each two cells of this rank. Rows are sorted.
BlockCsr ties_between(const BlockCsr& a, std::span<const Local> starts) {
  std::vector<Local> cell_of(a.rows());
  for (Local c = 0; c + 1 < count(starts); ++c)
    std::fill(cell_of.begin() + starts[c], cell_of.begin() + starts[c + 1], c);

  BlockCsr ties;
  std::vector<Index> slot(starts.size(), -1);
  for (Local c = 0; c + 1 < count(starts); ++c) {
    for (Index k = a.starts[starts[c]]; k < a.starts[starts[c + 1]]; ++k) {
      const Local other = a.columns[k] < a.rows() ? cell_of[a.columns[k]] : c;
      if (other == c) continue;
      if (slot[other] < ties.starts.back()) {
        slot[other] = std::ssize(ties.columns);
        ties.push(other, 0);
      }
      for (int e = 0; e < a.area(); ++e) ties.values[slot[other]] += std::abs(a.block(k)[e]);
    }
    ties.end_row();
  }
  return ties;
}

}  // namespace

std::vector<Local> runs_of_equal_rows(const BlockCsr& a) {
  std::vector<Local> starts;
  for (Local i = 0; i < a.rows(); ++i) {
    if (i == 0 || !std::ranges::equal(a.row(i), a.row(i - 1))) starts.push_back(i);
  }
  starts.push_back(a.rows());
  return starts;
}

std::vector<Local> downwind_order(const BlockCsr& a, double one_sided_share) {
  const std::vector<Local> starts = runs_of_equal_rows(a);
  const BlockCsr ties = ties_between(a, starts);
  const Local cells = ties.rows();

  // Row j comes to hold what each cell takes from j.
  BlockCsr outflow = transposed(ties, cells);
  std::vector<double> back(cells, 0.0);
  std::vector<double> inflow(cells, 0.0);
  double all = 0;
  double one_sided = 0;
  for (Local j = 0; j < cells; ++j) {
    for (Index k = ties.starts[j]; k < ties.starts[j + 1]; ++k)
      back[ties.columns[k]] = ties.values[k];
    for (Index k = outflow.starts[j]; k < outflow.starts[j + 1]; ++k) {
      all += outflow.values[k];
      outflow.values[k] = std::max(outflow.values[k] - back[outflow.columns[k]], 0.0);
      inflow[outflow.columns[k]] += outflow.values[k];
      one_sided += outflow.values[k];
    }
    for (const Local i : ties.row(j)) back[i] = 0;
  }
  if (!(one_sided > one_sided_share * all)) return {};

  using Waiting = std::pair<float, Local>;
  std::priority_queue<Waiting, std::vector<Waiting>, std::greater<>> queue;
  for (Local i = 0; i < cells; ++i) queue.emplace(inflow[i] > 0 ? 1 : 0, i);
  std::vector<double> to_come = inflow;
  std::vector<char> is_placed(cells, 0);
  std::vector<Local> order;
  order.reserve(a.rows());
  while (count(order) < a.rows()) {
    const Local j = queue.top().second;
    queue.pop();
    if (std::exchange(is_placed[j], 1) != 0) continue;
    for (Local row = starts[j]; row < starts[j + 1]; ++row) order.push_back(row);

    for (Index k = outflow.starts[j]; k < outflow.starts[j + 1]; ++k) {
      const Local i = outflow.columns[k];
      if (is_placed[i] != 0 || outflow.values[k] == 0) continue;
      to_come[i] -= outflow.values[k];
      queue.emplace(to_come[i] / inflow[i], i);
    }
  }
  return order;
}

}  // namespace milpa::detail
