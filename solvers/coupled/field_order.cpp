// The order in which fields are eliminated. It rests on the entries, and not on the fields' places.
//
// Fields that act on each other at their nodes are one. A constraint has no pivot until a field
// that it acts on has gone. Of the fields that have one, the next is that with the fewest
// neighbours, which leaves the least fill (Tinney and Walker, Proc. IEEE 55, 1967), and then the
// largest. Where one field drives another and feels nothing back, the driven one goes first, so
// that the upper triangle holds the whole coupling.
#include <algorithm>
#include <cmath>

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/coupled/field_order.hpp>
#include <milpa/solvers/coupled/guessed_fields.hpp>
#include <milpa/solvers/multigrid/joined_fields.hpp>

namespace milpa::detail {
namespace {

using Step = FieldOrder::Step;

// Each unknown of the border costs one application of the preconditioner in the setup.
constexpr Index largest_border = 24;
// Of a field's size to that of the border.
constexpr Index beside_border = 10;

// Collective. A times a vector that is random on these entries, and zero elsewhere.
DistributedVector probe(const Matrix& a, std::span<const Local> entries, int stride,
                        const DistributedVector& weights) {
  DistributedVector x(a.map());
  for (std::size_t e = 0; e < entries.size(); e += stride)
    x[entries[e]] = weights[entries[e]] * noise(a.map().global_entry(entries[e]));
  return a * x;
}

// Collective. Then the block's entries that join two components are zeros, and need not be stored.
bool has_separate_components(const Matrix& a, const FieldOffers& field) {
  const int size = field.map.block_size();
  if (size == 1 || !field.near_null_space.empty() || field.coarse_spaces.auxiliary) return false;
  const DistributedVector y = probe(a, field.entries, size, DistributedVector(a.map(), 1));
  bool is_coupled = false;
  for (Local e = 0; e < count(field.entries); ++e)
    is_coupled = is_coupled || (e % size != 0 && y[field.entries[e]] != 0);
  return !a.map().comm().any(is_coupled);
}

// Collective.
std::vector<FieldOffers> components_of(const FieldOffers& field) {
  const int size = field.map.block_size();
  const auto owned = field.map.indices().first(field.map.owned());
  const IndexMap nodes = map_of_owned(field.map.comm(), {owned.begin(), owned.end()}, 1);
  std::vector<FieldOffers> components(size, {field.name, nodes, {}, {}, field.coarse_spaces});
  for (Local e = 0; e < count(field.entries); ++e)
    components[e % size].entries.push_back(field.entries[e]);
  return components;
}

// Collective. The fields of each step, and those of the border.
struct Parting {
  explicit Parting(const AnyOperator& a) {
    const Offers offers = completed_offers(a);
    std::vector<FieldList> groups = coupled_at_nodes(a);
    if (groups.size() == 1) {  // multigrid takes such a system by itself, so here it is split
      groups.clear();
      for (int f = 0; f < count(offers.fields); ++f) groups.emplace_back(f);
    }

    Index in_border = 0;
    for (const FieldList& group : groups) {
      std::vector<FieldOffers> members;
      for (const int f : group) members.push_back(offers.fields[f]);
      const Index size = members[0].map.global_size() * count(members);
      const bool is_global =
          in_border + size <= largest_border && beside_border * size < a.map().global_size();
      in_border += is_global ? size : 0;

      if (members.size() > 1) {
        members = {joined_field(members)};
      } else if (offers.near_null_space.empty() &&
                 has_separate_components(*offers.entries, members[0])) {
        members = components_of(members[0]);
      }
      std::vector<int>& list = is_global ? border : steps.emplace_back();
      for (FieldOffers& member : members) {
        list.push_back(count(fields));
        fields.push_back(std::move(member));
      }
      if (!is_global) is_joined.push_back(static_cast<char>(group.size() > 1));
    }
  }

  std::vector<FieldOffers> fields;
  std::vector<std::vector<int>> steps;
  std::vector<char> is_joined;  // of each step
  std::vector<int> border;
};

// Collective.
std::vector<Step> in_order(const Matrix& a, const std::vector<Step>& steps) {
  const auto sizes = coupling_sizes(a, steps, DistributedVector(a.map(), 1));
  const int n = count(steps);
  std::vector<char> is_gone(n, 0);
  const auto priority = [&](int i) {
    bool waits = steps[i].is_constraint;
    bool drives = false;
    int neighbours = 0;
    for (int j = 0; j < n; ++j) {
      const bool is_mutual = j != i && sizes[i][j] > 0 && sizes[j][i] > 0;
      waits = waits && !(is_mutual && is_gone[j] != 0);
      drives = drives || (is_gone[j] == 0 && sizes[j][i] > 0 && sizes[i][j] == 0);
      neighbours += is_mutual && is_gone[j] == 0 ? 1 : 0;
    }
    return std::tuple(is_gone[i], waits, drives, neighbours, -steps[i].group.map.global_size());
  };

  std::vector<Step> ordered;
  while (count(ordered) < n) {
    int next = 0;
    for (int i = 1; i < n; ++i) next = priority(i) < priority(next) ? i : next;
    is_gone[next] = 1;
    ordered.push_back(steps[next]);
  }
  return ordered;
}

// Collective.
FieldOrder order_offered(const AnyOperator& a) {
  const Matrix& matrix = *a.offers().entries;
  const Parting parting(a);
  FieldOrder order{with_fields(a, parting.fields), {}, {}};
  if (!parting.border.empty()) order.border.emplace(order.view, parting.border);

  const DistributedVector diagonal = matrix.diagonal();
  for (int k = 0; k < count(parting.steps); ++k) {
    const FieldGroup group(order.view, parting.steps[k]);
    const bool has_zeros =
        std::ranges::any_of(group.entries, [&](Local e) { return diagonal[e] == 0; });
    order.steps.push_back({group, a.map().comm().any(has_zeros) && parting.is_joined[k] == 0});
  }
  if (order.steps.size() > 1) order.steps = in_order(matrix, order.steps);
  return order;
}

}  // namespace

std::vector<std::vector<double>> coupling_sizes(const Matrix& a, std::span<const Step> steps,
                                                const DistributedVector& weights) {
  std::vector<std::vector<double>> sizes(steps.size());
  for (const Step& columns : steps) {
    DistributedVector y = probe(a, columns.group.entries, 1, weights);
    for (Local i = 0; i < y.size(); ++i) y[i] *= weights[i];
    for (int i = 0; i < count(steps); ++i) sizes[i].push_back(norm(steps[i].group.part_of(y)));
  }
  return sizes;
}

// If every field that is offered has zeros on its diagonal, they are no help.
FieldOrder order_fields(const AnyOperator& a) {
  if (fields_of(a).size() > 1) {
    FieldOrder order = order_offered(a);
    if (!order.steps.empty() && !order.steps[0].is_constraint) return order;
  }
  return order_offered(with_fields(a, guessed_fields(a)));
}

}  // namespace milpa::detail
