#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/lifting.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

using Mark = BoundaryMarks::Mark;

// Collective. New marks for x: those that it has beside the constrained entries, and whatever
// `renew(row, old mark or null)` returns for each of those.
template <class Renew>
std::shared_ptr<BoundaryMarks> renewed_marks(const ConstraintMatrix& t, const DistributedVector& x,
                                             const Renew& renew) {
  const BoundaryMarks* known = BoundaryMarks::valid_in(x);
  const std::span<const Mark> old = known != nullptr ? known->marks : std::span<const Mark>{};
  auto merged = std::make_shared<BoundaryMarks>();
  merged->marks.reserve(std::max(old.size(), t.entries().size()));
  auto next = old.begin();
  for (Local row = 0; row < count(t.entries()); ++row) {
    const Local entry = t.entries()[row];
    for (; next != old.end() && next->entry < entry; ++next) merged->marks.push_back(*next);
    const bool has_old = next != old.end() && next->entry == entry;
    const std::optional<Mark> mark = renew(row, has_old ? &*next++ : nullptr);
    if (mark) merged->marks.push_back(*mark);
  }
  merged->marks.insert(merged->marks.end(), next, old.end());
  return merged;
}

// Collective. The mark of each constrained entry, or null. Throws if a tied one has none.
std::vector<Mark*> marks_of_rows(const ConstraintMatrix& t, const Communicator& comm,
                                 BoundaryMarks& known) {
  std::vector<Mark*> of_rows;
  bool lacks_tie = false;
  auto next = known.marks.begin();
  for (Local row = 0; row < count(t.entries()); ++row) {
    while (next != known.marks.end() && next->entry < t.entries()[row]) ++next;
    const bool is_marked = next != known.marks.end() && next->entry == t.entries()[row];
    of_rows.push_back(is_marked ? &*next : nullptr);
    lacks_tie = lacks_tie || (!is_marked && !t.terms(row).empty());
  }
  if (comm.any(lacks_tie))
    fail("the operator has linear constraints that impose was not given for the right-hand side");
  return of_rows;
}

// The load and the boundary values are judged apart, since either can swamp the other. Boundary
// values fail to balance when they drive a net flow into a closed vessel.
void judge_load(const Matrix& a, const ConstraintMatrix& t, DistributedVector load,
                const DistributedVector& b) {
  t.condense(load);
  DistributedVector lifted = b - load;
  t.condense(lifted);
  std::string refusal = imbalance(a, load);
  if (refusal.empty()) refusal = imbalance(a, lifted);
  const FreeMotions& motions = MatrixData::of(a).free_motions;
  motions.refusal = refusal;
  motions.refused_size = size_in_null_space(a, b);
}

bool is_waiting(const Mark& mark) { return mark.is_new && (mark.raw != 0 || mark.waiting != 0); }

// Whether a value stands in a row that has only its diagonal, and would be divided by that. Two
// products show it.
bool meets_dirichlet_row(const DistributedOperator& a, const BoundaryMarks& known) {
  const DistributedVector ones(a.map(), 1);
  const DistributedVector rough(a.map(), [](Index i) { return 2 + noise(i); });
  const DistributedVector diagonal = a * ones;
  const DistributedVector image = a * rough;
  constexpr double rounding = 1e-14;
  return a.map().comm().any(std::ranges::any_of(known.marks, [&](const Mark& mark) {
    const Local i = mark.entry;
    const bool is_alone =
        std::abs(image[i] - diagonal[i] * rough[i]) <= rounding * std::abs(image[i]);
    return is_waiting(mark) && is_alone && diagonal[i] != 1;
  }));
}

// An operator that hands on another's offers need not have its columns. The constrained rows show
// it.
void require_own_elimination(const DistributedOperator& a, const Elimination& elimination) {
  const std::vector<Local>& entries = elimination.constraints->entries();
  DistributedVector x(a.map());
  for (const Local entry : entries) x[entry] = 1;
  DistributedVector misfit = -(a * x);
  elimination.constraints->add_penalty(elimination.diagonal, x, misfit);
  constexpr double rounding = 1e-8;
  bool differs = false;
  for (std::size_t row = 0; row < entries.size(); ++row)
    differs = differs ||
              !(std::abs(misfit[entries[row]]) <= rounding * std::abs(elimination.diagonal[row]));
  if (a.map().comm().any(differs))
    fail(
        "boundary values cannot be lifted for this operator: it offers the elimination of another");
}

}  // namespace

