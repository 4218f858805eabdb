// Which fields belong together at their nodes. With d_fg the entry that joins fields f and g at one
// node, the strength of their coupling is
//     sqrt(|d_fg d_gf| / |d_ff d_gg|).
// That of a reaction beside diffusion grows on coarser levels, in two dimensions by up to the
// number of nodes.
#include <algorithm>
#include <cmath>

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/joined_fields.hpp>

namespace milpa::detail {
namespace {

// Fields with rotations need coarse levels of their own.
bool have_same_nodes(const FieldOffers& f, const FieldOffers& g) {
  const auto spaces = [](const FieldOffers& field) {
    return std::pair(bool(field.coarse_spaces.from_vertices), bool(field.coarse_spaces.auxiliary));
  };
  return f.map == g.map && f.map.global_size() > f.map.block_size() && spaces(f) == spaces(g) &&
         f.near_null_space.empty() && g.near_null_space.empty();
}

// Collective. Whether they are coupled at any of a sample of the nodes.
bool are_coupled(const Matrix& a, const FieldOffers& f, const FieldOffers& g) {
  constexpr Local samples = 1000;
  const int height = a.map().block_size();
  const Sliced<double>::RowReader reader(MatrixData::of(a).sliced);
  const auto entry = [&](Local i, Local j) {
    double found = 0;
    reader.for_entries(i / height, i % height, [&](Local column, double value) {
      found += column == j ? std::abs(value) : 0;
    });
    return found;
  };

  const auto nodes = static_cast<double>(f.map.global_size());
  const Local n = count(f.entries);
  bool coupled = false;
  for (Local k = 0; k < std::min(n, samples) && !coupled; ++k) {
    const auto e = n <= samples ? k : static_cast<Local>(scramble(k) % n);
    const Local i = f.entries[e];
    const Local j = g.entries[e];
    coupled = nodes * std::sqrt(entry(i, j)) * std::sqrt(entry(j, i)) >
              std::sqrt(entry(i, i)) * std::sqrt(entry(j, j));
  }
  return a.map().comm().any(coupled);
}

}  // namespace

std::vector<FieldList> coupled_at_nodes(const DistributedOperator& a) {
  const Offers offers = completed_offers(a);
  const bool may_join = offers.near_null_space.empty() && a.map().block_size() > 0;
  std::vector<FieldList> groups;
  for (int f = 0; f < count(offers.fields); ++f) {
    const auto joins = [&](int g) {
      return may_join && have_same_nodes(offers.fields[f], offers.fields[g]) &&
             are_coupled(*offers.entries, offers.fields[f], offers.fields[g]);
    };
    FieldList own = f;
    for (auto group = groups.begin(); group != groups.end();) {
      if (std::ranges::none_of(*group, joins)) {
        ++group;
      } else {
        own.insert(own.end(), group->begin(), group->end());
        group = groups.erase(group);
      }
    }
    std::ranges::sort(own);
    groups.push_back(own);
  }
  return groups;
}

bool is_equal_order_flow(const DistributedOperator& op) {
  constexpr double least_peclet = 0.025;  // of a cell, about
  const std::span<const FieldOffers> fields = fields_of(op);
  const auto nodes = [](const FieldOffers& f) { return f.map.global_size() / f.map.block_size(); };
  const auto differs = [&](const FieldOffers& f) { return nodes(f) != nodes(fields[0]); };
  if (fields.size() < 2 || std::ranges::any_of(fields, differs)) return false;

  const auto largest =
      std::ranges::max_element(fields, {}, [](const auto& f) { return f.map.global_size(); });
  const Matrix k = diagonal_block(op, {op, static_cast<int>(largest - fields.begin())});
  const DistributedVector x(k.map(), noise);
  DistributedVector y = k * x;
  DistributedVector skew(k.map());
  k.offers().apply_transposed(x, skew);
  skew -= y;

  // Each row counts alike.
  const DistributedVector diagonal = k.diagonal();
  for (Local i = 0; i < skew.size(); ++i) skew[i] /= diagonal[i];
  return norm(skew) > least_peclet * norm(x);
}

AnyOperator with_fields(const AnyOperator& a, std::span<const FieldOffers> fields) {
  Offers offers = completed_offers(a);
  offers.fields = fields;
  AnyOperator view(
      a.map(), [a](const auto& x, auto& y) { a.apply(x, y); }, offers);
  view.set_null_space(a.null_space());
  return view;
}

FieldOffers joined_field(std::span<const FieldOffers> fields) {
  const IndexMap& nodes = fields[0].map;
  const int size = nodes.block_size();
  const auto owned = nodes.indices().first(nodes.owned());
  FieldOffers joined{"coupled fields",
                     map_of_owned(nodes.comm(), {owned.begin(), owned.end()}, size * count(fields)),
                     {},
                     {},
                     fields[0].coarse_spaces};
  joined.entries.reserve(joined.map.size());
  for (Local i = 0; i < nodes.owned(); ++i) {
    for (const FieldOffers& field : fields) {
      for (int c = 0; c < size; ++c) joined.entries.push_back(field.entries[i * size + c]);
    }
  }
  return joined;
}

}  // namespace milpa::detail
