// Periodicity between matching nodes:
//     u(R x + shift) = R u(x) + offset.
// An unknown of a vector field is the part of u along a direction t: an axis, a tangent or a
// normal.
// If t = sum of a_k R t_k, for the unknowns k at the matching node, then
//     u_t = sum of a_k u_k + offset_t.
// Nodes find each other at a rank that a hash of their position picks, so no rank sees them all.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <set>
#include <utility>

#include <milpa/assembly/constraints.hpp>
#include <milpa/assembly/constraints/condition_nodes.hpp>
#include <milpa/assembly/constraints/relation.hpp>
#include <milpa/assembly/search/nearby.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa {
namespace detail {
namespace {

struct PlacedNode {
  Index id = -1;
  Vec3 x;
  Vec3 direction;  // of a mapped element's unknown
};

// The nodes at one point. A face of an edge element has two.
using Match = std::array<PlacedNode, 2>;

// A discontinuous field has a node of each cell at a point. They are told apart by moving each
// towards the chosen nodes of its own cell.
void spread_by_cells(const SpaceData& field, std::span<const Local> nodes,
                     std::vector<PlacedNode>& placed) {
  std::vector<Local> place_of(field.map().indices().size(), -1);
  for (Local k = 0; k < count(nodes); ++k) place_of[nodes[k]] = k;
  std::vector<Local> own;
  for (int b = 0; b < count(field.elements); ++b) {
    for (Local cell = 0; cell < field.part().cells[b].size(); ++cell) {
      own.clear();
      for (const Local node : field.dofs.of(b, cell)) {
        if (place_of[node] >= 0) own.push_back(place_of[node]);
      }
      Vec3 centre;
      for (const Local k : own) centre += placed[k].x / count(own);
      for (const Local k : own) placed[k].x = 0.75 * placed[k].x + 0.25 * centre;
    }
  }
}

// Collective. The direction of an unknown shows in what it takes of the three unit vectors.
std::vector<PlacedNode> placed_nodes(const SpaceData& field, std::span<const Local> nodes) {
  std::vector<PlacedNode> placed;
  for (const Local node : nodes)
    placed.push_back({field.map().indices()[node], field.positions()[node], {}});
  if (!field.shares_nodes()) spread_by_cells(field, nodes, placed);
  for (int c = 0; c < 3 && field.is_mapped(); ++c) {
    const std::vector<Vec3> parts = values_at_nodes(identity[c], field, nodes, "a unit vector");
    for (std::size_t k = 0; k < parts.size(); ++k) placed[k].direction[c] = parts[k][0];
  }
  return placed;
}

// Collective. Rotates the nodes of `from`, and shifts their centre to that of `to`.
void move_onto(const Communicator& comm, const std::vector<PlacedNode>& to, const Mat3& rotation,
               std::vector<PlacedNode>& from) {
  const Index sources = comm.sum(std::ssize(from));
  const Index targets = comm.sum(std::ssize(to));
  if (sources != targets)
    fail("tied boundaries need matching nodes, but one has {} and the other {}", sources, targets);

  Vec3 shift;
  for (const PlacedNode& node : to) shift += node.x;
  for (const PlacedNode& node : from) shift -= rotation * node.x;
  comm.reduce(std::span<double>(shift.entries), MPI_SUM);
  shift /= static_cast<double>(targets);
  for (PlacedNode& node : from)
    node = {node.id, rotation * node.x + shift, rotation * node.direction};
}

// Space is cut into boxes, and each box goes to a rank.
class Rendezvous {
 public:
  explicit Rendezvous(const MeshPart& mesh) : mesh_(mesh), reach_(matching_distance(mesh)) {}

  // Collective. For each target, the nearest sources within reach.
  std::vector<Match> match(const std::vector<PlacedNode>& sources,
                           const std::vector<PlacedNode>& targets) const {
    const std::vector<PlacedNode> here = at_their_ranks(sources);
    std::vector<Vec3> points;
    for (const PlacedNode& node : here) points.push_back(node.x);
    const NearbyPoints nearby(points);

    const Inquiry<PlacedNode> inquiry(mesh_.comm, targets,
                                      [this](const PlacedNode& node) { return rank_at(node.x); });
    std::vector<std::pair<double, Local>> near;
    return inquiry.answers([&](const PlacedNode& target) {
      near.clear();
      const Vec3 corner = reach_ * Vec3{1, 1, 1};
      nearby.for_each_in(target.x - corner, target.x + corner,
                         [&](Local k) { near.emplace_back(norm(points[k] - target.x), k); });
      std::ranges::sort(near);
      Match found;
      if (!near.empty()) found[0] = here[near[0].second];
      if (near.size() > 1 && norm(points[near[1].second] - found[0].x) <= same_point * reach_)
        found[1] = here[near[1].second];
      return found;
    });
  }

 private:
  static constexpr double box_size = 64;      // in reaches, so that few nodes lie near two boxes
  static constexpr double same_point = 1e-6;  // in reaches too

