// The gap between two surfaces is the jump of `mortar.cpp`, taken of the positions, along the first
// surface's normal (Hüeber and Wohlmuth, CMAME 194, 2005). So a uniform pressure passes exactly,
// and each node's force stands in its own equation alone. The gap to an obstacle phi >= 0 is phi /
// |grad phi|.
#include <milpa/assembly/constraints/gaps.hpp>
#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

Vec3 value_at_node(const SpaceData& field, const DistributedVector& u, Local node) {
  return make_vec([&](int c) { return c < field.components ? u[node * field.components + c] : 0; });
}

Index index_in(const LooseCell& facet, std::size_t k) { return static_cast<Index>(facet.load[k]); }

Vec3 outward_normal(const LooseCell& facet, const Vec3& reference) {
  const Vec3 across = facet.normal_at(reference);
  return facet.load[facet.nodes.size()] / norm(across) * across;
}

// Their loads end with their displacements.
std::vector<LooseCell> displaced(const SpaceData& field, std::vector<LooseCell> facets,
                                 const DistributedVector& u) {
  for (LooseCell& facet : facets) {
    for (std::size_t k = 0; k < facet.nodes.size(); ++k) {
      const Vec3 move = value_at_node(field, u, field.map().local(index_in(facet, k)));
      facet.nodes[k] += move;
      std::ranges::copy(move.entries, std::back_inserter(facet.load));
    }
  }
  return facets;
}

Vec3 position_at_rest(const LooseCell& facet, std::size_t k) {
  const double* move = &facet.load[facet.nodes.size() + 1 + 3 * k];
  return facet.nodes[k] - Vec3{move[0], move[1], move[2]};
}

// A facet as a disc.
struct Disc {
  explicit Disc(const LooseCell& of)
      : facet(&of),
        centre(of.centre()),
        normal(outward_normal(of, reference_cell(of.geometry->shape()).centre())) {
    for (const Vec3& x : of.nodes) radius = std::max(radius, norm(x - centre));
  }
  double distance_from_axis(const Vec3& x) const { return norm(cross(x - centre, normal)); }

  const LooseCell* facet;
  Vec3 centre, normal;
  double radius = 0;
};

// A gap may be any number of facets wide, so each rank that has a part of the first surface gets
// all of the second.
class OppositeFacets {
 public:
  // Collective.
  OppositeFacets(const MeshPart& mesh, std::span<const LooseCell> own,
                 std::span<const LooseCell> offered)
      : all_(mesh.comm, own, offered, everywhere) {
    if (own.empty()) return;
    for (const LooseCell* facet : all_.near(own[0])) discs_.emplace_back(*facet);
    std::ranges::stable_sort(discs_, {},
                             [&](const Disc& disc) { return curve_position(mesh, disc.centre); });
    std::vector<BoundingBox> boxes;
    for (const Disc& disc : discs_) boxes.push_back(disc.facet->box(0));
    tree_ = BoxTree(std::move(boxes));
  }

  // The nearest layer of those that face this one. One that lies behind it counts as passed
  // through, unless the way there leaves its body first.
  std::vector<const LooseCell*> facing(const LooseCell& facet) const {
    constexpr double least_cosine = 0.5;
    const Disc own(facet);
    const auto height = [&](const Disc& disc) { return dot(disc.centre - own.centre, own.normal); };
    std::vector<const Disc*> found;
    double floor = -HUGE_VAL;
    tree_.for_each_that(
        [&](const BoundingBox& box) {
          return own.distance_from_axis((box.low + box.high) / 2) <=
                 own.radius + norm(box.high - box.low) / 2;
        },
        [&](std::size_t k) {
          const double cosine = dot(discs_[k].normal, own.normal);
          if (cosine < -least_cosine) found.push_back(&discs_[k]);
          if (cosine > least_cosine && height(discs_[k]) < 0)
            floor = std::max(floor, height(discs_[k]));
        });
    std::erase_if(found, [&](const Disc* disc) { return height(*disc) < floor; });
    std::vector<const LooseCell*> layer;
    if (found.empty()) return layer;
    const Disc& nearest =
        *std::ranges::min(found, {}, [&](const Disc* disc) { return std::abs(height(*disc)); });
    for (const Disc* disc : found) {
      if (std::abs(height(*disc) - height(nearest)) <=
          2 * (2 * own.radius + disc->radius + nearest.radius))
        layer.push_back(disc->facet);
    }
    return layer;
  }

