#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa {
namespace detail {
namespace {

Index next_revision() {
  static Index last = 0;
  return ++last;
}

}  // namespace

Matrix MatrixData::make(const IndexMap& map, const BlockCsr& pattern, const double* values) {
  Matrix a(map);
  refill(a, pattern, values);
  return a;
}

void MatrixData::refill(Matrix& a, const BlockCsr& pattern, const double* values) {
  MatrixData& data = of(a);
  a.map().comm().together([&] {
    if (a.map().block_size() == 0) {
      data.variable.emplace(a.map(), pattern, values);
    } else if (data.sliced.has_lengths_of(pattern)) {
      data.sliced.set_values(pattern, values);
    } else {
      discard(data.sliced);
      data.sliced = Sliced<double>(pattern, values, a.map().owned());
    }
  });
  data.nonzeros = a.map().comm().sum(pattern.starts.back() * pattern.area());
  data.revision = next_revision();
  data.norm_inf.reset();
  discard(data.diagonal);
  data.row_sums.reset();
  data.rows_for_transpose.reset();
  data.balance.reset();
  data.without_zeros.reset();
  data.elimination.reset();
}

void renumber(std::span<Local> columns, const IndexMap& from, const IndexMap& to) {
  if (have_same_externals(from, to)) return;
  for (Local& j : columns) j = j < from.owned() ? j : to.local(from.indices()[j]);
}

void skip_stored_zeros(const Matrix& a) {
  constexpr Local samples = 200;
  const MatrixData& data = MatrixData::of(a);
  a.map().comm().together([&] {
    const Local n = a.map().size();
    if (data.without_zeros || a.map().block_size() != 1 || n < samples) return;
    const Sliced<double>::RowReader reader(data.sliced);
    Index excess = 0;  // of zeros over the others
    for (Local k = 0; k < samples; ++k) {
      reader.for_entries(static_cast<Local>(scramble(k) % n), 0,
                         [&](Local /*j*/, double value) { excess += value == 0 ? 1 : -1; });
    }
    if (excess <= 0) return;

    Index stored = 0;
    for (Local i = 0; i < n; ++i) stored += reader.length(i);
    BlockCsr rows{1, 1, Buffer<Index>(n + 1, 0), Buffer<Local>(stored), Buffer<double>(stored)};
    for (Index i = 0, next = 0; i < n; rows.starts[++i] = next) {
      reader.for_entries(static_cast<Local>(i), 0, [&](Local j, double value) {
        rows.columns[next] = j;
        rows.values[next] = value;
        next += value != 0 ? 1 : 0;
      });
    }
    data.without_zeros.emplace(rows, n);
  });
}

BlockCsr local_rows(const Matrix& a) {
  const MatrixData& data = MatrixData::of(a);
  return data.variable ? data.variable->to_scalar_csr(a.map()) : data.sliced.to_csr();
}

Buffer<double> diagonal_blocks(const Matrix& a) {
  const MatrixData& data = MatrixData::of(a);
  if (a.map().block_size() == 1 && data.diagonal.empty())
    data.diagonal = data.quickest().diagonal_blocks();
  if (a.map().block_size() > 0)
    return data.diagonal.empty() ? data.sliced.diagonal_blocks() : data.diagonal;
  const BlockCsr rows = local_rows(a);
  Buffer<double> blocks;
  for (Local i = 0; i < a.map().owned(); ++i) {
    const Local first = a.map().offset(i);
    const Local size = a.map().offset(i + 1) - first;
    for (Local r = first; r < first + size; ++r) {
      const auto row = rows.row(r);
      const Index place = std::ranges::find(row, first) - row.begin();
      for (Local c = 0; c < size; ++c)
        blocks.push_back(place < count(row) ? rows.values[rows.starts[r] + place + c] : 0);
    }
  }
  return blocks;
}

const DistributedVector& row_sums(const Matrix& a) {
  const MatrixData& data = MatrixData::of(a);
  if (data.row_sums) return *data.row_sums;
  DistributedVector& sums = data.row_sums.emplace(a.map());
  if (!data.variable) {
    data.quickest().row_sums(sums.data());
    return sums;
  }
  const BlockCsr rows = local_rows(a);
  for (Local i = 0; i < rows.rows(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) sums[i] += std::abs(rows.values[k]);
  }
  return sums;
}

DistributedVector magnitudes_times(const Matrix& a, const DistributedVector& given) {
  std::optional<DistributedVector> spare;
  const DistributedVector& x = fitted(a.map(), given, spare);
  DistributedVector y(a.map());
  x.update_externals();
  if (!MatrixData::of(a).variable) {
    MatrixData::of(a).quickest().multiply_magnitudes(x.data(), y.data());
    return y;
  }
  const BlockCsr rows = local_rows(a);
  for (Local i = 0; i < rows.rows(); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      y[i] += std::abs(rows.values[k]) * x[rows.columns[k]];
  }
  return y;
}

// Compares x . A y with y . A x, for random x and y. Their entries are small where rows are large,
// so that all rows count alike.
double asymmetry(const Matrix& a, const DistributedVector* weights) {
  const IndexMap& map = a.map();
  const DistributedVector& sizes = row_sums(a);
  const auto weight = [&](Local i) { return weights != nullptr ? (*weights)[i] : 1; };
  DistributedVector x(map);
  DistributedVector y(map);
  const Index* indices = map.block_size() == 1 ? map.indices().data() : nullptr;
  for (Local i = 0; i < x.size(); ++i) {
    const double size = std::abs(weight(i)) * sizes[i];
    const double scale = size > 0 ? 1 / std::sqrt(size) : 0;
    const auto key =
        2 * static_cast<std::uint64_t>(indices != nullptr ? indices[i] : map.global_entry(i));
    x[i] = scale * noise(key);
    y[i] = scale * noise(key + 1);
  }
  DistributedVector product(map);
  const auto energy = [&](const DistributedVector& left, const DistributedVector& right) {
    a.apply(right, product);
    for (Local i = 0; i < product.size() && weights != nullptr; ++i) product[i] *= weight(i);
    return dot(left, product);
  };
  const double forward = energy(x, y);
  return std::abs(forward - energy(y, x)) /
         std::sqrt(static_cast<double>(std::max<Index>(map.global_size(), 1)));
}

}  // namespace detail

