// A function is conforming if the small cells at a large one's boundary have the values of that one
// there. A cell's children hold its polynomials exactly, so for an unknown i of a child, which is a
// functional l_i,
//     u_i = sum over the cell's unknowns j of l_i(N_j) u_j.
// The large cell writes this for the children that it would have, and a small neighbour shares
// unknown i with such a child as with any cell. So one rule serves all families, orders and
// orientations (Cerveny, Dobrev and Kolev, SIAM J. Sci. Comput. 41, 2019).
#include <milpa/assembly/spaces/hanging_nodes.hpp>
#include <milpa/framework/parallel/meeting.hpp>

namespace milpa::detail {
namespace {

// l_i(N_j), row after row. A mapped function is pulled back to the child's reference cell.
std::vector<double> weights_of_child(const FiniteElement& element, int child) {
  const Split& split = Split::of(element.shape);
  std::vector<Vec3> points;
  for (const Vec3& point : element.interpolation_points())
    points.push_back(in_parent(split, child, point));
  const std::vector<Derivatives> basis = derivatives_at(element, points);
  Mat3 edges = identity;
  for (int d = 0; d < dimension_of(element.shape); ++d)
    edges[d] = in_parent(split, child, identity[d]) - in_parent(split, child, {});
  const Mat3 pullback =
      element.mapping == Mapping::covariant ? edges : det(edges) * inverse(transpose(edges));

  const Index n = element.size();
  std::vector<double> weights(n * n, 0.0);
  for (Index place = 0; place < n * n; ++place) {
    const auto [i, j] = std::pair(place / n, place % n);
    if (element.is_nodal()) {
      weights[place] = basis[place][0];
      continue;
    }
    for (const auto& [k, weight] : element.weights[i]) {
      const Derivatives& f = basis[k * n + j];
      weights[place] +=
          element.is_mapped() ? dot(weight, pullback * Vec3{f[0], f[4], f[8]}) : weight[0] * f[0];
    }
  }
  return weights;
}

// A term of a hanging node, on its way to that one's owner.
struct HangingTerm {
  Index node;
  Index cell;  // of several large cells, the least counts
  HangingNodes::Master master;
};

class RowMaker {
 public:
  explicit RowMaker(const SpaceData& field) : field_(field) {}

  // The terms of unknown i of a child.
  void add(const Hanging::Coarse& coarse, int child, int i, Index node,
           std::vector<HangingTerm>& terms) {
    const FiniteElement& element = *field_.elements[coarse.block];
    thread_local std::map<std::pair<const FiniteElement*, int>, std::vector<double>> known;
    std::vector<double>& weights = known[{&element, child}];
    if (weights.empty()) weights = weights_of_child(element, child);
    const auto own = [&](int k, int j) { return weights[Index{k} * element.size() + j]; };
    if (element.is_mapped()) orient(coarse, child);
    const OrientedElement small{element, orientations_.data()};
    const auto of_own_function = [&](int j) {
      return small.shared(i, [&](int k) { return own(k, j); });
    };

    const auto dofs = field_.dofs.of(coarse.block, coarse.cell);
    for (int j = 0; j < count(dofs); ++j) {
      const double weight =
          element.is_mapped()
              ? field_.oriented(coarse.block, coarse.cell).shared_function(j, of_own_function)
              : own(i, j);
      constexpr double rounding = 1e-11;
      if (std::abs(weight) > rounding)
        terms.push_back({node,
                         coarse.key,
                         {field_.map().indices()[dofs[j]], weight, field_.map().owner(dofs[j])}});
    }
  }

 private:
  void orient(const Hanging::Coarse& coarse, int child) {
    const Shape shape = field_.part().cells[coarse.block].shape;
    std::vector<std::vector<int>>& rings = rings_[shape];
    if (rings.empty()) rings = edges_and_faces(shape);
    const std::vector<int>& points = Split::of(shape).children[child].points;
    orientations_.clear();
    for (const std::vector<int>& ring : rings)
      orientations_.push_back(orientation_of(
          count(ring), [&](int place) { return coarse.vertices[points[ring[place]]]; }));
  }

