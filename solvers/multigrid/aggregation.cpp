// The aggregates of smoothed aggregation, after Vaněk, Mandel and Brezina (Computing 56, 1996). The
// threshold here is relative to the row: with the weights w of `coupling_weights`, node i is
// strongly tied to j if
//     w_ij > threshold * (the largest weight in row i).
// An aggregate is a node with its strong neighbours, and becomes one coarse node. Each rank makes
// them from its own nodes in turn, which packs them closely. A reproducible grid elects them.
#include <cmath>
#include <limits>
#include <numeric>

#include <milpa/solvers/multigrid/election.hpp>

namespace milpa::detail {
namespace {

constexpr Local unassigned = -2;
constexpr Local no_aggregate = -1;
// Two weights that add up to this hold most of a diagonal of 1, so the node lies on a line of
// strong ties.
constexpr float line_weight = 0.75F;
// There, a positive entry of this share of the strongest tie is taken as a sign of stretched cells.
constexpr float cancelling_on_line = 0.1F;
// Elsewhere it takes more, since badly shaped cells have positive entries too.
constexpr float cancelling_elsewhere = 0.3F;
// On stretched cells the ties that cancel reach half of the strongest, and this leaves them out.
constexpr float stretched_strength = 0.6F;

class Aggregator {
 public:
  Aggregator(const Grid& grid, float threshold)
      : grid_(grid),
        a_(grid.a),
        n_(grid.nodes()),
        weights_(coupling_weights(grid)),
        floors_(grid.tags.size(), std::numeric_limits<float>::infinity()),
        least_(n_),
        of_node_(n_, unassigned) {
    result_.strong.resize(weights_.size());
    if (!grid.strands.empty()) keep_within(grid.strands);

    Buffer<char> cancels(n_);
    Buffer<char> allows(grid.tags.size(), 1);  // its neighbours to count as stretched
    Buffer<float> peaks(n_);
    for (Local i = 0; i < n_; ++i) {
      float largest = 0;
      float second = 0;
      float lowest = 0;
      for (const float weight : weights_of(i)) {
        second = std::max(second, std::min(largest, weight));
        largest = std::max(largest, weight);
        lowest = std::min(lowest, weight);
      }
      cancels[i] = static_cast<char>(
          largest > 0 &&
          -lowest > (largest + second > line_weight ? cancelling_on_line : cancelling_elsewhere) *
                        largest);
      if (largest == 0) {  // no negative entry: go by magnitude
        for (float& weight : weights_of(i)) largest = std::max(largest, weight = -weight);
      }
      if (largest == 0 && grid.strands.empty()) of_node_[i] = no_aggregate;
      peaks[i] = largest;
      floors_[i] = threshold * largest;
      allows[i] = static_cast<char>(cancels[i] != 0 || largest == 0);
    }
    if (grid.reproducible) {
      grid.halo->update(floors_.data());
      grid.halo->update(allows.data());
    }

    for (Local i = 0; i < n_; ++i) {
      // Stretched hexahedra and prisms give a whole neighbourhood large positive entries. These
      // cancel all negative ones but the largest, which are at least twice the next.
      const bool stretched = cancels[i] != 0 && std::ranges::all_of(a_.row(i), [&](Local j) {
                               return allows[j] != 0;
                             });
      stretched_ += stretched ? 1 : 0;
      const float least = least_[i] =
          stretched ? std::max(stretched_strength * peaks[i], floors_[i]) : floors_[i];
      std::ranges::transform(weights_of(i), result_.strong.data() + a_.starts[i],
                             [least](float weight) { return static_cast<char>(weight > least); });
    }
  }

  Aggregates elect() {
    for (Local i = 0; i < n_; ++i) {
      for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k)
        weights_[k] = weights_[k] > least_[i] ? (ties(i, k) ? weights_[k] : -weights_[k]) : 0;
    }
    std::vector<Local> nodes;
    for (Local i = 0; i < n_; ++i) {
      if (of_node_[i] == unassigned) nodes.push_back(i);
    }
    Aggregates elected = elected_aggregates(grid_, weights_, nodes);
    elected.strong = std::move(result_.strong);
    return elected;
  }

