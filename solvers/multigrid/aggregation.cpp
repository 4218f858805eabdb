#include <cmath>
#include <cstdlib>

#include <milpa/solvers/coarsening.hpp>

namespace milpa::detail {
namespace {

constexpr Local unassigned = -2;
constexpr Local isolated = -1;

// How much each block couples its two nodes, on a scale where the diagonal is 1: for scalars the negative entries
// alone, since stretched cells have large positive ones in the direction of weak coupling.
Buffer<float> coupling_weights(const Grid& grid) {
  const BlockCsr& a = grid.a;
  Buffer<double> scales(grid.nodes() + grid.halo->external());
  Buffer<float> weights(a.columns.size());
  with_shape(a.height, a.width, [&](auto size, auto /*same*/) {
    for (Local i = 0; i < grid.nodes(); ++i) {
      const Index k = a.starts[i] + (std::ranges::find(a.row(i), i) - a.row(i).begin());
      double trace = 0;
      for (int r = 0; r < size && k < a.starts[i + 1]; ++r) trace += a.block(k)[r * size + r];
      scales[i] = trace == 0 ? 0 : std::copysign(1 / std::sqrt(std::abs(trace)), trace);
    }
    grid.halo->update(scales.data());
    for (Local i = 0; i < grid.nodes(); ++i) {
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        const double scale = a.columns[k] == i ? 0 : scales[i] * std::abs(scales[a.columns[k]]);
        const double* block = a.values.data() + k * size * size;
        double square = 0;
        for (int e = 0; e < size * size; ++e) square += (scale * block[e]) * (scale * block[e]);
        weights[k] = static_cast<float>(size == 1 ? -scale * block[0] : std::sqrt(square));
      }
    }
  });
  return weights;
}

class Aggregator {
 public:
  Aggregator(const Grid& grid, float threshold) : a_(grid.a), n_(grid.nodes()), weights_(coupling_weights(grid)) {
    result_.of_node.assign(n_, unassigned);
    result_.strong.resize(weights_.size());
    floors_.resize(n_);
    for (Local i = 0; i < n_; ++i) {
      float largest = 0;
      float total = 0;
      float net = 0;
      for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
        largest = std::max(largest, weights_[k]);
        total += std::abs(weights_[k]);
        net += weights_[k];
      }
      if (largest == 0) {  // no negative entry: go by magnitude
        for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) largest = std::max(largest, weights_[k] = -weights_[k]);
      }
      if (total == 0) result_.of_node[i] = isolated;
      floors_[i] = threshold * largest;
      // On stretched hexahedra the positive entries cancel all negative ones but the largest, which are up to twice the
      // next.
      const float least = (net > 0 && net < cancelling_ * total ? 0.6F : threshold) * largest;
      for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
        result_.strong[k] = static_cast<char>(weights_[k] > least);
      }
    }
  }

  // First whole neighbourhoods become aggregates. Each node that is left joins the one it is most tied to, or else
  // starts another with its free neighbours.
  Aggregates run() {
    std::vector<Local>& of = result_.of_node;
    for (Local i = 0; i < n_; ++i) {
      if (of[i] == unassigned && neighbourhood_is_free(i)) found_aggregate(i);
    }
    const std::vector<Local> first = of;
    for (Local i = 0; i < n_; ++i) {
      if (of[i] == unassigned) of[i] = closest(i, first);
    }
    for (Local i = 0; i < n_; ++i) {
      if (of[i] != unassigned) continue;
      if (!has_free_neighbour(i)) of[i] = closest(i, of);
      if (of[i] == unassigned) found_aggregate(i);
    }
    return std::move(result_);
  }

 private:
  // A tie must matter to the other node too, which may have a far stronger one on another rank.
  bool ties(Index k) const {
    return result_.strong[k] != 0 && a_.columns[k] < n_ && weights_[k] > floors_[a_.columns[k]];
  }

  bool has_free_neighbour(Local i) const {
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      if (ties(k) && result_.of_node[a_.columns[k]] == unassigned) return true;
    }
    return false;
  }

  bool neighbourhood_is_free(Local i) const {
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      if (ties(k) && result_.of_node[a_.columns[k]] >= 0) return false;
    }
    return has_free_neighbour(i);
  }

  void found_aggregate(Local i) {
    result_.of_node[i] = result_.count;
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      if (ties(k) && result_.of_node[a_.columns[k]] == unassigned) result_.of_node[a_.columns[k]] = result_.count;
    }
    ++result_.count;
  }

  Local closest(Local i, const std::vector<Local>& of) const {
    Local best = unassigned;
    float weight = 0;
    for (Index k = a_.starts[i]; k < a_.starts[i + 1]; ++k) {
      const Local j = a_.columns[k];
      if (j >= n_ || of[j] < 0 || weights_[k] <= weight || result_.strong[k] == 0) continue;
      best = of[j];
      weight = weights_[k];
    }
    return best;
  }

  const BlockCsr& a_;
  float cancelling_ = std::getenv("NT") ? float(std::atof(std::getenv("NT"))) : 0.4F;
  Local n_;
  Buffer<float> weights_, floors_;
  Aggregates result_;
};

}  // namespace

Aggregates aggregate(const Grid& grid, int depth) {
  const char* e = std::getenv(depth == 0 ? "TH0" : "TH1");
  return Aggregator(grid, e ? float(std::atof(e)) : 0.1F).run();
}

}  // namespace milpa::detail