  const SpaceData& field_;
  std::map<Shape, std::vector<std::vector<int>>> rings_;
  std::vector<Orientation> orientations_;
};

// Collective.
Mail<HangingTerm> terms_from_large_cells(const SpaceData& field, const Hanging& hanging) {
  Hanging::Lattices lattices;
  for (const FiniteElement* element : field.elements)
    lattices.push_back(element != nullptr ? lattice_of(*element) : std::vector<LatticePoint>{});

  struct Address {
    Index index;
    int owner;
  };
  const IndexMap& map = field.map();
  std::vector<std::pair<Index, Address>> offers;
  std::vector<char> is_offered(map.owned(), 0);
  hanging.for_small_points(lattices, [&](int block, Local cell, int k, Index key) {
    const Local node = field.dofs.of(block, cell)[k];
    if (node < map.owned() && std::exchange(is_offered[node], 1) == 0)
      offers.push_back({key, {map.indices()[node], map.comm().rank()}});
  });
  std::vector<Index> keys;
  std::vector<std::tuple<const Hanging::Coarse*, int, int>> unknowns;
  hanging.for_large_points(lattices, [&](const Hanging::Coarse& cell, int child, int k, Index key) {
    keys.push_back(key);
    unknowns.emplace_back(&cell, child, k);
  });

  RowMaker rows(field);
  Mail<HangingTerm> mail;
  auto unknown = unknowns.begin();
  for (const auto& [index, owner] : look_up(map.comm(), offers, keys, Address{-1, 0})) {
    const auto [cell, child, k] = *unknown++;
    if (index >= 0) rows.add(*cell, child, k, index, mail[owner]);
  }
  return map.comm().exchange(std::move(mail));
}

// Collective.
HangingNodes find_hanging_nodes(const SpaceData& field) {
  HangingNodes found;
  if (field.part().trees() == nullptr || !field.shares_nodes()) return found;
  const Hanging& hanging = Topology::of(field.part()).hanging();
  if (!hanging.exists()) return found;

  std::vector<std::pair<Local, std::span<const HangingTerm>>> rows;
  const Mail<HangingTerm> mail = terms_from_large_cells(field, hanging);
  for (const auto& [from, terms] : mail) {
    for (auto row = terms.begin(); row != terms.end();) {
      const auto end = std::find_if(row, terms.end(), [&](const HangingTerm& term) {
        return term.node != row->node || term.cell != row->cell;
      });
      rows.emplace_back(field.map().local(row->node), std::span(row, end));
      row = end;
    }
  }
  std::ranges::sort(rows, {},
                    [](const auto& row) { return std::pair(row.first, row.second[0].cell); });
  for (const auto& [node, terms] : rows) {
    if (!found.nodes.empty() && found.nodes.back() == node) continue;
    found.nodes.push_back(node);
    std::vector<HangingNodes::Master>& masters = found.masters.emplace_back(terms.size());
    std::ranges::transform(terms, masters.begin(), &HangingTerm::master);
  }
  found.exist = field.mesh.comm().any(!found.nodes.empty());
  return found;
}

// Collective. Null if nothing hangs.
const ConstraintMatrix* hanging_matrix(const SpaceData& space) {
  if (!space.hanging_matrix && has_hanging_nodes(space))
    space.hanging_matrix = std::make_shared<const ConstraintMatrix>(
        space.map(), std::vector<Local>{}, hanging_equations(space));
  return space.hanging_matrix.get();
}

}  // namespace

const HangingNodes& HangingNodes::of(const SpaceData& field) {
  if (!field.hanging_nodes)
    field.hanging_nodes = std::make_shared<const HangingNodes>(find_hanging_nodes(field));
  return *field.hanging_nodes;
}

bool has_hanging_nodes(const SpaceData& space) {
  return std::ranges::any_of(space.parts(),
                             [](const SpaceData* field) { return HangingNodes::of(*field).exist; });
}

// A mixed space has one field after another.
std::vector<Equation> hanging_equations(const SpaceData& space) {
  std::vector<Equation> equations;
  Index first = 0;
  for (const SpaceData* field : space.parts()) {
    const HangingNodes& hanging = HangingNodes::of(*field);
    const int n = field->components;
    for (Index k = 0; k < Index{n} * count(hanging.nodes); ++k) {
      const Index own = first + field->map().indices()[hanging.nodes[k / n]] * n + k % n;
      Equation& equation = equations.emplace_back(Equation{{}, false, -1, own});
      equation.terms.reserve(hanging.masters[k / n].size() + 1);
      equation.terms.push_back({own, -1});
      for (const HangingNodes::Master& master : hanging.masters[k / n])
        equation.terms.push_back({first + master.index * n + k % n, master.weight});
    }
    first += field->map().global_size();
  }
  return equations;
}

void make_conforming(const SpaceData& space, DistributedVector& x) {
  if (const ConstraintMatrix* t = hanging_matrix(space)) t->distribute(x);
}

void condense_hanging(const SpaceData& space, DistributedVector& b) {
  if (const ConstraintMatrix* t = hanging_matrix(space)) t->condense(b);
}

}  // namespace milpa::detail
