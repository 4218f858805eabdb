// A matrix goes to the file straight from the storage that products use, a piece at a time.
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>

namespace milpa::detail {
namespace {

using Stream = std::shared_ptr<const SlabStream>;

// The block rows of a matrix, written out as scalar rows.
class ScalarRows {
 public:
  explicit ScalarRows(const Matrix& a) : map_(a.map()), reader_(MatrixData::of(a).sliced), size_(map_.block_size()) {
    if (size_ == 0) copy_ = local_rows(a);
    const auto owned = map_.indices().first(map_.owned());
    const Index highest = map_.comm().max(owned.empty() ? Index{-1} : std::ranges::max(owned));
    if (size_ > 0 && highest + 1 == map_.global_size() / size_)
      return;  // no index is skipped, so each is its own place
    positions_ = entry_order(map_).positions();
    positions_.resize(stored_size(map_));
    Layout::of(map_).entry_halo->update(positions_.data());
  }

  Index height(Local i) const { return size_ > 0 ? size_ : map_.offset(i + 1) - map_.offset(i); }
  Index length(Local i) const {
    return size_ > 0 ? Index{reader_.length(i)} * size_ : count(copy_.row(map_.offset(i)));
  }

  void columns(Local i, Index* out) const {
    Index* next = out;
    if (size_ == 0) {
      for (const Local j : copy_.row(map_.offset(i))) *next++ = positions_[j];
    } else {
      reader_.for_columns(i, [&, indices = map_.indices()](Local j) {
        for (int c = 0; c < size_; ++c)
          *next++ = positions_.empty() ? indices[j] * size_ + c : positions_[j * size_ + c];
      });
    }
    for (Index r = 1; r < height(i); ++r) next = std::copy_n(out, length(i), next);
  }

  void values(Local i, double* out) const {
    if (size_ > 0) return reader_.copy_values(i, out);
    std::copy_n(copy_.values.begin() + copy_.starts[map_.offset(i)], height(i) * length(i), out);
  }

 private:
  IndexMap map_;
  Sliced<double>::RowReader reader_;
  int size_;                      // of the blocks
  BlockCsr copy_;                 // if they differ in size
  std::vector<Index> positions_;  // of the local entries in the file
};

// Where each row starts, and the end of the last. An item has `rows` rows of `length(item)` entries each.
template <class Length>
void add_row_starts(Hdf5Writer& file, const std::string& name, const Communicator& comm, const Stream& items,
                    const SlabStream::Sizes& rows, const Length& length) {
  const auto height = [rows](Local i) { return rows.of ? rows.of(i) : rows.each; };
  const SlabStream::Extent extent = items->extent(rows);
  const SlabStream::Extent entries = items->extent({.of = [&](Local i) { return height(i) * length(i); }});
  file.add({name, Number::integer, 1, extent.total + 1, [=](SlabSink& sink) {
              Index next = entries.first;
              sink.from(extent.first);
              items->pass<Index>(
                  rows, [&](Local i, Index* out) { std::fill_n(out, height(i), length(i)); },
                  [&](std::span<Index> piece) {
                    for (Index& entry : piece) entry = std::exchange(next, next + entry);
                    sink(piece);
                  });
              if (comm.rank() + 1 == comm.size()) sink(std::span(&next, 1));
            }});
}

void store_interpolation(Hdf5Writer& file, const IndexMap& map, const Stream& items, const BlockCsr& rows) {
  const SlabStream::Sizes lengths{.of = [&rows](Local i) { return Index{count(rows.row(i))}; }};
  add_row_starts(file, "matrix/from_vertices/indptr", map.comm(), items, {}, lengths.of);
  file.add<Index>("matrix/from_vertices/indices", items, lengths,
                  [&rows, indices = map.indices()](Local i, Index* out) {
                    for (const Local j : rows.row(i)) *out++ = indices[j];
                  });
  file.add<double>("matrix/from_vertices/data", items, lengths,
                   [&rows](Local i, double* out) { std::copy_n(rows.block(rows.starts[i]), rows.row(i).size(), out); });
}

void store_auxiliary(Hdf5Writer& file, const std::string& group, const IndexMap& map, const Stream& items,
                     const AuxiliarySpace& space) {
  const SlabStream::Sizes lengths{.of = [&space](Local i) { return space.starts[i + 1] - space.starts[i]; }};
  add_row_starts(file, group + "/indptr", map.comm(), items, {}, lengths.of);
  const auto copy_of = [&space](const auto& all) {
    return [&space, &all](Local i, auto* out) {
      std::copy(all.begin() + space.starts[i], all.begin() + space.starts[i + 1], out);
    };
  };
  file.add<Index>(group + "/indices", items, lengths, copy_of(space.columns));
  file.add<double>(group + "/data", items, lengths, copy_of(space.values));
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

SlabStream::Sizes entry_sizes(const IndexMap& map) {
  if (map.block_size() > 0) return {map.block_size()};
  return {.of = [map](Local i) { return Index{map.offset(i + 1) - map.offset(i)}; }};
}

void store_matrix(Hdf5Writer& file, const Matrix& a) {
  const IndexMap& map = a.map();
  const Communicator& comm = map.comm();
  const Stream items = std::make_shared<SlabStream>(comm, map.indices().first(map.owned()),
                                                    8 * static_cast<double>(a.nonzeros()) / comm.size());
  const auto rows = std::make_shared<const ScalarRows>(a);
  const SlabStream::Sizes entries{.of = [rows](Local i) { return rows->height(i) * rows->length(i); }};
  add_row_starts(file, "matrix/indptr", comm, items, entry_sizes(map), [rows](Local i) { return rows->length(i); });
  file.add<Index>("matrix/indices", items, entries, [rows](Local i, Index* out) { rows->columns(i, out); });
  file.add<double>("matrix/data", items, entries, [rows](Local i, double* out) { rows->values(i, out); });

  file.add<Index>("matrix/block_index", items, {},
                  [indices = map.indices()](Local i, Index* out) { *out = indices[i]; });
  file.add<Index>("matrix/block_size", items, {}, [rows](Local i, Index* out) { *out = rows->height(i); });
  file.add<Index>("partition/place", items, {},
                  [first = comm.sum_before(map.owned())](Local i, Index* out) { *out = first + i; });
  file.add("partition/owned", std::vector<Index>{map.owned()});

  const auto add_vector = [&](const std::string& name, const DistributedVector& vector) {
    file.add<double>(name, items, entry_sizes(map), EntriesOf(vector));
  };
  for (const bool exact : {true, false}) {
    int k = 0;
    for (const DistributedVector& vector : exact ? a.null_space() : a.near_null_space())
      add_vector((exact ? "matrix/null_" : "matrix/near_null_") + std::to_string(k++), vector);
  }
  if (const auto& kinds = MatrixData::of(a).kinds) add_vector("matrix/kinds_0", *kinds);
  if (const auto& units = MatrixData::of(a).units) add_vector("matrix/units_0", *units);
  if (const auto& weights = MatrixData::of(a).from_vertices) store_interpolation(file, map, items, *weights);
  file.add("partition/signature", std::vector<Index>{Layout::of(map).signature});
  if (!MatrixData::of(a).auxiliary) return;
  int k = 0;
  for (const AuxiliarySpace& space : MatrixData::of(a).auxiliary())
    store_auxiliary(file, fmt::format("matrix/{}_{}", space.is_smoothed_only ? "smoothed" : "auxiliary", k++), map,
                    items, space);
}

}  // namespace milpa::detail
