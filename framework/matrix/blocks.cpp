// The blocks of an operator on several fields. With R_i picking the entries of the fields i,
//     A_ij = R_i A R_j^T.
// A matrix copies those entries. Any other operator applies the three factors.
#include <algorithm>
#include <numeric>

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/matrix/rectangular_data.hpp>

namespace milpa {
namespace detail {
namespace {

// With less of its length left, a null vector's part in a block repeats those before it.
constexpr double least_new_share = 1e-6;

// The columns of a block: their layout, and where each column of the whole lies in it, or -1.
struct BlockColumns {
  IndexMap map;
  std::vector<Local> place;
};

// Collective.
BlockColumns columns_of(const IndexMap& whole, const FieldGroup& group) {
  const int size = group.map.block_size();
  std::vector<Local> place(stored_size(whole), -1);
  std::vector<Index> global(place.size(), -1);
  for (Local e = 0; e < count(group.entries); ++e) {
    place[group.entries[e]] = e;
    global[group.entries[e]] = group.map.global_entry(e);
  }
  Layout::of(whole).entry_halo->update(global.data());

  std::vector<Index> externals;
  for (Local j = whole.size(); j < count(global); ++j) {
    if (global[j] >= 0) externals.push_back(global[j] / size);
  }
  const IndexMap map = Layout::ghosted(group.map, std::move(externals));
  for (Local j = whole.size(); j < count(global); ++j) {
    if (global[j] >= 0)
      place[j] = map.local(global[j] / size) * size + static_cast<Local>(global[j] % size);
  }
  return {map, std::move(place)};
}

// Rows made of dense blocks of `size` by `size`, in ascending order of column.
// `for_entries(e, visit)` calls visit(column in `map`, value) for scalar row e. Of the blocks that
// are zero, only the diagonal ones stay, and only if `keeps_diagonal`.
template <class ForEntries>
BlockCsr gather_blocks(Local scalar_rows, const IndexMap& map, int size, bool keeps_diagonal,
                       const ForEntries& for_entries) {
  std::vector<Index> global(stored_size(map) / size);
  for (Local j = 0; j < count(global); ++j) global[j] = map.global_entry(j * size);
  const auto by_index = [&](Local i, Local j) { return global[i] < global[j]; };

  BlockCsr rows;
  rows.height = rows.width = size;
  std::vector<Local> slot(global.size(), -1);  // of each column, in this row
  std::vector<Local> used;
  std::vector<double> values;
  with_shape(size, size, [&](auto n, auto /*same*/) {
    const auto block_at = [&](Local j) {
      if (slot[j] < 0) {
        slot[j] = count(used);
        used.push_back(j);
        if (values.size() < used.size() * n * n) values.resize(2 * used.size() * n * n, 0.0);
      }
      return &values[Index{slot[j]} * n * n];
    };

    for (Local i = 0; i < scalar_rows / n; ++i) {
      for (int r = 0; r < n; ++r) {
        for_entries(i * n + r, [&](Local j, double value) {
          if (value != 0) block_at(j / n)[r * n + j % n] = value;
        });
      }
      if (keeps_diagonal) block_at(i);
      if (!std::ranges::is_sorted(used, by_index)) std::ranges::sort(used, by_index);

      Index next = std::ssize(rows.values);
      rows.values.resize(next + used.size() * n * n);
      for (const Local j : used) {
        double* block = &values[Index{std::exchange(slot[j], -1)} * n * n];
        for (int e = 0; e < n * n; ++e) rows.values[next++] = std::exchange(block[e], 0);
      }
      rows.columns.insert(rows.columns.end(), used.begin(), used.end());
      rows.end_row();
      used.clear();

      // The first sixteenth of the rows predicts the size of all, and twice that is reserved.
      if (i != scalar_rows / n / 16) continue;
      rows.columns.reserve(32 * rows.columns.size());
      rows.values.reserve(32 * rows.values.size());
    }
  });
  return rows;
}

// The part of a matrix in the rows `entries`.
BlockCsr block_rows(const Matrix& a, std::span<const Local> entries, const BlockColumns& columns,
                    int size, bool keeps_diagonal) {
  const int height = a.map().block_size();
  const BlockCsr copy = height == 0 ? local_rows(a) : BlockCsr{};
  const Sliced<double>::RowReader reader(MatrixData::of(a).quickest());
  const auto for_entries = [&](Local e, const auto& visit) {
    const auto take = [&, place = columns.place.data()](Local column, double value) {
      if (place[column] >= 0) visit(place[column], value);
    };
    const Local row = entries[e];
    if (height > 0) return reader.for_entries(row / height, row % height, take);
    for (Index k = copy.starts[row]; k < copy.starts[row + 1]; ++k)
      take(copy.columns[k], copy.values[k]);
  };
  return gather_blocks(count(entries), columns.map, size, keeps_diagonal, for_entries);
}

// Those of several fields, with their entries counted within the group.
std::vector<FieldOffers> fields_within(const DistributedOperator& a, const FieldGroup& group) {
  std::vector<FieldOffers> fields;
  if (group.fields.size() == 1) return fields;
  std::vector<Local> place(a.map().size());
  for (Local e = 0; e < count(group.entries); ++e) place[group.entries[e]] = e;
  for (const int f : group.fields) {
    FieldOffers& field = fields.emplace_back(fields_of(a)[f]);
    for (Local& entry : field.entries) entry = place[entry];
  }
  return fields;
}

// Collective. The group's parts of some vectors, as far as they are independent.
std::vector<DistributedVector> independent_parts(std::span<const DistributedVector> vectors,
                                                 const FieldGroup& group) {
  std::vector<DistributedVector> basis;
  for (const DistributedVector& vector : vectors) {
    DistributedVector part = group.part_of(vector);
    for (const DistributedVector& q : basis) part.add(-dot(q, part), q);
    const double length = norm(part);
    if (length > least_new_share * norm(vector)) basis.push_back(part / length);
  }
  return basis;
}

// x -> R_to A R_from^T x.
AnyOperator::Product between_groups(AnyOperator::Product whole, const IndexMap& map,
                                    const FieldGroup& to, const FieldGroup& from) {
  return [=](const DistributedVector& x, DistributedVector& y) {
    DistributedVector wide_x(map);
    DistributedVector wide_y(map);
    from.scatter(x, wide_x);
    whole(wide_x, wide_y);
    to.gather(wide_y, y);
  };
}

// Collective. The block of an operator that is no Matrix.
AnyOperator applied_block(const AnyOperator& a, const FieldGroup& rows, const FieldGroup& columns) {
  const Offers whole = a.offers();
  Offers offers{.needs_flexible_method = whole.needs_flexible_method,
                .depends_on_partition = whole.depends_on_partition};
  if (whole.apply_transposed)
    offers.apply_transposed = between_groups(whole.apply_transposed, a.map(), columns, rows);

  std::vector<FieldOffers> fields;
  std::shared_ptr<const Matrix> entries;
  if (rows.fields == columns.fields) {
    offers.fields = fields = fields_within(a, rows);
    if (whole.diagonal) offers.diagonal = [=] { return rows.part_of(a.offers().diagonal()); };
    if (whole.entries != nullptr) entries = std::make_shared<const Matrix>(diagonal_block(a, rows));
    offers.entries = entries.get();
  }

  // The product keeps alive the entries that are offered.
  const auto product = [a, entries](const auto& x, auto& y) { a.apply(x, y); };
  return {rows.map, columns.map, between_groups(product, a.map(), rows, columns), offers};
}

}  // namespace

Matrix diagonal_block(const DistributedOperator& a, const FieldGroup& group) {
  const Matrix& matrix = *a.offers().entries;
  const BlockColumns columns = columns_of(matrix.map(), group);
  const BlockCsr rows = block_rows(matrix, group.entries, columns, group.map.block_size(), true);
  Matrix block = MatrixData::make(columns.map, rows, rows.values.data());

  const Offers whole = completed_offers(a);
  const std::vector<FieldOffers> fields = fields_within(a, group);
  const std::vector<DistributedVector> given = independent_parts(whole.near_null_space, group);
  Offers offers{.fields = fields, .near_null_space = given};
  if (group.fields.size() == 1) {
    const FieldOffers& field = whole.fields[group.fields[0]];
    offers.coarse_spaces = field.coarse_spaces;
    if (given.empty()) offers.near_null_space = field.near_null_space;
  }
  std::optional<DistributedVector> units;
  if (whole.units != nullptr) offers.units = &units.emplace(group.part_of(*whole.units));
  block.set_offers(offers);

  // A block of zeros annihilates anything, which says nothing of what is added to it later.
  std::vector<DistributedVector> null;
  for (DistributedVector& q : independent_parts(a.null_space(), group)) {
    if (block.norm_inf() > 0 && annihilates(block, {&q, 1})) null.push_back(std::move(q));
  }
  block.set_null_space(std::move(null));
  return block;
}

RectangularMatrix coupling_block(const Matrix& a, const FieldGroup& rows, const FieldGroup& group) {
  const BlockColumns columns = columns_of(a.map(), group);
  return RectangularData::make({rows.map, group.map, DistributedVector(columns.map),
                                block_rows(a, rows.entries, columns, 1, false)});
}

Matrix matrix_of_entries(const IndexMap& map, const BlockCsr& rows,
                         std::span<const Index> columns) {
  const int size = map.block_size();
  std::vector<Index> externals;
  for (const Index column : columns.subspan(map.size())) externals.push_back(column / size);
  const IndexMap wide = Layout::ghosted(map, std::move(externals));

  std::vector<Local> place(columns.size());
  std::iota(place.begin(), place.begin() + map.size(), 0);
  for (Local j = map.size(); j < count(columns); ++j)
    place[j] = wide.local(columns[j] / size) * size + static_cast<Local>(columns[j] % size);

  const BlockCsr blocks =
      gather_blocks(map.size(), wide, size, true, [&](Local e, const auto& visit) {
        for (Index k = rows.starts[e]; k < rows.starts[e + 1]; ++k)
          visit(place[rows.columns[k]], rows.values[k]);
      });
  return MatrixData::make(wide, blocks, blocks.values.data());
}

AnyOperator block_of_entries(const DistributedOperator& a, const FieldGroup& rows,
                             const FieldGroup& columns) {
  if (rows.fields == columns.fields) return diagonal_block(a, rows);
  return coupling_block(*a.offers().entries, rows, columns);
}

}  // namespace detail

AnyOperator Matrix::block(const FieldList& rows, const FieldList& columns) const {
  return detail::block_of_entries(*this, {*this, rows}, {*this, columns});
}

AnyOperator AnyOperator::block(const FieldList& rows, const FieldList& columns) const {
  if (const Matrix* matrix = detail::as_matrix(*this)) return matrix->block(rows, columns);
  return detail::applied_block(*this, {*this, rows}, {*this, columns});
}

}  // namespace milpa
