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

// The widest strip of columns. Two rows of it, and their factors, fill 16 registers.
constexpr int widest_strip = 5;

template <class Part>
MILPA_INLINE inline auto* registers(Buffer<Lanes>& buffer) {
  return reinterpret_cast<typename Part::Register*>(buffer.data());
}

// Calls body(first, width) for strips that cover 0 to n, and are all about as wide.
template <class Body>
MILPA_INLINE inline void for_strips(int n, const Body& body) {
  for (int first = 0, left = (n + widest_strip - 1) / widest_strip; left > 0; --left) {
    const int width = left == 1 ? n - first : (n - first) / left;
    if (width == 5) body(first, std::integral_constant<int, 5>{});
    if (width == 4) body(first, std::integral_constant<int, 4>{});
    if (width == 3) body(first, std::integral_constant<int, 3>{});
    for (int k = 0; k < width && width < 3; ++k) body(first + k, std::integral_constant<int, 1>{});
    first += width;
  }
}

}  // namespace

ElementMatrices::ElementMatrices(std::shared_ptr<TermCoefficients> coefficients)
    : coefficients_(std::move(coefficients)),
      geometry_(coefficients_->batch().geometry()),
      slots_(coefficients_->slots()),
      points_(geometry_.points()),
      partial_(Index{component_slots} * points_ * widest_strip),
      result_(Index{slots_.entries} * slots_.entries, Lanes{}) {}

// The components of a plain field share their tables.
ElementMatrices::Table ElementMatrices::table_of(const Slots::Component& component, int slot) {
  const bool is_plain = component.basis != nullptr;
  for (const Table& table : tables_) {
    if (table.component->field == component.field &&
        (is_plain ? table.slot - table.component->slot == slot - component.slot
                  : table.slot == slot))
      return table;
  }
  const bool may_be_one =
      is_plain && slot > component.slot && slots_.geometry_of(component).is_affine();
  const int points = may_be_one ? component.basis->derivative_points() : points_;
  tables_.push_back({&component, slot, std::ssize(bases_), points});
  bases_.resize(bases_.size() + Index{points} * component.size);
  return tables_.back();
}

void ElementMatrices::plan_blocks(const std::vector<Pair>& pairs) {
  planned_pairs_ = pairs.size();
  blocks_.clear();
  for (const Slots::Component& rows : slots_.components) {
    for (const Slots::Component& columns : slots_.components) {
      const auto overlaps = [&](const Block& other) {
        return other.rows->first == rows.first && other.columns->first == columns.first;
      };
      Block block{&rows, &columns, {}, std::ranges::any_of(blocks_, overlaps)};
      int last_test = -1;
      for (const Pair& pair : pairs) {
        if (pair.test - pair.test % component_slots != rows.slot ||
            pair.trial - pair.trial % component_slots != columns.slot)
          continue;
        if (std::exchange(last_test, pair.test) != pair.test)
          block.sums.push_back({table_of(rows, pair.test), {}});
        const Table trial = table_of(columns, pair.trial);
        block.sums.back().products.push_back(
            {pair.at_points.data(), trial.first, trial.points == 1 ? 0 : columns.size});
      }
      if (!block.sums.empty()) blocks_.push_back(std::move(block));
    }
  }
}

template <class Part>
MILPA_INLINE inline void ElementMatrices::fill_table(Part part, const Table& table) {
  using Register = typename Part::Register;
  const Slots::Component& component = *table.component;
  const long n = component.size;
  Register* out = registers<Part>(bases_) + table.first;
  if (component.basis == nullptr) {
    const Lanes* physical = slots_.physical(component, table.slot);
    for (long k = 0; k < table.points * n; ++k) out[k] = part(physical[k]);
    return;
  }
  if (table.slot == component.slot) {
    const double* values = component.basis->values().entries;
    for (long k = 0; k < table.points * n; ++k)
      out[k] = Part::of([&](int /*lane*/) MILPA_INLINE { return values[k]; });
    return;
  }

  const CellGeometry& geometry = slots_.geometry_of(component);
  const long dimension = geometry.part().dimension;
  const long derivative_step = component.basis->derivative_points() > 1 ? dimension * n : 0;
  const double* derivatives = component.basis->derivatives().entries;
  const int d = table.slot - component.slot - 1;
  for (int q = 0; q < table.points; ++q, derivatives += derivative_step, out += n) {
    const auto& inverse = geometry.frame(q).inverse;
    const Register along[] = {part(inverse[0][d]), part(inverse[1][d]), part(inverse[2][d])};
    for (long i = 0; i < n && dimension == 3; ++i) {
      out[i] = derivatives[i] * along[0] + derivatives[n + i] * along[1] +
               derivatives[2 * n + i] * along[2];
    }
    for (long i = 0; i < n && dimension == 2; ++i)
      out[i] = derivatives[i] * along[0] + derivatives[n + i] * along[1];
    for (long i = 0; i < n && dimension == 1; ++i) out[i] = derivatives[i] * along[0];
  }
}

