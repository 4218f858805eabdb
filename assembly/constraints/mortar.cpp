// A mortar tie with dual multipliers (Wohlmuth, SIAM J. Numer. Anal. 38, 2000). The jump between
// the two surfaces vanishes against functions psi_i that are, on each facet F of the first,
// biorthogonal to its basis:
//     integral over F of psi_i N_j = d_iF delta_ij.
// With P_F the L2 projection of the second surface's field onto that facet, node i then has
//     sum over its facets of d_iF (u_i - (P_F u)_i) = 0.
// A uniform flux passes if the psi_i span the constants, and so d_iF is the integral of N_i. Where
// that is zero, as at a corner of a quadratic triangle, any positive d_iF will do. A node with a
// Dirichlet value hands its psi_i to the facet's other nodes, or if none is free to the nearest
// that is. That keeps the constants.
#include <map>

#include <milpa/assembly/constraints.hpp>
#include <milpa/assembly/constraints/surfaces.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {
namespace {

// Of the sum of two facets' sizes. It covers the gap between two polygons for one curved surface.
constexpr double widest_gap = 0.125;

// The equations of one component, as they grow facet by facet.
class MortarRows {
 public:
  MortarRows(const SpaceData& field, int component, const DistributedVector& prescribed)
      : map_(field.map()),
        size_(field.components),
        component_(component),
        prescribed_(prescribed) {}

  void add(const LooseCell& facet, const Projection& projection) {
    const int n = count(facet.nodes);
    const auto index = [&](int k) { return static_cast<Index>(facet.load[k]); };
    const auto is_owned = [&](int k) { return map_.local(index(k)) < map_.owned(); };
    const auto is_free = [&](int k) {
      return prescribed_[map_.local(index(k)) * size_ + component_] == 0;
    };
    const auto has_share = [&](int k) { return projection.has_share(k); };
    const auto add_jump = [&](int k, double factor, Row& row) {
      row[index(k)] += factor;
      for (const auto& [other, column] : projection.weights) row[other] -= factor * column[k];
    };
    Row legacy;
    int heirs = 0;
    for (int k = 0; k < n; ++k) {
      if (has_share(k) && !is_free(k)) add_jump(k, projection.integrals[k], legacy);
      heirs += has_share(k) && is_free(k) ? 1 : 0;
    }
    for (int k = 0; k < n; ++k) {
      if (!is_owned(k) || !is_free(k)) continue;
      Row& row = rows_[index(k)];
      add_jump(k, has_share(k) ? projection.integrals[k] : projection.cover / n, row);
      if (!has_share(k)) continue;
      heirs_[index(k)] = facet.nodes[k];
      for (const auto& [other, weight] : legacy) row[other] += weight / heirs;
    }
    if (heirs > 0 || !is_owned(0)) return;
    const BoundingBox box = facet.box(0);
    for (const auto& [other, weight] : legacy)
      unclaimed_.push_back({facet.key, (box.low + box.high) / 2, other, weight});
  }

  // Collective.
  void finish(std::vector<Equation>& equations) {
    hand_on_unclaimed();
    for (const auto& [node, row] : rows_) {
      Equation& equation = equations.emplace_back();
      for (const auto& [index, weight] : row)
        equation.terms.push_back({index * size_ + component_, weight});
    }
  }

 private:
  using Row = std::map<Index, double>;
  struct Unclaimed {  // a term of a facet without a free node, as in the corner of a surface
    Index facet;
    Vec3 centre;
    Index node;
    double weight;
  };

  void hand_on_unclaimed() {
    const Communicator& comm = map_.comm();
    std::vector<Unclaimed> all = comm.gather(std::move(unclaimed_));
    comm.broadcast(all);
    std::ranges::stable_sort(all, {}, &Unclaimed::facet);
    constexpr Index nobody = std::numeric_limits<Index>::max();
    std::vector<double> own_distances;
    std::vector<Index> nearest;
    for (std::size_t k = 0; k < all.size(); ++k) {
      const bool is_new = k == 0 || all[k].facet != all[k - 1].facet;
      std::pair best =
          is_new ? std::pair(HUGE_VAL, nobody) : std::pair(own_distances.back(), nearest.back());
      for (auto heir = heirs_.begin(); is_new && heir != heirs_.end(); ++heir)
        best = std::min(best, {norm(heir->second - all[k].centre), heir->first});
      own_distances.push_back(best.first);
      nearest.push_back(best.second);
    }
    std::vector<double> distances = own_distances;
    comm.reduce(std::span(distances), MPI_MIN);
    for (std::size_t k = 0; k < all.size(); ++k)
      nearest[k] = own_distances[k] == distances[k] ? nearest[k] : nobody;
    comm.reduce(std::span(nearest), MPI_MIN);
    for (std::size_t k = 0; k < all.size(); ++k) {
      if (heirs_.contains(nearest[k])) rows_[nearest[k]][all[k].node] += all[k].weight;
    }
  }

  const IndexMap& map_;
  int size_, component_;
  const DistributedVector& prescribed_;
  std::map<Index, Row> rows_;
  std::map<Index, Vec3> heirs_;  // the positions of the free nodes with a share
  std::vector<Unclaimed> unclaimed_;
};

class Mortar final : public Relation {
 public:
  explicit Mortar(Where second) : second_(std::move(second)) {}

  Chosen choose(const SpaceData& field, const Dirichlet& condition) const override {
    return patches_of_surfaces(field, {condition.where, second_}, "bonded");
  }

  std::vector<Equation> equations(const SpaceData& field, const Dirichlet& condition,
                                  const Chosen& chosen) const override {
    return equations_beside(field, condition, chosen, DistributedVector(field.map()));
  }

  std::vector<Equation> equations_beside(const SpaceData& field, const Dirichlet& condition,
                                         const Chosen& chosen,
                                         const DistributedVector& prescribed) const override {
    const Communicator& comm = field.mesh.comm();
    const std::vector<LooseCell> own = loose_facets(field, chosen, 0, false);
    const NearCells others(comm, own, loose_facets(field, chosen, 1, true), widest_gap);
    std::vector<MortarRows> components;
    for (int c = 0; c < field.components; ++c) {
      if (condition.only_component < 0 || c == condition.only_component)
        components.emplace_back(field, c, prescribed);
    }
    bool touches = false;
    comm.together([&] {
      for (const LooseCell& facet : own) {
        const std::optional<Projection> projection = project_onto(facet, others.near(facet));
        if (!projection) continue;
        touches = true;
        for (MortarRows& rows : components) rows.add(facet, *projection);
      }
    });
    if (!comm.any(touches))
      fail(
          "the two surfaces of a tie are far apart and do not lie on each other, or the first has "
          "the far larger facets");
    std::vector<Equation> all;
    for (MortarRows& rows : components) rows.finish(all);
    return all;
  }

 private:
  Where second_;
};

}  // namespace
}  // namespace detail

Dirichlet bonded(Where first, Where second) {
  return {std::move(first), 0.0, -1, 0, std::make_shared<detail::Mortar>(std::move(second))};
}

}  // namespace milpa
