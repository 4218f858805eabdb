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
#include <milpa/assembly/constraints/relation.hpp>
#include <milpa/assembly/search/overlap.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>

namespace milpa {
namespace detail {
namespace {

// Of the sum of two facets' sizes. It covers the gap between two polygons for one curved surface.
constexpr double widest_gap = 0.125;
// Of a facet. From less, the projection would have to reach too far.
constexpr double least_cover = 0.3;
constexpr double vanishing_share = 0.01;  // of a node's even share of its facet

// The facets of a field, with the field's own nodes for their geometry. The load has their global
// indices. Only those that this rank owns, or all that it holds.
std::vector<LooseCell> loose_facets(const SpaceData& field, const Chosen& chosen, int surface,
                                    bool only_owned) {
  const MeshPart& mesh = field.part();
  std::vector<LooseCell> facets;
  for (const std::vector<Local>& list : chosen) {
    const int block = list[1];
    if (list[0] != surface) continue;
    const FiniteElement& element = *field.elements[block];
    const Element& basis = lagrange_element(element.shape, field.order);
    const auto [on_facet, nodes] = facet_of_element(basis, list[2]);
    std::vector<std::vector<double>> weights;
    for (const int k : nodes)
      weights.push_back(element_of(mesh.cells[block]).values(basis.nodes()[k]));
    for (const Local cell : std::span(list).subspan(3)) {
      if (only_owned && !mesh.owns(block, cell)) continue;
      LooseCell& facet = facets.emplace_back(LooseCell{on_facet, {}, {}});
      const auto own = nodes_of(mesh.cells[block], cell);
      for (std::size_t k = 0; k < nodes.size(); ++k) {
        Vec3& x = facet.nodes.emplace_back();
        for (std::size_t j = 0; j < own.size(); ++j) x += weights[k][j] * mesh.nodes[own[j]].x;
        const Index index = field.map().indices()[field.dofs.of(block, cell)[nodes[k]]];
        facet.load.push_back(static_cast<double>(index));
        facet.key ^= static_cast<Index>(scramble(index) >> 2U);
      }
    }
  }
  return facets;
}

// For each node of a facet, the integral of its function, and the weights of P_F.
struct Projection {
  std::vector<double> integrals;
  std::map<Index, std::vector<double>> weights;  // by the second surface's node
  double cover = 0;
};

std::optional<Projection> project_onto(const LooseCell& facet, const NearCells& others) {
  const std::size_t n = facet.nodes.size();
  const int degree = 2 * facet.geometry->order() * (is_simplex(facet.geometry->shape()) ? 1 : 2);
  Projection found{std::vector(n, 0.0), {}};
  std::vector<double> mass(n * n, 0.0);
  for (const LooseCell* other : others.near(facet)) {
    if (other->key == facet.key) fail("the two surfaces of a bond have a facet in common");
    for_common_points(facet, *other, degree, [&](const Vec3& here, const Vec3& there, double w) {
      const std::vector<double> own = facet.geometry->values(here);
      const std::vector<double> theirs = other->geometry->values(there);
      found.cover += w;
      for (std::size_t e = 0; e < n * n; ++e) mass[e] += w * own[e / n] * own[e % n];
      for (std::size_t i = 0; i < n; ++i) found.integrals[i] += w * own[i];
      for (std::size_t m = 0; m < theirs.size(); ++m) {
        auto& column =
            found.weights.try_emplace(static_cast<Index>(other->load[m]), n, 0.0).first->second;
        for (std::size_t i = 0; i < n; ++i) column[i] += w * own[i] * theirs[m];
      }
    });
  }
  double whole = 0;
  for_common_points(facet, facet, 0,
                    [&](const Vec3& /*here*/, const Vec3& /*there*/, double w) { whole += w; });
  if (found.cover < least_cover * whole || !invert(mass.data(), static_cast<int>(n)))
    return std::nullopt;
  for (auto& [node, column] : found.weights) {
    const std::vector<double> load = std::exchange(column, std::vector(n, 0.0));
    for (std::size_t e = 0; e < n * n; ++e) column[e / n] += mass[e] * load[e % n];
  }
  return found;
}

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
    const auto has_share = [&](int k) {
      return std::abs(projection.integrals[k]) > vanishing_share * projection.cover / n;
    };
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

  // For each patch: its surface, its block, its facet, and then its cells.
  Chosen choose(const SpaceData& field, const Dirichlet& condition) const override {
    if (!field.is_lagrange() || field.part().dimension < 2)
      fail("bonded takes a Lagrange field in 2D or 3D, but this is {}", field.in_words());
    Chosen chosen;
    bool lacks_field = false;
    for (const int surface : {0, 1}) {
      for (const Patch& patch :
           select_patches(field.part(), surface == 0 ? condition.where : second_, true)) {
        std::vector<Local>& list =
            chosen.emplace_back(std::vector{surface, patch.block, patch.facet});
        list.insert(list.end(), patch.cells.begin(), patch.cells.end());
        lacks_field = lacks_field || field.elements[patch.block] == nullptr;
      }
    }
    if (field.mesh.comm().any(lacks_field))
      fail("a bonded surface lies where its field does not live");
    return chosen;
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
        const std::optional<Projection> projection = project_onto(facet, others);
        if (!projection) continue;
        touches = true;
        for (MortarRows& rows : components) rows.add(facet, *projection);
      }
    });
    if (!comm.any(touches))
      fail(
          "the two surfaces of a bond do not lie on each other, or the first has the far larger "
          "facets");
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