// The inner sums. That of a test slot with only one point goes over all points too.
template <int Width, class Part>
MILPA_INLINE inline void ElementMatrices::sum_over_trials(Part part, const Block& block,
                                                          Strip strip) {
  using Register = typename Part::Register;
  const Register* bases = registers<Part>(bases_) + strip.column;
  const Lanes* weights = &geometry_.weight(0);
  const int points = points_;
  Register* partial = registers<Part>(partial_);
  for (const Sum& sum : block.sums) {
    for (int q = strip.first_point; q < std::min(strip.last_point, sum.test.points); ++q) {
      Register row[Width] = {};
      const auto add = [&](const Register& factor, const Register* trial) MILPA_INLINE {
        for (int c = 0; c < Width; ++c) row[c] += factor * trial[c];
      };
      for (const Product& product : sum.products) {
        const auto weighted = [&](int at) MILPA_INLINE {
          return part(weights[at]) * part(product.coefficient[at]);
        };
        const Register* trial = bases + product.first;
        if (sum.test.points == points) {
          add(weighted(q), trial + q * product.step);
        } else if (product.step != 0) {
          for (int at = 0; at < points; ++at) add(weighted(at), trial + at * product.step);
        } else {
          Register factor{};
          for (int at = 0; at < points; ++at) factor += weighted(at);
          add(factor, trial);
        }
      }
      for (int c = 0; c < Width; ++c) *partial++ = row[c];
    }
  }
}

// The outer sum. A tile of entries stays in registers over all slots and points.
template <int Width, class Part>
MILPA_INLINE inline void ElementMatrices::sum_over_tests(Part part, const Block& block,
                                                         Strip strip) {
  using Register = typename Part::Register;
  const int m = block.rows->size;
  const long row_step = long{block.rows->step} * slots_.entries;
  const long column_step = block.columns->step;
  const bool adds = block.adds || strip.first_point > 0;
  const Register* bases = registers<Part>(bases_) + long{strip.first_point} * m;
  Lanes* result = &result_[Index{block.rows->first} * slots_.entries + block.columns->first +
                           strip.column * column_step];
  for_blocks<2>(m, [&](int i, auto height) MILPA_INLINE {
    Register tile[decltype(height)::value][Width] = {};
    const Register* right = registers<Part>(partial_);
    for (const Sum& sum : block.sums) {
      const Register* left = bases + sum.test.first + i;
      for (int q = strip.first_point, end = std::min(strip.last_point, sum.test.points); q < end;
           ++q, left += m, right += Width) {
        for (int c = 0; c < Width; ++c) {
          for (int r = 0; r < height; ++r) tile[r][c] += left[r] * right[c];
        }
      }
    }
    for (int r = 0; r < height; ++r) {
      Lanes* row = result + (i + r) * row_step;
      for (int c = 0; c < Width && adds; ++c) tile[r][c] += part(row[c * column_step]);
      for (int c = 0; c < Width; ++c) part(row[c * column_step]) = tile[r][c];
    }
  });
}

const Lanes* ElementMatrices::compute(const std::vector<Pair>& pairs) {
  if (pairs.size() != planned_pairs_) plan_blocks(pairs);
  for (const Table& table : tables_) {
    if (table.component->basis == nullptr) slots_.fields[table.component->field].physical->find();
  }
  with_lanes([this](auto part) MILPA_INLINE {
    for (const Table& table : tables_) fill_table(part, table);
    for (const Block& block : blocks_) {
      const int n = block.columns->size;
      const int stretch = n > large_element ? points_in_cache : points_;
      for (int first = 0; first < points_; first += stretch) {
        for_strips(n, [&](int column, auto width) MILPA_INLINE {
          sum_over_trials<width>(part, block, {column, first, first + stretch});
          sum_over_tests<width>(part, block, {column, first, first + stretch});
        });
      }
    }
  });
  return result_.data();
}

}  // namespace milpa::detail
