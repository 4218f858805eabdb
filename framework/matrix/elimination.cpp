#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

constexpr double absent_diagonal = 1e-12;  // against its row's largest entry; less is taken for the rounding of a zero

// The load and the boundary values are judged apart, since either can swamp the other. Boundary values fail to balance
// when they drive a net flow into a closed vessel.
void judge_load(const Matrix& a, DistributedVector load, const DistributedVector& b) {
  const MatrixData& data = MatrixData::of(a);
  DistributedVector lifted = b - load;
  for (const Elimination::Entry& fixed : data.elimination->diagonal) load[fixed.row] = lifted[fixed.row] = 0;
  std::string refusal = imbalance(a, load);
  if (refusal.empty()) refusal = imbalance(a, lifted);
  data.free_motions.refusal = refusal;
  data.free_motions.refused_size = size_in_null_space(a, b);
}

}  // namespace

// The diagonal keeps its assembled value, so that the constrained rows have the scale of their neighbours.
Elimination eliminate(const BlockCsr& pattern, std::span<const char> fixed, std::span<double> values) {
  Elimination result;
  const int size = pattern.height;
  std::vector<char> touched(fixed.size() / size, 0);
  for (Local e = 0; e < count(fixed); ++e) {
    if (fixed[e] != 0) touched[e / size] = 1;
  }

  // For a fixed row that has no diagonal, such as a pressure's, the largest entry that it had stands in.
  const auto clear_row = [&](Local i, int r) {
    const Local row = i * size + r;
    double largest = 0;
    double* diagonal = nullptr;
    for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
      for (int c = 0; c < size; ++c) {
        const Local column = pattern.columns[k] * size + c;
        double& value = values[(k * size + r) * size + c];
        largest = std::max(largest, std::abs(value));
        if (column == row) diagonal = &value;
        if (column == row || (fixed[row] == 0 && fixed[column] == 0)) continue;
        if (fixed[row] == 0 && value != 0) result.cleared.push_back({row, column, value});
        value = 0;
      }
    }
    if (fixed[row] == 0 || diagonal == nullptr) return;
    if (std::abs(*diagonal) <= absent_diagonal * largest) *diagonal = largest > 0 ? largest : 1;
    result.diagonal.push_back({row, row, *diagonal});
  };

  for (Local i = 0; i < pattern.rows(); ++i) {
    char any = 0;
    for (const Local j : pattern.row(i)) any = static_cast<char>(any | touched[j]);
    for (int r = 0; r < size && any != 0; ++r) clear_row(i, r);
  }
  return result;
}

void set_entries(DistributedVector& x, std::span<const Local> entries, std::optional<std::span<const double>> values) {
  const BoundaryMarks* known = BoundaryMarks::valid_in(x);
  std::span<const BoundaryMarks::Mark> old;
  if (known != nullptr) old = known->marks;
  auto merged = std::make_shared<BoundaryMarks>();
  auto next = old.begin();
  for (std::size_t k = 0; k < entries.size(); ++k) {
    for (; next != old.end() && next->entry < entries[k]; ++next) merged->marks.push_back(*next);
    const double lifted = next != old.end() && next->entry == entries[k] ? next++->lifted : 0;
    x[entries[k]] = values ? (*values)[k] : 0;
    const double g = x[entries[k]];
    if (values) merged->marks.push_back({entries[k], g, g, lifted, g - lifted, true});
  }
  merged->marks.insert(merged->marks.end(), next, old.end());
  BoundaryMarks::of(x) = std::move(merged);
}

void lift_marked(const Matrix& a, DistributedVector& b) {
  const Elimination& elimination = *MatrixData::of(a).elimination;
  std::optional<DistributedVector> load;
  if (!a.null_space().empty()) load = b;

  auto marks = std::make_shared<BoundaryMarks>(*BoundaryMarks::of(b));
  DistributedVector change(a.map());
  auto fixed = elimination.diagonal.begin();
  for (BoundaryMarks::Mark& mark : marks->marks) {
    while (fixed != elimination.diagonal.end() && fixed->row < mark.entry) ++fixed;
    if (!std::exchange(mark.is_new, false) || fixed == elimination.diagonal.end() || fixed->row != mark.entry) continue;
    change[mark.entry] = mark.waiting;
    b[mark.entry] = fixed->value * mark.raw + (mark.holds - mark.raw);
    mark = {mark.entry, b[mark.entry], 0, mark.lifted + mark.waiting, 0, false};
  }

  change.update_externals();
  for (const auto& [row, column, value] : elimination.cleared) b[row] -= value * change[column];
  BoundaryMarks::of(b) = std::move(marks);
  if (load) judge_load(a, std::move(*load), b);
}

std::optional<DistributedVector> lifted_if_marked(const DistributedOperator& a, const DistributedVector& b) {
  const Matrix* matrix = entries_of(a);
  const BoundaryMarks* known = matrix != nullptr ? BoundaryMarks::valid_in(b) : nullptr;
  if (known == nullptr) return std::nullopt;
  const Communicator& comm = b.map().comm();
  const auto& elimination = MatrixData::of(*matrix).elimination;
  if (elimination && elimination->ties && comm.any(std::ranges::any_of(known->marks, &BoundaryMarks::Mark::is_new)))
    fail("with linear constraints, impose cannot make a right-hand side; use lift");
  const auto waits = [](const BoundaryMarks::Mark& mark) {
    return mark.is_new && (mark.raw != 0 || mark.waiting != 0);
  };
  if (!comm.any(std::ranges::any_of(known->marks, waits))) return std::nullopt;

  if (elimination) {
    DistributedVector lifted = b;
    lift_marked(*matrix, lifted);
    return lifted;
  }
  const DistributedVector diagonal = matrix->diagonal();
  const auto misses = [&, &sizes = row_sums(*matrix)](const BoundaryMarks::Mark& mark) {
    return waits(mark) && sizes[mark.entry] == std::abs(diagonal[mark.entry]) && diagonal[mark.entry] != 1;
  };
  if (comm.any(std::ranges::any_of(known->marks, misses))) {
    fail(
        "impose has put boundary values into the right-hand side, but the matrix does not have the columns to lift "
        "them with; get it from assemble_matrix, with the same conditions");
  }
  return std::nullopt;
}

}  // namespace milpa::detail
