// Extended+i interpolation (De Sterck, Falgout, Nolting and Yang, Numer. Linear Algebra Appl. 15,
// 2008).
//
// A smooth error e has A e near 0. So row i gives e_i from its neighbours, once each of them is put
// in terms of the coarse set C of i. A weak neighbour counts as e_i. A strong fine one, k, counts
// as the mean of C and i, weighted by its own negative entries. C holds the strong coarse
// neighbours of i, and those of any k that shares none with it.
#include <cmath>

#include <milpa/solvers/multigrid/home.hpp>

namespace milpa::detail {
namespace {

// More weights than this to a row fill the coarse matrix faster than they help.
constexpr int most_weights = 4;

class Interpolator {
 public:
  Interpolator(const Grid& grid, const Splitting& splitting)
      : grid_(grid),
        a_(grid.a),
        state_(splitting.of_node),
        strong_(splitting.strong),
        outer_(external_rows(*grid.halo, grid.a)) {
    Local columns = count(state_);
    for (const Local j : outer_.columns) columns = std::max(columns, j + 1);
    slot_.assign(columns, -1);
  }

  struct Weight {
    Local node;
    double value;
  };

  std::span<const Weight> row(Local i) {
    weights_.assign(1, {i, 0});  // the diagonal
    slot_[i] = 0;
    add_coarse_neighbours(i);
    const auto direct = count(weights_);
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const Local j = a_.columns[k];
      if (strong_[k] != 0 && state_[j] == Splitting::fine && j < a_.rows() &&
          !shares_coarse(j, direct))
        add_coarse_neighbours(j);
    }

    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const Local j = a_.columns[k];
      if (slot_[j] >= 0) {
        weights_[slot_[j]].value += a_.values[k];
      } else if (state_[j] != Splitting::isolated && grid_.same_kind(i, j) &&
                 !(strong_[k] != 0 && distribute(j, a_.values[k]))) {
        weights_[0].value += a_.values[k];
      }
    }
    for (const Weight& weight : weights_) slot_[weight.node] = -1;
    return truncated();
  }

 private:
  void add_coarse_neighbours(Local i) {
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const Local j = a_.columns[k];
      if (strong_[k] == 0 || state_[j] != Splitting::coarse || slot_[j] >= 0) continue;
      slot_[j] = count(weights_);
      weights_.push_back({j, 0});
    }
  }

  bool shares_coarse(Local j, Local direct) const {
    for (Index k = a_.starts[j]; k < a_.starts[j + 1]; ++k) {
      if (const Local slot = slot_[a_.columns[k]]; slot > 0 && slot < direct && strong_[k] != 0)
        return true;
    }
    return false;
  }

  bool distribute(Local j, double value) {
    const BlockCsr& rows = j < a_.rows() ? a_ : outer_;
    const Local row = j < a_.rows() ? j : j - a_.rows();
    shares_.resize(std::max(shares_.size(), rows.row(row).size()));
    Weight* share = shares_.data();
    for (Index k = rows.starts[row]; k < rows.starts[row + 1]; ++k) {
      *share = {slot_[rows.columns[k]], rows.values[k]};
      share += static_cast<int>(share->node >= 0) & static_cast<int>(share->value < 0);
    }
    const std::span found(shares_.data(), share);
    double sum = 0;
    for (const Weight& part : found) sum += part.value;
    for (const Weight& part : found) weights_[part.node].value += value / sum * part.value;
    return !found.empty();
  }

  // The largest weights, scaled to have the sum of all.
  std::span<const Weight> truncated() {
    std::span all(weights_.begin() + 1, weights_.end());
    double scale = weights_[0].value > 0 ? -1 / weights_[0].value : 0;
    if (count(all) > most_weights) {
      std::ranges::partial_sort(all, all.begin() + most_weights, {},
                                [](const Weight& w) { return -std::abs(w.value); });
      double sum = 0;
      double kept = 0;
      for (int k = 0; k < count(all); ++k) {
        sum += all[k].value;
        kept += k < most_weights ? all[k].value : 0;
      }
      if (sum * kept > 0) scale *= sum / kept;
      all = all.first(most_weights);
    }
    for (Weight& weight : all) weight.value *= scale;
    return all;
  }

  const Grid& grid_;
  const BlockCsr& a_;
  const Buffer<Splitting::State>& state_;
  const Buffer<char>& strong_;
  BlockCsr outer_;
  Buffer<Local> slot_;  // each node's place among the weights, or -1
  std::vector<Weight> weights_, shares_;
};

}  // namespace

Prolongation classical_prolongation(const Grid& grid, const Splitting& splitting) {
  const Communicator& comm = grid.comm();
  const Home home = find_home(grid, splitting.count, 1);
  Buffer<Index> keys(splitting.of_node.size(), -1);
  std::vector<Tag> tags;
  for (Local i = 0, next = home.first; i < grid.nodes(); ++i) {
    if (splitting.of_node[i] != Splitting::coarse) continue;
    keys[i] = make_key(home.rank, next++);
    tags.push_back({grid.tags[i].id, grid.tags[i].kind});
  }
  grid.halo->update(keys.data());

  Prolongation result{{}, {}, 1, Buffer<double>(home.owned, 1.0)};
  KeyedColumns columns(comm.rank(), home.owned);
  Interpolator interpolator(grid, splitting);
  BlockCsr& p = result.p;
  p.starts.reserve(grid.nodes() + 1);
  p.columns.reserve(Index{most_weights} * grid.nodes());
  p.values.reserve(p.columns.capacity());
  for (Local i = 0; i < grid.nodes(); ++i) {
    if (splitting.of_node[i] == Splitting::coarse) p.push(columns.insert(keys[i]), 1);
    if (splitting.of_node[i] == Splitting::fine) {
      for (const auto& [node, value] : interpolator.row(i))
        p.push(columns.insert(keys[node]), value);
    }
    p.end_row();
  }
  result.halo = columns.finish(comm, p);
  result.coarse_tags = send_home(comm, home, std::move(tags));
  return result;
}

}  // namespace milpa::detail
