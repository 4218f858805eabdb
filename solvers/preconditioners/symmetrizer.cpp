// L A is symmetric if l_i a_ij = l_j a_ji for all i and j. So one weight fixes its neighbours', and
// a search through the graph finds them all. Each rank searches its own rows, and then the pieces
// are scaled to agree where they meet.
#include <cmath>

#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/preconditioners/remote_rows.hpp>
#include <milpa/solvers/preconditioners/symmetrizer.hpp>

namespace milpa::detail {
namespace {

// An entry below this, against the diagonal, may be mostly rounding. It is squared, since a_ij a_ji
// is what no scaling changes.
constexpr double least_tie = 1e-10;
// Convection can be symmetrized too, but by weights that grow exponentially along the flow.
constexpr double widest_range = 1e40;
// The search gives up early if any of its first few cycles does not close.
constexpr int cycles_checked = 2000;
// Two paths must give a row the same weight, but for the rounding of the entries along them.
constexpr double cycle_mismatch = 1e-8;

double entry(const BlockCsr& rows, Local i, Local j) {
  const auto found = std::ranges::find(rows.row(i), j);
  return found == rows.row(i).end() ? 0
                                    : rows.values[rows.starts[i] + (found - rows.row(i).begin())];
}

class Search {
 public:
  Search(const BlockCsr& rows, const DistributedVector& diagonal)
      : rows_(rows), diagonal_(diagonal), weights_(diagonal.map()), piece_(rows.rows(), -1) {}

  bool cover_own_rows() {
    std::vector<Local> queue;
    for (Local root = 0; root < rows_.rows(); ++root) {
      if (piece_[root] >= 0) continue;
      piece_[root] = pieces_++;
      weights_[root] = diagonal_[root] < 0 ? -1 : 1;
      queue.assign(1, root);
      for (std::size_t next = 0; next < queue.size(); ++next) {
        if (!visit(queue[next], queue)) return false;
      }
    }
    return true;
  }

  // Each piece takes its scale from the lowest piece that it can reach.
  void join_pieces() {
    const Halo& halo = *Layout::of(weights_.map()).entry_halo;
    const Local n = rows_.rows();
    const BlockCsr outer = external_rows(halo, rows_);
    std::vector<Index> origin(pieces_);
    for (Local k = 0; k < pieces_; ++k) origin[k] = make_key(halo.comm().rank(), k);
    Buffer<Index> origins(n + halo.external());
    for (bool changed = true; changed;) {
      for (const Local i : halo.sent()) origins[i] = origin[piece_[i]];
      halo.update(origins.data());
      weights_.update_externals();
      std::vector<double> factors(pieces_, 1);
      changed = false;
      for (Local e = 0; e < outer.rows(); ++e) {
        for (Index k = outer.starts[e]; k < outer.starts[e + 1]; ++k) {
          const Local i = outer.columns[k];
          if (i >= n || origins[n + e] >= origin[piece_[i]]) continue;
          const double back = entry(rows_, i, n + e);
          if (!ties(i, n + e, back, outer.values[k])) continue;
          origin[piece_[i]] = origins[n + e];
          factors[piece_[i]] = weights_[n + e] * (outer.values[k] / back) / weights_[i];
          changed = true;
        }
      }
      for (Local i = 0; i < n && changed; ++i) weights_[i] *= factors[piece_[i]];
      changed = halo.comm().any(changed);
    }
  }

  const DistributedVector& weights() const { return weights_; }

 private:
  bool ties(Local i, Local j, double there, double back) const {
    return there != 0 && back != 0 &&
           std::abs(there / diagonal_[i] * (back / diagonal_[j])) > least_tie;
  }

  bool visit(Local i, std::vector<Local>& queue) {
    for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
      const Local j = rows_.columns[k];
      if (j >= rows_.rows() || j == i || (piece_[j] >= 0 && checks_ >= cycles_checked)) continue;
      const double back = entry(rows_, j, i);
      if (!ties(i, j, rows_.values[k], back)) continue;
      const double weight = weights_[i] * (rows_.values[k] / back);
      if (piece_[j] >= 0) {
        ++checks_;
        if (!(std::abs(weight / weights_[j] - 1) < cycle_mismatch)) return false;
        continue;
      }
      if (!(std::abs(weight) < widest_range && std::abs(weight) > 1 / widest_range)) return false;
      piece_[j] = piece_[i];
      weights_[j] = weight;
      queue.push_back(j);
    }
    return true;
  }

  const BlockCsr& rows_;
  const DistributedVector& diagonal_;
  DistributedVector weights_;
  std::vector<Local> piece_;
  Local pieces_ = 0;
  int checks_ = 0;
};

}  // namespace

std::optional<DistributedVector> propose_symmetrizer(const BlockCsr& rows,
                                                     DistributedVector diagonal) {
  const Communicator& comm = diagonal.map().comm();
  diagonal.update_externals();
  Search search(rows, diagonal);
  if (comm.any(!search.cover_own_rows())) return std::nullopt;
  search.join_pieces();
  const DistributedVector& weights = search.weights();
  const auto extreme = [](double w) {
    return !(std::abs(w) < widest_range && std::abs(w) > 1 / widest_range);
  };
  if (comm.any(std::any_of(weights.data(), weights.data() + weights.size(), extreme)))
    return std::nullopt;
  return weights;
}

}  // namespace milpa::detail
