#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>

namespace milpa::detail {
namespace {

// Row starts from row lengths. The last rank adds the end.
std::vector<Index> starts_of(const Communicator& comm, const std::vector<Index>& lengths) {
  std::vector<Index> starts{0};
  for (const Index length : lengths) starts.push_back(starts.back() + length);
  const Index before = comm.sum_before(starts.back());
  for (Index& start : starts) start += before;
  if (comm.rank() + 1 < comm.size()) starts.pop_back();
  return starts;
}

void store_interpolation(Hdf5Writer& file, const IndexMap& map, const SortedOrder& blocks, const BlockCsr& rows) {
  std::vector<Index> lengths;
  std::vector<Index> columns;
  for (Local i = 0; i < rows.rows(); ++i) lengths.push_back(count(rows.row(i)));
  for (const Local j : rows.columns) columns.push_back(map.indices()[j]);
  const SortedOrder order(map.comm(), map.indices().first(map.owned()), lengths);
  file.add("matrix/from_vertices/indptr", starts_of(map.comm(), blocks.sorted(lengths.data())));
  file.add("matrix/from_vertices/indices", order.sorted(columns.data()));
  file.add("matrix/from_vertices/data", order.sorted(rows.values.data()));
}

}  // namespace

MatrixSlab sorted_slab(const Matrix& a) {
  const IndexMap& map = a.map();
  const SortedOrder entries = entry_order(map);
  std::vector<Index> positions = entries.positions();
  positions.resize(stored_size(map));
  Layout::of(map).entry_halo->update(positions.data());
  const BlockCsr rows = scalar_rows(a);
  std::vector<Index> lengths;
  std::vector<Index> block_lengths;
  for (Local i = 0; i < rows.rows(); ++i) lengths.push_back(count(rows.row(i)));
  for (Local i = 0; i < map.owned(); ++i)
    block_lengths.push_back(rows.starts[map.offset(i + 1)] - rows.starts[map.offset(i)]);
  const SortedOrder order(map.comm(), map.indices().first(map.owned()), block_lengths);
  MatrixSlab slab{entries.sorted(lengths.data()), {}, order.sorted(rows.values.data())};
  Buffer<Index> columns(rows.columns.size());
  for (std::size_t k = 0; k < columns.size(); ++k) columns[k] = positions[rows.columns[k]];
  slab.columns = order.sorted(columns.data());
  return slab;
}

void store_matrix(Hdf5Writer& file, const Matrix& a) {
  const IndexMap& map = a.map();
  MatrixSlab slab = sorted_slab(a);
  file.add("matrix/indptr", starts_of(map.comm(), slab.lengths));
  file.add("matrix/indices", std::move(slab.columns));
  file.add("matrix/data", std::move(slab.values));

  const SortedOrder blocks(map.comm(), map.indices().first(map.owned()));
  const auto add_for_blocks = [&](const char* name, const auto& value) {
    std::vector<Index> values(map.owned());
    for (Local i = 0; i < map.owned(); ++i) values[i] = value(i);
    file.add(name, blocks.sorted(values.data()));
  };
  add_for_blocks("matrix/block_index", [&](Local i) { return map.indices()[i]; });
  add_for_blocks("matrix/block_size", [&](Local i) { return map.offset(i + 1) - map.offset(i); });
  add_for_blocks("partition/place", [first = map.comm().sum_before(map.owned())](Local i) { return first + i; });
  file.add("partition/owned", std::vector<Index>{map.owned()});

  const SortedOrder entries = entry_order(map);
  for (const bool exact : {true, false}) {
    int k = 0;
    for (const DistributedVector& vector : exact ? a.null_space() : a.near_null_space()) {
      file.add((exact ? "matrix/null_" : "matrix/near_null_") + std::to_string(k++), entries.sorted(vector.data()));
    }
  }
  if (const auto& kinds = MatrixData::of(a).kinds) file.add("matrix/kinds_0", entries.sorted(kinds->data()));
  if (const auto& units = MatrixData::of(a).units) file.add("matrix/units_0", entries.sorted(units->data()));
  if (const auto& rows = MatrixData::of(a).from_vertices) store_interpolation(file, map, blocks, *rows);
}

}  // namespace milpa::detail
