#include <algorithm>
#include <bit>
#include <cmath>
#include <deque>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/matrix/elimination.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/matrix/outer_products.hpp>

namespace milpa::detail {
namespace {

// Against its row's largest entry. Less is taken for the rounding of a zero.
constexpr double absent_diagonal = 1e-12;

struct LostEntry {
  Local row, column;
  double value;
};

// Calls visit(column, value) for each entry of a row, by ascending global column.
template <class Visit>
void for_row(DraftMatrix& a, Local row, const Visit& visit) {
  const BlockCsr& pattern = *a.pattern;
  const int size = pattern.height;
  const Local i = row / size;
  for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
    double* values = &a.values[(k * size + row % size) * size];
    for (int c = 0; c < size; ++c) visit(pattern.columns[k] * size + c, values[c]);
  }
}

// The rows that are constrained, or have a column that is.
std::vector<Local> rows_that_change(const BlockCsr& pattern, std::span<const RowKind> kinds) {
  const int size = pattern.height;
  std::vector<char> is_constrained(kinds.size() / size, 0);
  for (Local e = 0; e < count(kinds); ++e) {
    if (kinds[e] != RowKind::free) is_constrained[e / size] = 1;
  }
  std::vector<Local> rows;
  for (Local i = 0; i < pattern.rows(); ++i) {
    char any = 0;
    for (const Local j : pattern.row(i)) any = static_cast<char>(any | is_constrained[j]);
    for (int r = 0; r < size && any != 0; ++r) rows.push_back(i * size + r);
  }
  return rows;
}

// Collective. The terms of each entry that a rank stores, externals included.
Groups<WeightedEntry> stored_terms(const ConstraintMatrix& t, const IndexMap& map) {
  std::vector<Local> row_of(map.size(), -1);
  for (Local row = 0; row < count(t.entries()); ++row) row_of[t.entries()[row]] = row;

  const Halo& halo = *Layout::of(map).entry_halo;
  Mail<ConstraintTerm> mail;
  for (const auto& [rank, begin, end] : halo.targets()) {
    for (const Local entry : halo.sent().subspan(begin, end - begin)) {
      if (row_of[entry] < 0) continue;
      for (const auto& [column, weight] : t.terms(row_of[entry]))
        mail[rank].push_back({map.global_entry(entry), column, weight, false});
    }
  }
  mail = map.comm().exchange(std::move(mail));

  return group_by<WeightedEntry>(stored_size(map), [&](const auto& emit) {
    for (Local row = 0; row < count(t.entries()); ++row) {
      for (const WeightedEntry& term : t.terms(row)) emit(t.entries()[row], term);
    }
    for (const auto& [from, list] : mail) {
      for (const ConstraintTerm& term : list)
        emit(local_entry(map, term.row), WeightedEntry{term.column, term.weight});
    }
  });
}

// Adds up the weights of equal entries, in their order.
void merge_equal_entries(std::vector<WeightedEntry>& terms, std::vector<Local>& slots) {
  slots.assign(std::bit_ceil(2 * terms.size() + 1), -1);
  Local kept = 0;
  for (const WeightedEntry term : terms) {
    std::size_t slot = scramble(term.entry) & (slots.size() - 1);
    while (slots[slot] >= 0 && terms[slots[slot]].entry != term.entry)
      slot = (slot + 1) & (slots.size() - 1);
    if (slots[slot] >= 0) {
      terms[slots[slot]].weight += term.weight;
    } else {
      terms[slots[slot] = kept++] = term;
    }
  }
  terms.resize(kept);
}

// Collective. What T^T A T has beyond A's own entries between free unknowns. The part of the tied
// rows goes into `products`. A row with one term
// adds to that unknown's diagonal, and those sums go by `condense`, since they may be very long.
std::vector<Addition> moved_entries(const ConstraintMatrix& t, std::span<const RowKind> kinds,
                                    std::span<const Local> rows, DraftMatrix& a,
                                    OuterProducts& products) {
  const Groups<WeightedEntry> terms_of = stored_terms(t, a.map);
  std::vector<Addition> additions;
  std::vector<WeightedEntry> moved;  // of a row of A T
  std::vector<Local> slots;
  DistributedVector to_diagonal(a.map);
  reserve_large(additions, a.values.size() / 2);
  for (const Local row : rows) {
    const bool is_tied = kinds[row] == RowKind::tied;
    moved.clear();
    for_row(a, row, [&](Local column, double value) {
      if (is_tied && kinds[column] == RowKind::free)
        moved.push_back({a.map.global_entry(column), value});
      for (const auto& [entry, weight] : terms_of[column]) moved.push_back({entry, value * weight});
    });
    merge_equal_entries(moved, slots);
    if (terms_of[row].size() == 1) {
      const auto own = std::ranges::find(moved, terms_of[row][0].entry, &WeightedEntry::entry);
      to_diagonal[row] = own->weight;
      moved.erase(own);
    }

    const Index own = a.map.global_entry(row);
    if (is_tied) products.add(2 * own, terms_of[row], moved);
    if (kinds[row] != RowKind::free) continue;
    for (const auto& [j, value] : moved) additions.push_back({own, j, 0, value});
  }

  t.condense(to_diagonal);
  for (Local i = 0; i < to_diagonal.size(); ++i) {
    const Index entry = a.map.global_entry(i);
    if (to_diagonal[i] != 0) additions.push_back({entry, entry, -1, to_diagonal[i]});
  }
  return additions;
}

// Collective. For each tied row without a diagonal, as of a pressure: about that of the Schur
// complement, which is minus the sum of a_ij a_ji / a_jj. C^T D C then has the sign and the scale
// of that, as a block preconditioner needs. A rank has not all a_ji, so it takes a_ij times the one
// power of two by which they differ on the whole.
DistributedVector complement_diagonal(std::span<const RowKind> kinds, std::span<const Local> rows,
                                      DraftMatrix& a) {
  const auto entry_of = [&](Local i, Local j) {
    double found = 0;
    for_row(a, i, [&](Local column, double value) { found = column == j ? value : found; });
    return found;
  };
  DistributedVector sums(a.map);
  const auto lacks_diagonal = [&](Local i) {
    return kinds[i] == RowKind::tied && entry_of(i, i) == 0;
  };
  if (!a.map.comm().any(std::ranges::any_of(rows, lacks_diagonal))) return sums;
  DistributedVector diagonal(a.map);
  for (Local i = 0; i < diagonal.size(); ++i) diagonal[i] = entry_of(i, i);
  diagonal.update_externals();

  std::array<double, 2> totals{};  // with a_ji, and with a_ij in its place
  for (const Local i : rows) {
    if (!lacks_diagonal(i)) continue;
    for_row(a, i, [&](Local j, double value) {
      if (diagonal[j] == 0 || value == 0) return;
      sums[i] += value * value / std::abs(diagonal[j]);
      if (j >= diagonal.size()) return;
      totals[0] += value * entry_of(j, i) / diagonal[j];
      totals[1] += value * value / std::abs(diagonal[j]);
    });
  }
  a.map.comm().reduce(std::span<double>(totals), MPI_SUM);
  const double ratio = totals[1] > 0 ? totals[0] / totals[1] : 0;
  return sums *=
         ratio == 0 ? 0 : -std::copysign(std::exp2(std::round(std::log2(std::abs(ratio)))), ratio);
}

// Clears the constrained rows and columns, but for D, which it returns. D is A's own diagonal, so
// that these rows have the scale of their neighbours. Where there is none, that of the complement
// stands in, or else the row's largest entry. The rows of one relay weigh together as much as one.
std::vector<double> clear_constrained(const ConstraintMatrix& t, std::span<const RowKind> kinds,
                                      std::span<const Local> rows, const DistributedVector* shared,
                                      DraftMatrix& a, std::deque<LostEntry>& lost) {
  std::optional<DistributedVector> complement;
  if (t.has_terms()) complement = complement_diagonal(kinds, rows, a);
  std::vector<double> kept;
  for (const Local row : rows) {
    double largest = 0;
    double* diagonal = nullptr;
    for_row(a, row, [&](Local column, double& value) {
      largest = std::max(largest, std::abs(value));
      const bool is_lost = kinds[column] != RowKind::free && kinds[row] != RowKind::dirichlet;
      if (is_lost && value != 0) lost.push_back({row, column, value});
      if (column == row) {
        diagonal = &value;
      } else if (kinds[row] != RowKind::free || kinds[column] != RowKind::free) {
        value = 0;
      }
    });
    if (kinds[row] == RowKind::free || diagonal == nullptr) continue;
    if (complement && (*complement)[row] != 0) {
      *diagonal = (*complement)[row];
    } else if (std::abs(*diagonal) <= absent_diagonal * largest) {
      *diagonal = largest > 0 ? largest : 1;
    }
    if (const double share = t.links() ? t.links()->share(count(kept)) : 1; share < 1) {
      const double done = shared != nullptr ? (*shared)[row] : 0;
      *diagonal = done + share * (*diagonal - done);
    }
    kept.push_back(*diagonal);
  }
  return kept;
}

// C^T D C, but for D itself.
void add_penalties(const ConstraintMatrix& t, std::span<const double> diagonal, const IndexMap& map,
                   std::vector<Addition>& additions, OuterProducts& products) {
  const SomeRows& links = t.links().value().rows();
  std::vector<WeightedEntry> misfit;  // a row of -D C
  for (Local row = 0; row < count(diagonal); ++row) {
    const Index own = map.global_entry(t.entries()[row]);
    misfit = {{own, -diagonal[row]}};
    for (const auto& [j, weight] : links[row]) {
      misfit.push_back({j, weight * diagonal[row]});
      additions.push_back({own, j, 1, -weight * diagonal[row]});
    }
    if (!links[row].empty()) products.add(2 * own + 1, links[row], misfit);
  }
}

}  // namespace

