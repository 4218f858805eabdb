// The equations that each kind of linear constraint stands for:
//     sliding:   n . u = 0 at each node, for each distinct normal n there;
//     tied:      u_i = u_first;
//     periodic:  u(rotation x + shift) = rotation u(x) + offset.
// A node's normal is a weighted sum of its facets' (Engelman, Sani and Gresho, Int. J. Numer. Meth. Fluids 2, 1982).
// framework/matrix/ties.hpp does the rest.
#include <milpa/assembly/constraints.hpp>
#include <milpa/assembly/constraints/fixed_entries.hpp>
#include <milpa/assembly/distribution/nearby.hpp>
#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa {
namespace detail {

struct Relation {
  std::function<void(const SpaceData& field, const Dirichlet& condition, std::vector<Equation>&)> add;
};

namespace {

// Facets whose normals differ by less are taken for one smooth surface. A circle then needs eleven sides.
constexpr double cosine_of_sharp_edge = 0.82;

// How far two nodes may lie apart and still match. Files often have only six or seven digits.
double tolerance_on(const MeshPart& mesh) { return 1e-5 * norm(mesh.high - mesh.low); }

bool takes(const Dirichlet& condition, int c) { return condition.only_component < 0 || condition.only_component == c; }

// Weighting each facet's normal by its size leaves no flux through a faceted wall.
void add_sliding(const SpaceData& field, const Dirichlet& condition, std::vector<Equation>& equations) {
  if (!field.is_vector || condition.only_component >= 0) fail("sliding needs a whole vector field");
  std::map<Local, std::vector<Vec3>> normals;
  const MeshPart& mesh = field.part();
  for (const Patch& patch : select_patches(mesh, condition.where, true)) {
    if (field.elements[patch.block] == nullptr) continue;
    const FiniteElement& element = *field.elements[patch.block];

    // Point 0 of the rule gives the facet's size. The facet's nodes follow it, and give the normals.
    Rule rule = quadrature(element.shape, patch.facet, 0);
    const unsigned corners = bits_of(reference_cell(element.shape).facets[patch.facet]);
    std::vector<int> nodes;
    for (int k = 0; k < element.size(); ++k) {
      if ((LatticePoint(element.shape, element.nodes[k]).corners & ~corners) != 0) continue;
      nodes.push_back(k);
      rule.points.push_back(element.nodes[k]);
      rule.weights.push_back(0);
    }

    CellGeometry geometry(mesh, patch.block, rule);
    for_batches(geometry, patch.cells, [&](std::span<const Local> cells) {
      for (int lane = 0; lane < count(cells); ++lane) {
        for (int k = 0; k < count(nodes); ++k) {
          const Local node = field.dofs.of(patch.block, cells[lane])[nodes[k]];
          if (node >= field.map().owned()) continue;
          const Vec3 normal = geometry.to_physical(rule.normal, lane, k + 1);
          std::vector<Vec3>& sums = normals[node];
          const auto alike = std::ranges::find_if(sums, [&](const Vec3& sum) {
            return dot(sum, normal) > cosine_of_sharp_edge * norm(sum) * norm(normal);
          });
          (alike != sums.end() ? *alike : sums.emplace_back()) += geometry.weight(0)[lane] / norm(normal) * normal;
        }
      }
    });
  }
  if (!mesh.comm.any(!normals.empty())) fail("sliding applies to no node of the field");

  for (const auto& [node, sums] : normals) {
    for (const Vec3& sum : sums) {
      Equation& equation = equations.emplace_back();
      for (int c = 0; c < field.components; ++c) {
        if (std::abs(sum[c]) > 1e-13 * norm(sum))
          equation.weights[field.map().global_entry(node * field.components + c)] = sum[c] / norm(sum);
      }
    }
  }
}

void add_one_value(const SpaceData& field, const Dirichlet& condition, std::vector<Equation>& equations) {
  std::vector<Index> ids;
  for (const Local node : nodes_in(field, condition.where)) ids.push_back(field.map().indices()[node]);
  const Index first = field.mesh.comm().min(ids.empty() ? field.map().global_size() : std::ranges::min(ids));
  for (const Index id : ids) {
    for (int c = 0; c < field.components && id != first; ++c) {
      if (takes(condition, c))
        equations.push_back({{{id * field.components + c, 1}, {first * field.components + c, -1}}});
    }
  }
}

struct PlacedNode {
  Index id;
  Vec3 x, value;
};

// Collective. On rank 0, in ascending order.
std::vector<PlacedNode> gathered_nodes(const SpaceData& field, const Where& where, const Expression& value) {
  const std::vector<Local> nodes = nodes_in(field, where);
  const std::vector<Vec3> values = values_at_nodes(value, field, nodes, -1, "the offset");
  std::vector<PlacedNode> placed;
  for (std::size_t k = 0; k < nodes.size(); ++k)
    placed.push_back({field.map().indices()[nodes[k]], field.positions()[nodes[k]], values[k]});
  placed = field.mesh.comm().gather(std::move(placed));
  std::ranges::sort(placed, {}, &PlacedNode::id);
  return placed;
}

// For each node of `from`, the place in `to` of its image. The shift is what takes one centre to the other.
std::vector<Local> images(const std::vector<PlacedNode>& from, const std::vector<PlacedNode>& to, const Mat3& rotation,
                          double tolerance) {
  if (from.size() != to.size())
    fail("tied boundaries need matching nodes, but one has {} and the other {}", from.size(), to.size());
  Vec3 shift;
  std::vector<Vec3> targets;
  for (std::size_t k = 0; k < to.size(); ++k) {
    shift += (to[k].x - rotation * from[k].x) / count(to);
    targets.push_back(to[k].x);
  }

  const NearbyPoints nearby(targets);
  std::vector<Local> found;
  for (const PlacedNode& node : from) {
    const Vec3 x = rotation * node.x + shift;
    Local best = -1;
    nearby.for_each_in(x - tolerance * Vec3{1, 1, 1}, x + tolerance * Vec3{1, 1, 1}, [&](Local k) {
      if (best < 0 || norm(targets[k] - x) < norm(targets[best] - x)) best = k;
    });
    if (best < 0) {
      fail("tied boundaries need matching nodes, but the second has none at ({:g}, {:g}, {:g}); check the rotation",
           x[0], x[1], x[2]);
    }
    found.push_back(best);
  }
  return found;
}

void add_periodic(const SpaceData& field, const Dirichlet& condition, const Where& source, const Mat3& rotation,
                  std::vector<Equation>& equations) {
  if (norm(rotation * transpose(rotation) - identity) > 1e-9) fail("the rotation of tied boundaries is not orthogonal");
  const std::vector<PlacedNode> from = gathered_nodes(field, source, 0.0);
  const std::vector<PlacedNode> to = gathered_nodes(field, condition.where, condition.value);
  field.mesh.comm().together([&] {
    if (field.mesh.comm().rank() != 0) return;
    const std::vector<Local> image = images(from, to, rotation, tolerance_on(field.part()));
    const int n = field.components;
    for (std::size_t k = 0; k < from.size() * n; ++k) {
      const auto c = static_cast<int>(k % n);
      if (!takes(condition, c)) continue;
      const PlacedNode& target = to[image[k / n]];
      Equation& equation = equations.emplace_back(Equation{{{target.id * n + c, 1}}, target.value[c]});
      for (int d = 0; d < n; ++d) {
        const double weight = field.is_vector ? rotation[c][d] : 1;
        if (std::abs(weight) > 1e-15) equation.weights[from[k / n].id * n + d] -= weight;
      }
      std::erase_if(equation.weights, [](const auto& term) { return std::abs(term.second) < 1e-14; });  // on the axis
    }
  });
}

// Collective.
Index node_at(const SpaceData& field, const Vec3& x) {
  std::pair nearest(tolerance_on(field.part()), Index{-1});
  for (Local i = 0; i < field.map().owned(); ++i)
    nearest = std::min(nearest, std::pair(norm(field.positions()[i] - x), field.map().indices()[i]));
  for (const auto& [i, copy] : field.periodic_copies())
    nearest = std::min(nearest, std::pair(norm(copy - x), field.map().indices()[i]));
  const Communicator& comm = field.mesh.comm();
  const Index id = comm.max(comm.min(nearest.first) == nearest.first ? nearest.second : -1);
  if (id < 0)
    fail("a linear constraint needs a node at ({:g}, {:g}, {:g}), but the field has none there", x[0], x[1], x[2]);
  return id;
}

Dirichlet with_relation(Where where, Expression value, decltype(Relation::add) add) {
  return {std::move(where), std::move(value), -1, 0, std::make_shared<const Relation>(Relation{std::move(add)})};
}

}  // namespace

void add_equations(const SpaceData& field, const Dirichlet& condition, std::vector<Equation>& equations) {
  if (field.family != Family::lagrange) fail("sliding, tied and linear_constraint take a Lagrange field");
  condition.relation->add(field, condition, equations);
}

}  // namespace detail

