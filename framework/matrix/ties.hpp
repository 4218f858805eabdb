#pragma once

#include <map>

#include <milpa/framework/matrix/additions.hpp>
#include <milpa/framework/vector.hpp>

// Linear constraints, solved for some unknowns, the followers: x_f = W x_l + g, where the leaders l are among the
// others. Let T set the followers to W x_l, and let C x = x_f - W x_l. Then A x = b becomes
//     (T^T A T + C^T D C) x = T^T (b - A g) + C^T D g,
// with a diagonal D. This is as symmetric and as definite as A, keeps all unknowns, and is exact whatever D is: its two
// parts act on T x and on C x, which are independent. A prescribed value is the case W = 0 (elimination.hpp).

namespace milpa::detail {

/// The sum of weight times entry is `value`. Entries are in the user's numbering.
struct Equation {
  std::map<Index, double> weights;
  double value = 0;
};

/// Every rank holds all of them. Members are collective.
class Ties {
 public:
  /// What a matrix has lost to them, and needs to make right-hand sides.
  struct Columns {
    struct Entry {
      Local row, tie;
      double value;
    };
    std::vector<Entry> entries;  // of A, in the followers' columns
    std::vector<double> scales;  // D
  };

  /// From all ranks' equations. No entry that is `fixed` follows, and an equation of such entries alone is dropped. So
  /// is one that repeats others. Throws if one contradicts them.
  Ties(const IndexMap& map, const std::vector<Equation>& equations, std::span<const Local> fixed);

  /// x_f = W x_l + `share` g.
  void set_followers(DistributedVector& x, double share) const;
  /// b = T^T b.
  void fold(DistributedVector& b) const;

  /// Changes A as above.
  Columns apply(DraftMatrix& a) const;
  /// Changes b as above.
  void lift(const Columns& columns, DistributedVector& b) const;

  /// Whether both have the same W. Local.
  bool has_weights_of(const Ties& other) const;

 private:
  struct Tie {
    Local follower;  // these are places in `entries_`
    std::vector<std::pair<Local, double>> leaders;
    double constant;
  };
  std::vector<double> values_in(const DistributedVector& x) const;
  void add_to(DistributedVector& x, Local place, double value) const {
    if (owned_[place] >= 0) x[owned_[place]] += value;
  }

  std::vector<Index> entries_;
  std::vector<Local> owned_;  // where each lies in a vector, or -1
  std::vector<Tie> ties_;
};

}  // namespace milpa::detail