  // First whole neighbourhoods become aggregates. Each node that is left joins the one it is most
  // tied to, or else starts another with its free neighbours.
  Aggregates run() {
    Buffer<Local>& of = of_node_;
    for (Local i = 0; i < n_; ++i) {
      if (of[i] == unassigned && neighbourhood_is_free(i)) found_aggregate(i);
    }

    // Nodes join by a copy of the first aggregates, so that none grows a chain of latecomers.
    const Buffer<Local> first = of;
    for (Local i = 0; i < n_; ++i) {
      if (of[i] == unassigned) of[i] = closest(i, first);
    }
    for (Local i = 0; i < n_; ++i) {
      if (of[i] != unassigned) continue;
      if (!has_free_neighbour(i)) of[i] = closest(i, of);
      if (of[i] == unassigned) found_aggregate(i);
    }

    if (stretched_ > n_ / 4) find_strands();
    result_.members = group_by<Local>(count_, [&](const auto& emit) {
      for (Local i = 0; i < n_; ++i) {
        if (of[i] >= 0) emit(of[i], i);
      }
    });
    for (Local k = 0; k < count_; ++k) result_.tags.push_back(grid_.tags[result_.members[k][0]]);
    result_.guests = halo_of_keys(grid_.comm(), n_, {});
    return std::move(result_);
  }

 private:
  std::span<float> weights_of(Local i) {
    return {weights_.data() + a_.starts[i], weights_.data() + a_.starts[i + 1]};
  }

  // Joins the aggregates that strong ties connect.
  void find_strands() {
    std::vector<Local>& strand = result_.strands;
    strand.resize(count_);
    std::iota(strand.begin(), strand.end(), 0);
    const auto root = [&](Local k) {
      while (strand[k] != k) k = strand[k] = strand[strand[k]];
      return k;
    };
    const Buffer<Local>& of = of_node_;
    for (Local i = 0; i < n_; ++i) {
      for (Index k = a_.starts[i]; k < a_.starts[i + 1] && of[i] >= 0; ++k) {
        if (ties(i, k) && of[a_.columns[k]] >= 0) strand[root(of[i])] = root(of[a_.columns[k]]);
      }
    }
    for (Local k = 0; k < count_; ++k) strand[k] = root(k);
  }

  // Strands are coarsened out of step, and their entries then look stronger than they are, until
  // each is one node.
  void keep_within(std::span<const Local> strands) {
    std::vector<Local> sizes(n_, 0);
    for (const Local strand : strands) ++sizes[strand];
    for (Local i = 0; i < n_; ++i) {
      for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
        const Local j = a_.columns[k];
        if (j < n_ && strands[i] != strands[j] && sizes[strands[i]] + sizes[strands[j]] > 2)
          weights_[k] = 0;
      }
    }
    stretched_ = n_;
  }

  // A tie must matter to the other node too, which may have a far stronger one on another rank.
  // Unless the grid is reproducible, no tie matters to an external.
  bool ties(Local i, Index k) const {
    return weights_[k] > least_[i] && weights_[k] > floors_[a_.columns[k]];
  }

  bool has_free_neighbour(Local i) const {
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      if (ties(i, k) && of_node_[a_.columns[k]] == unassigned) return true;
    }
    return false;
  }

  bool neighbourhood_is_free(Local i) const {
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      if (ties(i, k) && of_node_[a_.columns[k]] >= 0) return false;
    }
    return has_free_neighbour(i);
  }

  void found_aggregate(Local i) {
    of_node_[i] = count_;
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      if (ties(i, k) && of_node_[a_.columns[k]] == unassigned) of_node_[a_.columns[k]] = count_;
    }
    ++count_;
  }

  Local closest(Local i, const Buffer<Local>& of) const {
    Local best = unassigned;
    float weight = least_[i];
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const Local j = a_.columns[k];
      const Local other = j < n_ ? of[j] : unassigned;
      const float tie = other < 0 ? 0 : weights_[k];
      best = tie > weight ? other : best;
      weight = std::max(weight, tie);
    }
    return best;
  }

  const Grid& grid_;
  const BlockCsr& a_;
  Local n_;
  Local stretched_ = 0;  // rows
  Buffer<float> weights_;
  Buffer<float> floors_, least_;  // what a node's weights must exceed to matter, and to be strong
  Buffer<Local> of_node_;
  Local count_ = 0;
  Aggregates result_;
};

}  // namespace

Aggregates aggregate(const Grid& grid, double strength) {
  Aggregator aggregator(grid, static_cast<float>(strength));
  Aggregates aggregates = grid.reproducible ? aggregator.elect() : aggregator.run();
  for (Tag& tag : aggregates.tags) tag.depth = 0;
  return aggregates;
}

}  // namespace milpa::detail