std::shared_ptr<const Elimination> Elimination::scaled(double factor) const {
  auto result = std::make_shared<Elimination>(Elimination{constraints, diagonal, {}});
  for (double& value : result->diagonal) value *= factor;
  result->subtract_product = [factor, subtract = subtract_product](double more, const auto& g,
                                                                   auto& b) {
    subtract(more * factor, g, b);
  };
  return result;
}

std::shared_ptr<const Elimination> Elimination::plus(double factor,
                                                     const Elimination& other) const {
  if (!constraints->is_like(*other.constraints)) return nullptr;
  auto result = std::make_shared<Elimination>(Elimination{constraints, diagonal, {}});
  for (std::size_t row = 0; row < diagonal.size(); ++row)
    result->diagonal[row] += factor * other.diagonal[row];
  result->subtract_product = [factor, first = subtract_product, second = other.subtract_product](
                                 double more, const auto& g, auto& b) {
    first(more, g, b);
    second(more * factor, g, b);
  };
  return result;
}

Elimination eliminate(std::shared_ptr<const ConstraintMatrix> constraints, DraftMatrix& a,
                      const DistributedVector* shared) {
  const ConstraintMatrix& t = *constraints;
  const Buffer<RowKind> kinds = t.kinds(a.map);
  const std::vector<Local> rows = rows_that_change(*a.pattern, kinds);
  std::vector<Addition> additions;
  OuterProducts products;
  if (t.has_terms()) additions = moved_entries(t, kinds, rows, a, products);

  const auto lost = std::make_shared<std::deque<LostEntry>>();
  Elimination result{
      std::move(constraints), clear_constrained(t, kinds, rows, shared, a, *lost), {}};
  result.subtract_product = [lost, map = a.map](double factor, const auto& g, auto& b) {
    std::optional<DistributedVector> spare;
    const DistributedVector& x = fitted(map, g, spare);
    x.update_externals();
    for (const auto& [row, column, value] : *lost) b[row] -= factor * value * x[column];
  };

  if (t.has_terms()) {
    add_penalties(t, result.diagonal, a.map, additions, products);
    std::move(products).sum(a.map, 2, additions);
    a.add(std::move(additions));
  }
  return result;
}