  int rank_at(const Vec3& x) const {
    std::uint64_t hash = 0;
    for (int d = 0; d < 3; ++d)
      hash = scramble(hash + std::llround((x[d] - mesh_.low[d]) / (box_size * reach_)));
    return static_cast<int>(hash % static_cast<std::uint64_t>(mesh_.comm.size()));
  }

  // Collective. A node goes to all boxes within its reach.
  std::vector<PlacedNode> at_their_ranks(const std::vector<PlacedNode>& nodes) const {
    Mail<PlacedNode> mail;
    for (const PlacedNode& node : nodes) {
      std::set<int> ranks;
      for (int corner = 0; corner < 8; ++corner) {
        const Vec3 signs = make_vec([&](int d) { return (corner >> d & 1) != 0 ? 1.0 : -1.0; });
        ranks.insert(rank_at(node.x + reach_ * signs));
      }
      for (const int rank : ranks) mail[rank].push_back(node);
    }
    std::vector<PlacedNode> here;
    for (const auto& [from, list] : mesh_.comm.exchange(std::move(mail)))
      here.insert(here.end(), list.begin(), list.end());
    return here;
  }

  const MeshPart& mesh_;
  double reach_;
};

[[noreturn]] void refuse_unmatched(const Vec3& x) {
  fail(
      "tied boundaries need matching nodes, but the second has one at ({:g}, {:g}, {:g}) that the "
      "first lacks; check the rotation",
      x[0], x[1], x[2]);
}

// Two cells can only see an edge or a face rotated or mirrored, so the a_k are whole numbers.
Equation mapped_equation(const PlacedNode& target, const Match& match) {
  const Vec3& t = target.direction;
  const Vec3& first = match[0].direction;
  const Vec3& second = match[1].direction;
  const Vec3 normal = cross(first, second);
  std::array<double, 2> a{dot(t, first) / dot(first, first), 0};
  if (match[1].id >= 0)
    a = {dot(cross(t, second), normal) / dot(normal, normal),
         dot(cross(first, t), normal) / dot(normal, normal)};
  for (double& factor : a) factor = std::round(factor);

  constexpr double tolerated_misfit = 1e-2;
  if (!(norm(t - a[0] * first - a[1] * second) <= tolerated_misfit * norm(t)))
    refuse_unmatched(target.x);
  Equation equation{{{target.id, 1}}, true};
  for (const int k : {0, 1}) {
    if (a[k] != 0) equation.terms.push_back({match[k].id, -a[k]});
  }
  return equation;
}

Equation nodal_equation(const SpaceData& field, Index target, int c, Index source,
                        const Mat3& rotation) {
  constexpr double rounding = 1e-15;
  const int n = field.components;
  Equation equation{{{target * n + c, 1}}, true};
  for (int d = 0; d < n; ++d) {
    const double weight = field.is_vector ? rotation[c][d] : 1;
    if (std::abs(weight) > rounding) equation.terms.push_back({source * n + d, -weight});
  }
  return equation;
}

// It chooses the nodes of `to`, and then those of `from`. Each equation lies with its node of `to`.
class PeriodicTie final : public Relation {
 public:
  PeriodicTie(Where from, const Mat3& rotation) : from_(std::move(from)), rotation_(rotation) {}

  Chosen choose(const SpaceData& field, const Dirichlet& condition) const override {
    if (!(norm(rotation_ * transpose(rotation_) - identity) <= 1e-9))
      fail("the rotation of tied boundaries is not orthogonal");
    return {nodes_in(field, condition.where), nodes_in(field, from_)};
  }

  std::vector<Equation> equations(const SpaceData& field, const Dirichlet& condition,
                                  const Chosen& chosen) const override {
    const std::vector<PlacedNode> targets = placed_nodes(field, chosen[0]);
    std::vector<PlacedNode> sources = placed_nodes(field, chosen[1]);
    move_onto(field.mesh.comm(), targets, rotation_, sources);
    const std::vector<Match> matches = Rendezvous(field.part()).match(sources, targets);

    std::vector<Equation> equations;
    field.mesh.comm().together([&] {
      for (std::size_t k = 0; k < targets.size(); ++k) {
        if (matches[k][0].id < 0) refuse_unmatched(targets[k].x);
        for (const Local entry : entries_at(field, condition, {&chosen[0][k], 1})) {
          const int c = entry % field.components;
          equations.push_back(field.is_mapped() ? mapped_equation(targets[k], matches[k])
                                                : nodal_equation(field, targets[k].id, c,
                                                                 matches[k][0].id, rotation_));
        }
      }
    });
    return equations;
  }

  bool turns_values() const override { return rotation_ != identity; }

  std::vector<double> values(const SpaceData& field, const Dirichlet& condition,
                             const Chosen& chosen) const override {
    return values_at_entries(condition.value, field, condition, chosen[0], "the offset");
  }

 private:
  Where from_;
  Mat3 rotation_;
};

}  // namespace
}  // namespace detail

Dirichlet tied(Where from, Where to, const Mat3& rotation, Expression offset) {
  return {std::move(to), std::move(offset), -1, 0,
          std::make_shared<detail::PeriodicTie>(std::move(from), rotation)};
}

}  // namespace milpa