 private:
  static constexpr double everywhere = 1e30;
  NearCells all_;
  std::vector<Disc> discs_;
  BoxTree tree_;
};

// A node's gap, as its facets add to it.
struct GapSum {
  double weight = 0;
  Vec3 normal, distance;  // that is the jump of the positions at rest
  std::map<Index, double> others;
};

void add_facet(const IndexMap& map, const LooseCell& facet,
               std::span<const LooseCell* const> others, std::map<Local, GapSum>& sums) {
  const std::optional<Projection> projection = project_onto(facet, others);
  if (!projection) return;
  std::map<Index, Vec3> positions;
  for (const LooseCell* other : others) {
    for (std::size_t k = 0; k < other->nodes.size(); ++k)
      positions[index_in(*other, k)] = position_at_rest(*other, k);
  }
  for (int k = 0; k < count(facet.nodes); ++k) {
    const Local node = map.local(index_in(facet, k));
    if (node >= map.owned()) continue;
    const double share = projection->has_share(k) ? std::abs(projection->integrals[k])
                                                  : projection->cover / count(facet.nodes);
    GapSum& sum = sums[node];
    sum.weight += share;
    sum.normal -= share * outward_normal(facet, facet.geometry->nodes()[k]);
    for (const auto& [other, column] : projection->weights) {
      sum.others[other] += share * column[k];
      sum.distance += share * column[k] * (position_at_rest(facet, k) - positions.at(other));
    }
  }
}

}  // namespace

std::vector<Gap> gaps_between(const SpaceData& field, const Chosen& surfaces,
                              const DistributedVector& u) {
  const std::vector<LooseCell> own = displaced(field, loose_facets(field, surfaces, 0, false), u);
  const OppositeFacets opposite(field.part(), own,
                                displaced(field, loose_facets(field, surfaces, 1, true), u));
  std::map<Local, GapSum> sums;
  field.mesh.comm().together([&] {
    for (const LooseCell& facet : own) add_facet(field.map(), facet, opposite.facing(facet), sums);
  });
  std::vector<Gap> gaps;
  for (const auto& [node, sum] : sums) {
    const Vec3 normal = sum.normal / norm(sum.normal);
    Gap& gap = gaps.emplace_back(Gap{
        node, normal, {{field.map().indices()[node], 1}}, dot(normal, sum.distance) / sum.weight});
    for (const auto& [other, weight] : sum.others)
      gap.terms.push_back({other, -weight / sum.weight});
  }
  return gaps;
}

std::vector<Gap> gaps_to_obstacle(const SpaceData& field, const Chosen& surface,
                                  const Expression& obstacle, const DistributedVector& u) {
  std::map<Local, std::pair<Vec3, double>> nodes;  // each one's position, and the size of a facet
  for (const LooseCell& facet : loose_facets(field, surface, 0, false)) {
    for (std::size_t k = 0; k < facet.nodes.size(); ++k) {
      if (const Local node = field.map().local(index_in(facet, k)); node < field.map().owned())
        nodes.try_emplace(node, facet.nodes[k], norm(facet.nodes[1] - facet.nodes[0]));
    }
  }
  std::vector<Gap> gaps;
  at_own_points(field.mesh.comm(), [&] {
    const auto level = [&](const Vec3& x) {
      return checked_value(obstacle, x, false, "the obstacle")[0];
    };
    for (const auto& [node, place] : nodes) {
      const Vec3 move = value_at_node(field, u, node);
      const Vec3 x = place.first + move;
      const double step = 1e-4 * place.second;
      Vec3 slope;
      for (int d = 0; d < field.components; ++d)
        slope[d] = (level(x + step * identity[d]) - level(x - step * identity[d])) / (2 * step);
      if (norm(slope) == 0 && level(x) >= 0) continue;
      if (norm(slope) == 0)
        throw InputError(
            "the obstacle's formula is negative and level at a node; write it as a distance");
      const Vec3 normal = slope / norm(slope);
      gaps.push_back({node,
                      normal,
                      {{field.map().indices()[node], 1}},
                      level(x) / norm(slope) - dot(normal, move)});
    }
  });
  return gaps;
}

}  // namespace milpa::detail