using detail::fail;

Matrix::Matrix(IndexMap map)
    : DistributedOperator(std::move(map)), data_(std::make_unique<detail::MatrixData>()) {}
Matrix::Matrix(const Matrix& other)
    : DistributedOperator(other), data_(std::make_unique<detail::MatrixData>(*other.data_)) {}
Matrix::Matrix(Matrix&& other) noexcept = default;
Matrix::~Matrix() = default;

void Matrix::apply(const DistributedVector& x, DistributedVector& y) const {
  detail::require_same_layout(map(), x.map(), "the matrix and x");
  detail::require_same_layout(map(), y.map(), "the matrix and y");
  if (&x == &y) fail("a product cannot overwrite its own input; pass two vectors");
  if (data_->variable || !detail::have_same_externals(map(), x.map())) {
    return detail::multiply(*this, x, [&](Local begin, Local end, const double* product) {
      std::copy(product, product + (end - begin), y.data() + begin);
    });
  }
  data_->quickest().multiply_into(&*detail::Layout::of(map()).halo, const_cast<double*>(x.data()),
                                  y.data());
}

double Matrix::norm_inf() const {
  if (!data_->norm_inf)
    data_->norm_inf =
        detail::largest_magnitude(map().comm(), detail::row_sums(*this).data(), map().size());
  return *data_->norm_inf;
}

Index Matrix::nonzeros() const { return data_->nonzeros; }

DistributedVector Matrix::diagonal() const {
  DistributedVector result(map());
  const detail::Buffer<double> blocks = detail::diagonal_blocks(*this);
  const double* block = blocks.data();
  if (map().block_size() == 1) std::ranges::copy(blocks, result.data());
  for (Local i = 0, n = map().block_size() == 1 ? 0 : map().owned(); i < n; ++i) {
    const Local first = map().offset(i);
    const Index size = map().offset(i + 1) - first;
    for (Local r = 0; r < size; ++r) result[first + r] = block[r * size + r];
    block += size * size;
  }
  return result;
}

