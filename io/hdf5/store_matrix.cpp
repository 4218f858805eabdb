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
  explicit ScalarRows(const Matrix& a)
      : map_(a.map()), reader_(MatrixData::of(a).sliced), size_(map_.block_size()) {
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

// Where each row starts, and the end of the last. An item has `rows` rows of `length(item)` entries
// each.
template <class Length>
void add_row_starts(Hdf5Writer& file, const std::string& name, const Communicator& comm,
                    const Stream& items, const SlabStream::Sizes& rows, const Length& length) {
  const auto height = [rows](Local i) { return rows.of ? rows.of(i) : rows.each; };
  const SlabStream::Extent extent = items->extent(rows);
  const SlabStream::Extent entries =
      items->extent({.of = [&](Local i) { return height(i) * length(i); }});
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

void store_subspace(Hdf5Writer& file, const std::string& group, const IndexMap& map,
                    const Stream& items, const Subspace& space) {
  const SlabStream::Sizes lengths{
      .of = [&space](Local i) { return space.starts[i + 1] - space.starts[i]; }};
  add_row_starts(file, group + "/indptr", map.comm(), items, {}, lengths.of);
  const auto copy_of = [&space](const auto& all) {
    return [&space, &all](Local i, auto* out) {
      std::copy(all.begin() + space.starts[i], all.begin() + space.starts[i + 1], out);
    };
  };
  file.add<Index>(group + "/indices", items, lengths, copy_of(space.columns));
  file.add<double>(group + "/data", items, lengths, copy_of(space.weights));
}

// As the arrays PREFIX0, PREFIX1 and so on.
void store_vectors(Hdf5Writer& file, const std::string& prefix, const Stream& items,
                   std::span<const DistributedVector> vectors) {
  int k = 0;
  for (const DistributedVector& vector : vectors)
    file.add<double>(prefix + std::to_string(k++), items, entry_sizes(vector.map()),
                     EntriesOf(vector));
}

void store_coarse_spaces(Hdf5Writer& file, const std::string& group, const IndexMap& map,
                         const Stream& items, const CoarseSpaces& spaces) {
  if (spaces.from_vertices)
    store_subspace(file, group + "/from_vertices", map, items, *spaces.from_vertices);
  if (const auto depths = spaces.vertex_depths)
    file.add<Index>(group + "/vertex_depths", items, {},
                    [depths](Local i, Index* out) { *out = (*depths)[i]; });
  if (!spaces.auxiliary) return;
  int k = 0;
  for (const Subspace& space : spaces.auxiliary()) {
    const char* kind = space.is_smoothed_only  ? "smoothed"
                       : space.shares_residual ? "paired"
                                               : "auxiliary";
    store_subspace(file, fmt::format("{}/{}_{}", group, kind, k++), map, items, space);
  }
}

// For each entry of the matrix: its field, the global index and the local place of its node there,
// and its component.
void store_fields(Hdf5Writer& file, const Matrix& a, const Stream& items) {
  const std::span<const FieldOffers> fields = a.offers().fields;
  if (fields.empty()) return;
  const IndexMap& map = a.map();
  const auto table = std::make_shared<std::vector<std::array<Index, 4>>>(map.size());
  for (int f = 0; f < count(fields); ++f) {
    const FieldOffers& field = fields[f];
    const int size = field.map.block_size();
    for (Local e = 0; e < count(field.entries); ++e)
      (*table)[field.entries[e]] = {f, field.map.indices()[e / size], e / size, e % size};

    const std::string group = fmt::format("matrix/field_{}", f);
    const auto own = field.map.indices().first(field.map.owned());
    const double words = 8 * static_cast<double>(field.map.global_size()) / map.comm().size();
    const Stream nodes = std::make_shared<SlabStream>(map.comm(), own, 8 * words);
    file.add_text(group + "/name", field.name + "\n");
    store_vectors(file, group + "/near_null_", nodes, field.near_null_space);
    store_coarse_spaces(file, group, field.map, nodes, field.coarse_spaces);
  }

  for (std::size_t column = 0; column < field_columns.size(); ++column) {
    file.add<Index>(field_columns[column], items, entry_sizes(map),
                    [map, table, column](Local i, Index* out) {
                      for (Local e = map.offset(i); e < map.offset(i + 1); ++e)
                        *out++ = (*table)[e][column];
                    });
  }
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
  const Stream items = std::make_shared<SlabStream>(
      comm, map.indices().first(map.owned()), 8 * static_cast<double>(a.nonzeros()) / comm.size());
  const auto rows = std::make_shared<const ScalarRows>(a);
  const SlabStream::Sizes entries{
      .of = [rows](Local i) { return rows->height(i) * rows->length(i); }};
  add_row_starts(file, "matrix/indptr", comm, items, entry_sizes(map),
                 [rows](Local i) { return rows->length(i); });
  file.add<Index>("matrix/indices", items, entries,
                  [rows](Local i, Index* out) { rows->columns(i, out); });
  file.add<double>("matrix/data", items, entries,
                   [rows](Local i, double* out) { rows->values(i, out); });

  file.add<Index>("matrix/block_index", items, {},
                  [indices = map.indices()](Local i, Index* out) { *out = indices[i]; });
  file.add<Index>("matrix/block_size", items, {},
                  [rows](Local i, Index* out) { *out = rows->height(i); });
  file.add<Index>(
      "partition/place", items, {},
      [first = comm.sum_before(map.owned())](Local i, Index* out) { *out = first + i; });
  file.add("partition/owned", std::vector<Index>{map.owned()});

  file.add("partition/signature", std::vector<Index>{Layout::of(map).signature});

  const Offers offers = a.offers();
  store_vectors(file, "matrix/null_", items, a.null_space());
  store_vectors(file, "matrix/near_null_", items, offers.near_null_space);
  if (offers.units != nullptr) store_vectors(file, "matrix/units_", items, {offers.units, 1});
  store_coarse_spaces(file, "matrix", map, items, offers.coarse_spaces);
  store_fields(file, a, items);
}

}  // namespace milpa::detail
