#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include <milpa/framework/constraints/constraint_matrix.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa::detail {
namespace {

// Against the largest value. Two computations of the same constraint differ by less.
constexpr double rounding_of_constraints = 1e-12;

double largest_entry(const DistributedVector& x) {
  return largest_magnitude(x.map().comm(), x.data(), x.size());
}

// Collective. There is nothing to eliminate if each equation names an unknown of its own rank, and
// no other holds that one, as with hanging nodes.
std::optional<SolvedEquations> solved_as_given(const IndexMap& map,
                                               std::span<const Local> prescribed,
                                               std::span<const Equation> equations) {
  constexpr double is_given = 1, is_pivot = 2;
  SolvedEquations solved;
  DistributedVector marks(map);
  for (const Local entry : prescribed) {
    const Index row = map.global_entry(entry);
    solved.terms.insert(solved.terms.end(), {{row, -1, 0, false}, {row, row, 1, true}});
    marks[entry] = is_given;
  }
  const auto is_solved = [&](const Equation& equation) {
    const Local own = equation.pivot < 0 ? -1 : local_entry(map, equation.pivot);
    return own >= 0 && own < marks.size() && std::exchange(marks[own], is_pivot) == 0 &&
           !equation.has_value && equation.terms[0].entry == equation.pivot;
  };
  if (map.comm().any(!std::ranges::all_of(equations, is_solved))) return std::nullopt;

  std::vector<Index> columns;
  for (const Equation& equation : equations) {
    for (const WeightedEntry& term : std::span(equation.terms).subspan(1))
      columns.push_back(term.entry);
  }
  const std::vector<double> kinds = Gather(map, columns)(marks);
  if (map.comm().any(std::ranges::count(kinds, is_pivot) > 0)) return std::nullopt;
  solved.terms.reserve(solved.terms.size() + equations.size() + columns.size());
  auto kind = kinds.begin();
  for (const Equation& equation : equations) {
    solved.pivots.push_back(equation.pivot);
    solved.terms.push_back({equation.pivot, -1, 0, false});
    for (const auto& [column, weight] : std::span(equation.terms).subspan(1))
      solved.terms.push_back(
          {equation.pivot, column, -weight / equation.terms[0].weight, *kind++ == is_given});
  }
  return solved;
}

}  // namespace

ConstraintMatrix::ConstraintMatrix(IndexMap map, std::vector<Local> prescribed,
                                   std::span<const Equation> equations)
    : map_(std::move(map)),
      prescribed_(std::move(prescribed)),
      entries_(prescribed_),
      has_equations_(map_.comm().any(!equations.empty())) {
  if (!has_equations_) return;
  std::optional<SolvedEquations> solved = solved_as_given(map_, prescribed_, equations);
  if (!solved) {
    std::vector<Index> global;
    for (const Local entry : prescribed_) global.push_back(map_.global_entry(entry));
    solved = solve_equations(map_.comm(), equations, global);
  }
  take_rows(std::move(solved->terms));
  take_equations(equations, solved->pivots);
}

void ConstraintMatrix::take_rows(std::vector<ConstraintTerm> terms) {
  terms = at_owners(map_, std::move(terms));
  entries_ = rows_among(terms);
  weights_ = connected_rows(map_, terms, false);
  given_ = connected_rows(map_, terms, true);
  const auto is_unknown = [](const ConstraintTerm& t) { return t.column >= 0 && !t.is_given; };
  if (map_.comm().any(std::ranges::any_of(terms, is_unknown)))
    links_.emplace(map_, entries_, weights_);
}

void ConstraintMatrix::take_equations(std::span<const Equation> equations,
                                      std::span<const Index> pivots) {
  std::vector<Index> entries;
  for (Local e = 0; e < count(equations); ++e) {
    if (pivots[e] >= 0 && equations[e].has_value) {
      pivots_.push_back({e, 0, pivots[e]});
      entries.push_back(pivots[e]);
    }
    if (pivots[e] != SolvedEquations::implied) continue;
    Implied& implied = implied_.emplace_back(Implied{e, 0});
    for (const WeightedEntry& term : equations[e].terms) {
      implied.size = std::max(implied.size, std::abs(term.weight));
      implied_terms_.add(term);
    }
    implied_terms_.end_row();
  }
  implied_terms_.connect(map_);
  const std::vector<int> owners = owners_of_entries(map_, entries);
  for (std::size_t k = 0; k < owners.size(); ++k) pivots_[k].owner = owners[k];
}