// The sum's g meets the constraints of a part. With that part's T, its present entries act on T g,
// and the columns that it has lost on g - T g.
std::shared_ptr<const Elimination> eliminate_in_sum(const std::shared_ptr<const Elimination>& a,
                                                    double factor,
                                                    const std::shared_ptr<const Elimination>& b,
                                                    DraftMatrix& sum) {
  if (!a && !b) return nullptr;
  const auto both =
      ConstraintMatrix::joined(a ? a->constraints : nullptr, b ? b->constraints : nullptr);
  const std::vector<std::pair<std::shared_ptr<const Elimination>, double>> parts{{a, 1},
                                                                                 {b, factor}};
  DistributedVector shared(sum.map);
  for (const auto& [part, weight] : parts) {
    if (!part || !part->constraints->has_terms()) continue;
    for (std::size_t row = 0; row < part->diagonal.size(); ++row)
      shared[part->constraints->entries()[row]] += weight * part->diagonal[row];
  }
  auto result = std::make_shared<Elimination>(eliminate(both, sum, &shared));
  result->subtract_product = [parts, own = std::move(result->subtract_product)](
                                 double more, const DistributedVector& g, DistributedVector& rhs) {
    own(more, g, rhs);
    for (const auto& [part, weight] : parts) {
      if (!part) continue;
      DistributedVector kept = g;
      part->constraints->distribute(kept);
      part->subtract_product(more * weight, g - kept, rhs);
    }
  };
  return result;
}

}  // namespace milpa::detail