using detail::Equation;
using detail::SpaceData;

Dirichlet sliding(Where facets) { return detail::with_relation(std::move(facets), 0.0, detail::add_sliding); }

Dirichlet tied(Where nodes) { return detail::with_relation(std::move(nodes), 0.0, detail::add_one_value); }

Dirichlet tied(Where from, Where to, const Mat3& rotation, Expression offset) {
  return detail::with_relation(std::move(to), std::move(offset),
                               [from = std::move(from), rotation](const SpaceData& field, const Dirichlet& condition,
                                                                  std::vector<Equation>& equations) {
                                 detail::add_periodic(field, condition, from, rotation, equations);
                               });
}

// Rodrigues's formula.
Mat3 rotation_about(const Vec3& axis, double angle) {
  if (!(norm(axis) > 0)) detail::fail("an axis of rotation has no length");
  const Vec3 k = axis / norm(axis);
  const Mat3 across{{0, -k[2], k[1]}, {k[2], 0, -k[0]}, {-k[1], k[0], 0}};
  return identity + std::sin(angle) * across + (1 - std::cos(angle)) * (across * across);
}

Dirichlet linear_constraint(std::vector<NodeTerm> terms, double value) {
  const auto add = [terms = std::move(terms), value](const SpaceData& field, const Dirichlet& condition,
                                                     std::vector<Equation>& equations) {
    if (condition.only_component >= 0) detail::fail("a linear constraint names its components in its terms");
    Equation equation{{}, value};
    for (const auto& [weight, x, c] : terms) {
      if (c < 0 || c >= field.components)
        detail::fail("a linear constraint is on component {}, but the field has {}, counted from 0", c,
                     field.components);
      if (!std::isfinite(weight + value)) detail::fail("a linear constraint is not finite");
      equation.weights[detail::node_at(field, x) * field.components + c] += weight;
    }
    if (field.mesh.comm().rank() == 0) equations.push_back(std::move(equation));
  };
  return detail::with_relation("*", 0.0, add);
}

}  // namespace milpa
