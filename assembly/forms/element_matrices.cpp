// Let B_s hold slot s of each basis function at each point: its value, or a component of its
// gradient. With the coefficient C_st between two slots,
//     K = sum over s of B_s^T (sum over t of w C_st B_t),
// for each pair of components. Only the coefficients that are not zero take part. One that is zero
// on some cells adds exact zeros there, so the bits do not depend on how cells are batched.
#include <milpa/assembly/forms/element_matrices.hpp>

namespace milpa::detail {
namespace {

// An element with more functions takes so many points at a time, so that its tables stay in the
// cache.
constexpr int large_element = 40, points_in_cache = 8;

}  // namespace

ElementMatrices::ElementMatrices(std::shared_ptr<TermCoefficients> coefficients)
    : coefficients_(std::move(coefficients)),
      geometry_(coefficients_->batch().geometry()),
      slots_(coefficients_->slots()),
      points_(geometry_.points()),
      basis_(slots_.fields.size()),
      result_(Index{slots_.entries} * slots_.entries, Lanes{}) {
  for (const Slots::Component& component : slots_.components) {
    const int n = component.size;
    partial_.resize(std::max<std::size_t>(partial_.size(), Index{component_slots} * points_ * n));
    if (component.basis == nullptr) continue;
    basis_[component.field].resize(Index{component_slots} * points_ * n);
    for (int k = 0; k < points_ * n; ++k)
      basis_[component.field][k].values.fill(component.basis->value(k / n, k % n));
  }
}

void ElementMatrices::plan_blocks(const std::vector<Pair>& pairs) {
  planned_pairs_ = pairs.size();
  blocks_.clear();
  differentiated_.clear();
  const auto note_gradient = [&](const Slots::Component& component, int slot) {
    if ((slot > component.slot || component.basis == nullptr) &&
        std::ranges::count(differentiated_, component.field, &Slots::Component::field) == 0)
      differentiated_.push_back(&component);
  };
  for (const Slots::Component& rows : slots_.components) {
    for (const Slots::Component& columns : slots_.components) {
      const auto overlaps = [&](const Block& other) {
        return other.rows->first == rows.first && other.columns->first == columns.first;
      };
      Block block{&rows, &columns, {}, std::ranges::any_of(blocks_, overlaps)};
      for (const Pair& pair : pairs) {
        if (pair.test - pair.test % component_slots != rows.slot ||
            pair.trial - pair.trial % component_slots != columns.slot)
          continue;
        block.pairs.push_back(&pair);
        note_gradient(rows, pair.test);
        note_gradient(columns, pair.trial);
      }
      if (!block.pairs.empty()) blocks_.push_back(std::move(block));
    }
  }
}

void ElementMatrices::find_gradients(const Slots::Component& component) {
  if (component.basis == nullptr) return slots_.fields[component.field].physical->find();
  with_lanes([&](auto part) MILPA_INLINE {
    const CellGeometry& geometry = slots_.geometry_of(component);
    const long n = component.size;
    const long dimension = geometry.part().dimension;
    const long derivative_step = component.basis->derivative_points() > 1 ? dimension * n : 0;
    for (int d = 0; d < slots_.dimensions; ++d) {
      Lanes* out = plain_basis(component, component.slot + 1 + d);
      const double* derivatives = component.basis->derivatives().entries;
      for (int q = 0, points = points_of(component, component.slot + 1); q < points;
           ++q, derivatives += derivative_step) {
        const auto& inverse = geometry.frame(q).inverse;
        const typename decltype(part)::Register along[] = {part(inverse[0][d]), part(inverse[1][d]),
                                                           part(inverse[2][d])};
        for (long i = 0; i < n; ++i) {
          auto sum = derivatives[i] * along[0];
          if (dimension > 1) sum += derivatives[n + i] * along[1];
          if (dimension > 2) sum += derivatives[2 * n + i] * along[2];
          part(*out++) = sum;
        }
      }
    }
  });
}

// The inner sum, for the pairs of one test slot. If that slot has only one point, the sum goes over
// the points too.
template <int Count, class Part>
MILPA_INLINE inline void ElementMatrices::sum_over_trials(Part part, const Block& block,
                                                          const Pair* const* pairs,
                                                          Lanes* partial) {
  using Register = typename Part::Register;
  const int n = block.columns->size;
  const bool one_test = points_of(*block.rows, pairs[0]->test) == 1;
  std::array<const Lanes*, Count> trials{};
  std::array<long, Count> steps{};
  for (int t = 0; t < Count; ++t) {
    trials[t] = basis_of(*block.columns, pairs[t]->trial);
    steps[t] = points_of(*block.columns, pairs[t]->trial) == 1 ? 0 : n;
  }
  Register factors[Count] = {};
  for (int q = 0; q < points_; ++q) {
    const bool last = q + 1 == points_;
    // Where neither side varies, the coefficients of all points are added up first.
    Register now[Count];
    bool any = last;
    for (int t = 0; t < Count; ++t) {
      const bool waits = one_test && steps[t] == 0;
      factors[t] = waits ? factors[t] : Register{};
      factors[t] += part(geometry_.weight(q)) * part(pairs[t]->at_points[q]);
      now[t] = waits && !last ? Register{} : factors[t];
      any = any || !waits;
    }
    Lanes* row = partial + (one_test ? 0 : long{q} * n);
    for (int j = 0; j < n && one_test && q == 0; ++j) part(row[j]) = Register{};
    for (int j = 0; j < n && any; ++j) {
      Register sum = one_test ? part(row[j]) : Register{};
      for (int t = 0; t < Count; ++t) sum += now[t] * part(trials[t][q * steps[t] + j]);
      part(row[j]) = sum;
    }
  }
}

void ElementMatrices::contract(const Block& block) {
  with_lanes([&](auto part) MILPA_INLINE {
    using Register = typename decltype(part)::Register;
    const int m = block.rows->size;
    const int n = block.columns->size;

    std::array<const Lanes*, component_slots> tests{};
    std::array<int, component_slots> points{};
    int used = 0;
    Lanes* partial = partial_.data();
    for (const Pair *const *pair = block.pairs.data(), *const *end = pair + block.pairs.size();
         pair != end; ++used) {
      const int test = (*pair)->test;
      int alike = 1;
      while (pair + alike != end && pair[alike]->test == test) ++alike;
      if (alike == 1) sum_over_trials<1>(part, block, pair, partial);
      if (alike == 2) sum_over_trials<2>(part, block, pair, partial);
      if (alike == 3) sum_over_trials<3>(part, block, pair, partial);
      if (alike == 4) sum_over_trials<4>(part, block, pair, partial);
      tests[used] = basis_of(*block.rows, test);
      points[used] = points_of(*block.rows, test);
      partial += long{points[used]} * n;
      pair += alike;
    }

    const long row_step = long{block.rows->step} * slots_.entries;
    const long column_step = block.columns->step;
    Lanes* result = &result_[Index{block.rows->first} * slots_.entries + block.columns->first];
    // The outer sum. A tile of 2 x 4 entries stays in registers over all slots and points.
    const int stretch = n > large_element ? points_in_cache : points_;
    for (int first = 0; first < points_; first += stretch) {
      const bool adds = block.adds || first > 0;
      for_blocks<2>(m, [&](int i, auto height) MILPA_INLINE {
        for_blocks<4>(n, [&](int j, auto width) MILPA_INLINE {
          Register sums[decltype(height)::value][decltype(width)::value] = {};
          const Lanes* of_slot = &partial_[long{first} * n + j];
          for (int s = 0; s < used; of_slot += long{points[s++]} * n) {
            const Lanes* left = tests[s] + long{first} * m + i;
            const Lanes* right = of_slot;
            for (int q = first, end = std::min(points[s], first + stretch); q < end;
                 ++q, left += m, right += n) {
              for (int r = 0; r < height; ++r) {
                for (int c = 0; c < width; ++c) sums[r][c] += part(left[r]) * part(right[c]);
              }
            }
          }
          for (int r = 0; r < height; ++r) {
            for (int c = 0; c < width; ++c) {
              Register& entry = part(result[(i + r) * row_step + (j + c) * column_step]);
              entry = adds ? entry + sums[r][c] : sums[r][c];
            }
          }
        });
      });
    }
  });
}

const Lanes* ElementMatrices::compute(const std::vector<Pair>& pairs) {
  if (pairs.size() != planned_pairs_) plan_blocks(pairs);
  for (const Slots::Component* component : differentiated_) find_gradients(*component);
  for (const Block& block : blocks_) contract(block);
  return result_.data();
}

}  // namespace milpa::detail