bool Matrix::is_symmetric() const { return detail::asymmetry(*this, nullptr) <= 1e-13; }

GlobalRows Matrix::rows() const {
  const detail::BlockCsr local = detail::local_rows(*this);
  GlobalRows rows;
  rows.indices.assign(map().indices().begin(), map().indices().begin() + map().owned());
  if (!data_->variable) {
    rows.block_size = map().block_size();
    rows.starts.assign(local.starts.begin(), local.starts.end());
    rows.values.assign(local.values.begin(), local.values.end());
    for (const Local column : local.columns) rows.columns.push_back(map().indices()[column]);
    return rows;
  }
  for (Local i = 0; i < map().owned(); ++i) {
    rows.block_sizes.push_back(map().offset(i + 1) - map().offset(i));
    Index skipped = 0;
    for (const Local j : data_->variable->row(i)) {
      const Local width = map().offset(j + 1) - map().offset(j);
      rows.columns.push_back(map().indices()[j]);
      for (Local r = map().offset(i); r < map().offset(i + 1); ++r) {
        const double* values = local.block(local.starts[r] + skipped);
        rows.values.insert(rows.values.end(), values, values + width);
      }
      skipped += width;
    }
    rows.starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

void Matrix::set_values(const GlobalRows& rows) {
  detail::BlockCsr fresh;
  bool changed = false;
  map().comm().together([&] {
    const LocalPattern pattern = find_local_indices(rows);
    if (detail::count(pattern.update) != map().owned()) {
      fail("set_values got {} rows on a rank that owns {}", pattern.update.size(), map().owned());
    }
    std::vector<Local> position;
    for (const bool owned : {true, false}) {
      for (const Index index : owned ? pattern.update : pattern.external) {
        position.push_back(map().local(index));
        if (position.back() < 0 || (position.back() < map().owned()) != owned) {
          fail("set_values needs the pattern that was transformed, but {} {} is new",
               owned ? "row" : "column", index);
        }
      }
    }
    fresh = detail::reordered_rows(map(), pattern, position, rows.values);
    const detail::BlockCsr old = detail::local_rows(*this);
    if (fresh.starts != old.starts || fresh.columns != old.columns) {
      fail("set_values needs the pattern that was transformed; for a new pattern, call transform");
    }
    changed = fresh.values != old.values;
  });
  if (!map().comm().any(changed)) return;
  const std::optional<Matrix> before =
      null_space().empty() ? std::nullopt : std::optional<Matrix>(*this);
  detail::MatrixData::refill(*this, fresh, fresh.values.data());
  if (before) detail::keep_true_null_space(*before, *this);
}

void Matrix::set_near_null_space(std::vector<DistributedVector> vectors) {
  for (const DistributedVector& vector : vectors) {
    detail::require_same_layout(map(), vector.map(), "the matrix and a near-null vector");
  }
  data_->near_null_is_users = !vectors.empty();
  data_->near_null_space = std::move(vectors);
  data_->revision = detail::next_revision();
}

Offers Matrix::offers() const {
  return {
      .entries = this,
      .diagonal = [this] { return diagonal(); },
      .apply_transposed = [this](const auto& x, auto& y) { detail::apply_transposed(*this, x, y); },
      .fields = data_->fields,
      .near_null_space = data_->near_null_space,
      .coarse_spaces = data_->coarse_spaces,
      .units = data_->units ? &*data_->units : nullptr,
      .elimination = data_->elimination};
}

// The offers may be the matrix's own, so all is copied before anything is replaced.
void Matrix::set_offers(const Offers& offers) {
  detail::check_offers(map(), offers);
  std::vector<FieldOffers> fields(offers.fields.begin(), offers.fields.end());
  std::optional<DistributedVector> units;
  if (offers.units != nullptr) units.emplace(map()) = *offers.units;

  set_near_null_space({offers.near_null_space.begin(), offers.near_null_space.end()});
  data_->fields = std::move(fields);
  data_->balance.reset();
  data_->coarse_spaces = offers.coarse_spaces;
  data_->units.reset();
  if (units) data_->units.emplace(std::move(*units));
}

const std::vector<DistributedVector>& Matrix::near_null_space() const {
  return data_->near_null_space;
}

}  // namespace milpa
