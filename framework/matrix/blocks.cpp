// The blocks of an operator on several fields. With R_i picking the entries of the fields i,
//     A_ij = R_i A R_j^T.
// A matrix copies those entries. Any other operator applies the three factors.
#include <algorithm>

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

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

// Calls visit(scalar column, value) for each entry of a scalar row.
template <class Visit>
void for_row_entries(const BlockCsr& a, Local row, const Visit& visit) {
  const Local i = row / a.height;
  const Index first = Index{row % a.height} * a.width;
  for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
    for (int c = 0; c < a.width; ++c) visit(a.columns[k] * a.width + c, a.block(k)[first + c]);
  }
}

// The rows of a block, made of dense blocks of `size` by `size`, in ascending order of column. Of
// those that are zero, only the diagonal ones stay, and only if `keeps_diagonal`.
BlockCsr block_rows(const BlockCsr& whole, std::span<const Local> entries,
                    const BlockColumns& columns, int size, bool keeps_diagonal) {
  const auto global = [&](Local j) { return columns.map.global_entry(j * size); };
  BlockCsr rows;
  rows.height = rows.width = size;
  std::vector<Local> slot(stored_size(columns.map) / size, -1);  // of each column, in this row
  std::vector<Local> used;
  std::vector<double> values;
  const auto block_at = [&](Local j) {
    if (slot[j] < 0) {
      slot[j] = count(used);
      used.push_back(j);
      values.resize(values.size() + rows.area(), 0.0);
    }
    return &values[Index{slot[j]} * rows.area()];
  };

  for (Local i = 0; i < count(entries) / size; ++i) {
    if (keeps_diagonal) block_at(i);
    for (int r = 0; r < size; ++r) {
      for_row_entries(whole, entries[i * size + r], [&](Local column, double value) {
        const Local j = columns.place[column];
        if (j >= 0 && value != 0) block_at(j / size)[r * size + j % size] = value;
      });
    }

    std::ranges::sort(used, {}, global);
    for (const Local j : used) {
      const double* block = &values[Index{std::exchange(slot[j], -1)} * rows.area()];
      rows.columns.push_back(j);
      rows.values.insert(rows.values.end(), block, block + rows.area());
    }
    rows.end_row();
    used.clear();
    values.clear();
  }
  return rows;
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

// Collective. `a` offers the fields, and the matrix has the values.
Matrix diagonal_block(const DistributedOperator& a, const Matrix& matrix, const FieldGroup& group) {
  const BlockColumns columns = columns_of(matrix.map(), group);
  const BlockCsr rows =
      block_rows(local_rows(matrix), group.entries, columns, group.map.block_size(), true);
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

// Collective.
RectangularMatrix coupling_block(const Matrix& a, const FieldGroup& rows, const FieldGroup& group) {
  const BlockColumns columns = columns_of(a.map(), group);
  return rectangular_matrix(rows.map, group.map, columns.map,
                            block_rows(local_rows(a), rows.entries, columns, 1, false));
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
    if (whole.entries != nullptr)
      entries = std::make_shared<const Matrix>(diagonal_block(a, *whole.entries, rows));
    offers.entries = entries.get();
  }

  // The product keeps alive the entries that are offered.
  const auto product = [a, entries](const auto& x, auto& y) { a.apply(x, y); };
  return {rows.map, columns.map, between_groups(product, a.map(), rows, columns), offers};
}

}  // namespace

AnyOperator block_of_entries(const DistributedOperator& a, const FieldGroup& rows,
                             const FieldGroup& columns) {
  const Matrix& matrix = *a.offers().entries;
  if (rows.fields == columns.fields) return diagonal_block(a, matrix, rows);
  return coupling_block(matrix, rows, columns);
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