void impose(const ConstraintMatrix& t, std::span<const double> g, DistributedVector& x) {
  auto marks = renewed_marks(t, x, [&](Local row, const Mark* old) {
    Mark mark{.entry = t.entries()[row], .raw = g[row], .is_new = true};
    mark.lifted = old != nullptr ? old->lifted : 0;
    mark.waiting = g[row] - mark.lifted;
    mark.load = x[mark.entry] + (old != nullptr ? old->load - old->written : 0);
    return std::optional(mark);
  });
  t.distribute(x, g);
  for (Mark& mark : marks->marks) {
    if (std::ranges::binary_search(t.entries(), mark.entry)) mark.written = x[mark.entry];
  }
  BoundaryMarks::attach(std::move(marks), x);
}

void impose_zero(const ConstraintMatrix& t, DistributedVector& r) {
  auto marks = renewed_marks(t, r, [](Local, const Mark*) { return std::optional<Mark>(); });
  t.condense(r);
  BoundaryMarks::attach(std::move(marks), r);
}

// Of g, only the part that waits is moved across, so that a right-hand side can take new values.
void lift_marked(const DistributedOperator& a, DistributedVector& b) {
  const std::shared_ptr<const Elimination> elimination = a.offers().elimination;
  const ConstraintMatrix& t = *elimination->constraints;
  const Matrix* matrix = as_matrix(a);
  if (matrix == nullptr) require_own_elimination(a, *elimination);

  const BoundaryMarks* known = BoundaryMarks::valid_in(b);
  auto marks = std::make_shared<BoundaryMarks>(known != nullptr ? *known : BoundaryMarks{});
  const std::vector<Mark*> of_rows = marks_of_rows(t, a.map().comm(), *marks);

  // The constrained rows give up their loads, and keep what they have beside those.
  DistributedVector g(a.map());
  DistributedVector change(a.map());
  std::vector<double> kept;
  for (Local row = 0; row < count(t.entries()); ++row) {
    const Local entry = t.entries()[row];
    const Mark* mark = of_rows[row];
    kept.push_back(std::exchange(b[entry], 0));
    if (mark == nullptr || !mark->is_new) continue;
    const double added_since = mark->holds - mark->written;
    g[entry] = mark->lifted + mark->waiting;
    change[entry] = mark->waiting;
    b[entry] = mark->load + added_since;
    kept.back() = t.terms(row).empty() ? added_since : 0;
  }
  std::optional<DistributedVector> load;
  if (matrix != nullptr && !a.null_space().empty()) load = b;

  elimination->subtract_product(1, change, b);
  t.condense(b);
  t.add_penalty(elimination->diagonal, change, b);

  // The constrained rows have lost their earlier part of C^T D C g, so they get the whole.
  change.fill(0);
  t.add_penalty(elimination->diagonal, g, change);
  for (Local row = 0; row < count(t.entries()); ++row) {
    const Local entry = t.entries()[row];
    b[entry] = kept[row] + change[entry];
    Mark* mark = of_rows[row];
    if (mark != nullptr && mark->is_new)
      *mark = {.entry = entry, .written = change[entry], .lifted = g[entry]};
  }
  for (Mark& mark : marks->marks) mark.is_new = false;
  BoundaryMarks::attach(std::move(marks), b);
  if (load) judge_load(*matrix, t, std::move(*load), b);
}

std::optional<DistributedVector> lifted_if_marked(const DistributedOperator& a,
                                                  const DistributedVector& b) {
  const BoundaryMarks* known = BoundaryMarks::valid_in(b);
  if (known == nullptr) return std::nullopt;
  const Offers offers = a.offers();
  const std::shared_ptr<const Elimination>& elimination = offers.elimination;
  const bool has_ties = elimination && elimination->constraints->has_terms();
  const auto needs_lifting = [&](const Mark& mark) {
    return has_ties ? mark.is_new : is_waiting(mark);
  };
  if (!b.map().comm().any(std::ranges::any_of(known->marks, needs_lifting))) return std::nullopt;

  if (elimination) {
    DistributedVector lifted = b;
    lift_marked(a, lifted);
    return lifted;
  }
  // An operator that offers nothing may have any use for those values.
  if ((offers.entries != nullptr || offers.diagonal) && meets_dirichlet_row(a, *known)) {
    fail(
        "impose has put boundary values into the right-hand side, but the matrix does not have the "
        "columns to lift them with; get it from assemble_matrix, with the same conditions");
  }
  return std::nullopt;
}

}  // namespace milpa::detail