std::shared_ptr<const ConstraintMatrix> ConstraintMatrix::joined(
    const std::shared_ptr<const ConstraintMatrix>& a,
    const std::shared_ptr<const ConstraintMatrix>& b) {
  if (!a || !b) return a ? a : b;
  if (a == b || a->implies(*b)) return a;
  if (b->implies(*a)) return b;

  std::vector<Local> prescribed;
  std::vector<Equation> equations;
  for (const ConstraintMatrix* part : {a.get(), b.get()}) {
    for (Local row = 0; row < count(part->entries_); ++row) {
      const Local entry = part->entries_[row];
      const std::span<const WeightedEntry> terms = part->terms(row);
      if (terms.empty()) {
        prescribed.push_back(entry);
        continue;
      }
      Equation& equation = equations.emplace_back(Equation{{terms.begin(), terms.end()}});
      equation.terms.push_back({a->map_.global_entry(entry), -1});
    }
  }
  std::ranges::sort(prescribed);
  prescribed.erase(std::unique(prescribed.begin(), prescribed.end()), prescribed.end());
  return std::make_shared<const ConstraintMatrix>(a->map_, std::move(prescribed), equations);
}

Buffer<RowKind> ConstraintMatrix::kinds(const IndexMap& map) const {
  Buffer<RowKind> kinds(stored_size(map), RowKind::free);
  for (Local row = 0; row < count(entries_); ++row)
    kinds[entries_[row]] = terms(row).empty() ? RowKind::dirichlet : RowKind::tied;
  Layout::of(map).entry_halo->update(kinds.data());
  return kinds;
}

std::vector<double> ConstraintMatrix::inhomogeneity(std::vector<double> prescribed,
                                                    std::span<const double> of_equations) const {
  if (!has_equations_) return prescribed;
  DistributedVector values(map_);
  Mail<WeightedEntry> mail;
  for (const auto& [equation, owner, entry] : pivots_)
    mail[owner].push_back({entry, of_equations[equation]});
  for (const auto& [from, list] : map_.comm().exchange(std::move(mail))) {
    for (const auto& [entry, value] : list) values[local_entry(map_, entry)] = value;
  }
  const double largest_value = largest_entry(values);
  for (std::size_t k = 0; k < prescribed.size(); ++k) values[prescribed_[k]] = prescribed[k];

  std::vector<double> g = given_ * values;
  for (std::size_t row = 0; row < g.size(); ++row) values[entries_[row]] = g[row];
  check_implied(values, largest_value, of_equations);
  return g;
}

// x = g meets all equations that were solved, so it must meet those that they imply.
void ConstraintMatrix::check_implied(const DistributedVector& g, double largest_value,
                                     std::span<const double> of_equations) const {
  const std::vector<double> sums = implied_terms_ * g;
  bool contradicts = false;
  for (std::size_t k = 0; k < implied_.size(); ++k) {
    const double value = of_equations[implied_[k].equation];
    const double scale = std::abs(value) + implied_[k].size * largest_value;
    contradicts = contradicts || std::abs(sums[k] - value) > negligible_weight * scale;
  }
  if (map_.comm().any(contradicts)) fail("the linear constraints contradict each other");
}

void ConstraintMatrix::distribute(DistributedVector& x, std::span<const double> g) const {
  const std::vector<double> sums = has_terms() ? weights_ * x : std::vector<double>{};
  for (std::size_t row = 0; row < entries_.size(); ++row) {
    x[entries_[row]] = g.empty() ? 0 : g[row];
    if (has_terms()) x[entries_[row]] += sums[row];
  }
}

void ConstraintMatrix::condense(DistributedVector& r, bool squared) const {
  const bool is_in_place = links_ && links_->depth() == 1 && !squared;
  if (is_in_place) links_->add_transposed(r.data());
  for (int pass = 0; links_ && !is_in_place && pass < links_->depth(); ++pass) {
    const DistributedVector before = r;
    for (const Local entry : entries_) r[entry] = 0;
    links_->add_transposed(1, before, r, squared);
  }
  for (const Local entry : entries_) r[entry] = 0;
}

void ConstraintMatrix::add_penalty(std::span<const double> diagonal, const DistributedVector& x,
                                   DistributedVector& y) const {
  if (!links_) {
    for (std::size_t row = 0; row < entries_.size(); ++row)
      y[entries_[row]] += diagonal[row] * x[entries_[row]];
    return;
  }
  const std::vector<double> linked = links_->rows() * x;
  DistributedVector misfit(map_);  // D C x
  for (std::size_t row = 0; row < entries_.size(); ++row) {
    const Local entry = entries_[row];
    misfit[entry] = diagonal[row] * (x[entry] - linked[row]);
    y[entry] += misfit[entry];
  }
  links_->add_transposed(-1, misfit, y, false);
}

// Whether the other leaves unchanged a random vector that meets these constraints.
bool ConstraintMatrix::implies(const ConstraintMatrix& other) const {
  DistributedVector x(map_, [](Index i) { return 2 + noise(i); });
  distribute(x);
  DistributedVector y = x;
  other.distribute(y);
  return largest_entry(y -= x) <= rounding_of_constraints * largest_entry(x);
}

bool ConstraintMatrix::is_like(const ConstraintMatrix& other) const {
  if (this == &other) return true;
  if (map_.comm().any(entries_ != other.entries_)) return false;
  return (!has_terms() && !other.has_terms()) || implies(other);
}

}  // namespace milpa::detail
