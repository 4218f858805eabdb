// Reads a stored matrix. Its rows are in ascending order of global index:
//     matrix/indptr, indices, data      compressed scalar rows
//     matrix/block_index, block_size    the global index and the height of each block row
//     partition/place, owned            each block row's place in the writers' order, and how many
//                                       each writer had
// `load_offers.cpp` reads what stands beside them. Each rank reads a slab, and sends the rows on.
#include <numeric>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>

namespace milpa::detail {

StoredRows read_rows(const Hdf5Reader& file, const std::string& group, Index first, Index n) {
  const bool last = file.comm().rank() + 1 == file.comm().size();
  file.slab<Index>(group + "/indptr", first, last ? n + 1 : n);
  StoredRows rows{file.read<Index>(group + "/indptr", first, n + 1), {}, {}};
  const Index base = rows.starts.front();
  file.verify(group + "/indptr", base >= 0 && std::ranges::is_sorted(rows.starts));
  for (Index& start : rows.starts) start -= base;
  rows.columns = file.slab<Index>(group + "/indices", base, rows.starts.back());
  rows.values = file.slab<double>(group + "/data", base, rows.starts.back());
  return rows;
}

namespace {

std::vector<Index> running_totals(const Communicator& comm, std::vector<Index> mine) {
  std::vector<Index> ends = comm.gather(std::move(mine));
  comm.broadcast(ends);
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  return ends;
}

int rank_with(const std::vector<Index>& ends, Index place) {
  return static_cast<int>(std::ranges::upper_bound(ends, place) - ends.begin());
}

// This rank's share of the stored block rows.
class Slab {
 public:
  explicit Slab(const Hdf5Reader& file)
      : file_(file), comm_(file.comm()), total_(file.size("matrix/block_index")) {
    const auto [first, n] = file.share(total_);
    ids_ = file.slab<Index>("matrix/block_index", first, n);
    sizes_ = file.slab<Index>("matrix/block_size", first, n);
    places_ = file.slab<Index>("partition/place", first, n);
    file.verify("matrix/block_size",
                std::ranges::all_of(sizes_, [](Index size) { return size >= 1 && size <= 4096; }));
    file.verify("partition/place", std::ranges::all_of(places_, [&](Index place) {
                  return place >= 0 && place < total_;
                }));

    const Index rows = std::reduce(sizes_.begin(), sizes_.end());
    row_ends_ = running_totals(comm_, {rows});
    offsets_.push_back(row_ends_[comm_.rank()] - rows);
    for (const Index size : sizes_) offsets_.push_back(offsets_.back() + size);
    matrix_ = read_rows(file, "matrix", offsets_[0], rows);
    file.verify("matrix/indices", std::ranges::all_of(matrix_.columns, [&](Index j) {
                  return j >= 0 && j < row_ends_.back();
                }));

    if (file.has("matrix/fields"))
      components_ = file.slab<Index>(field_columns[3], offsets_[0], rows);
    find_column_blocks();
  }

  // A block row travels as its place, index, size and number of blocks, and each block's column and
  // values. On other ranks, the old order is cut into equal shares, but never within a field's
  // node.
  Mail<Index> pack() const {
    const Index writers = file_.size("partition/owned");
    const auto ends = running_totals(
        comm_, file_.slab<Index>("partition/owned", 0, comm_.rank() == 0 ? writers : 0));
    file_.verify("partition/owned",
                 writers > 0 && ends.back() == total_ && std::ranges::is_sorted(ends));
    Mail<Index> mail;
    bool intact = true;
    for (Local i = 0; i < count(ids_); ++i) {
      const Index component = components_.empty() ? 0 : components_[offsets_[i] - offsets_[0]];
      const Index place = places_[i] - std::clamp(component, Index{0}, places_[i]);
      const int rank = writers == comm_.size() ? rank_with(ends, places_[i])
                                               : static_cast<int>(place * comm_.size() / total_);
      intact = pack_blocks(i, mail[rank]) && intact;
    }
    file_.verify("matrix/indptr", intact);
    return mail;
  }

 private:
  struct Block {
    Index id, size;
  };

  // Usually blocks are uniform and numbered from 0. Otherwise each column's block is asked of the
  // rank that read it.
  void find_column_blocks() {
    uniform_ = comm_.max(sizes_.empty() ? Index{1} : sizes_[0]);
    bool regular = true;
    for (Local i = 0; i < count(ids_); ++i)
      regular = regular && sizes_[i] == uniform_ && offsets_[i] % uniform_ == 0 &&
                ids_[i] == offsets_[i] / uniform_;
    if (!comm_.any(!regular)) return;
    uniform_ = 0;
    for (const Index column : matrix_.columns) columns_.insert(column);
    std::vector<int> ranks;
    for (const Index column : columns_.keys()) ranks.push_back(rank_with(row_ends_, column));
    blocks_ = ask(comm_, ranks, columns_.keys(), [&](Index column) {
      const auto i = std::ranges::upper_bound(offsets_, column) - offsets_.begin() - 1;
      return Block{ids_[i], sizes_[i]};
    });
  }

  bool pack_blocks(Local i, std::vector<Index>& out) const {
    const Index* starts = &matrix_.starts[offsets_[i] - offsets_[0]];
    const Index length = starts[1] - starts[0];
    out.insert(out.end(), {places_[i], ids_[i], sizes_[i], 0});
    const std::size_t header = out.size() - 1;
    if (starts[sizes_[i]] - starts[0] != length * sizes_[i]) return false;
    for (Index k = 0; k < length; ++out[header]) {
      const Index column = matrix_.columns[starts[0] + k];
      const Block block =
          uniform_ > 0 ? Block{column / uniform_, uniform_} : blocks_[columns_.find(column)];
      if (k + block.size > length) return false;
      out.insert(out.end(), {block.id, block.size});
      for (Index e = 0; e < sizes_[i] * block.size; ++e) {
        out.push_back(std::bit_cast<Index>(
            matrix_.values[starts[0] + e / block.size * length + k + e % block.size]));
      }
      k += block.size;
    }
    return true;
  }

  const Hdf5Reader& file_;
  const Communicator& comm_;
  Index total_, uniform_ = 0;
  std::vector<Index> ids_, sizes_, places_, offsets_, row_ends_, components_;
  StoredRows matrix_;
  IndexTable columns_;
  std::vector<Block> blocks_;
};

// Calls block(column, values, count) for each block of the row at `word`. Returns where the next
// row starts.
template <class Visit>
const Index* for_blocks(const Index* word, const Visit& block) {
  const Index height = word[2];
  Index left = word[3];
  for (word += 4; left > 0; --left, word += 2 + height * word[1])
    block(word[0], word + 2, height * word[1]);
  return word;
}

void unpack(const Mail<Index>& mail, GlobalRows& rows) {
  std::vector<const Index*> found;
  std::vector<Index> places;
  for (const auto& [from, message] : mail) {
    for (const Index* word = message.data(); word != message.data() + message.size();) {
      found.push_back(word);
      places.push_back(*word);
      word = for_blocks(word, [](Index, const Index*, Index) {});
    }
  }
  for (const Local k : ascending_order(places)) {
    rows.add_row(found[k][1]);
    rows.block_sizes.push_back(static_cast<int>(found[k][2]));
    for_blocks(found[k], [&](Index column, const Index* bits, Index n) {
      rows.add_block(column, {});
      for (Index e = 0; e < n; ++e) rows.values.push_back(std::bit_cast<double>(bits[e]));
    });
  }
}

// Collective. The rows keep their order, and the layout counts as the writer's, though that may
// have had more externals.
Matrix in_written_layout(const Hdf5Reader& file, const GlobalRows& rows) {
  const Communicator& comm = file.comm();
  LocalPattern pattern;
  comm.together([&] { pattern = find_local_indices(rows); });
  const std::vector<int> owners = find_owners(comm, pattern.update, pattern.external);
  Ordering ordering = order_indices(pattern, owners, Reorder::none);
  const auto owned = std::span(ordering.position).first(pattern.update.size());
  if (!std::ranges::is_sorted(owned)) ordering.internal = 0;
  std::iota(owned.begin(), owned.end(), 0);
  const IndexMap map = plan_messages(comm, pattern, owners, ordering);
  if (file.has("partition/signature"))
    Layout::of(map).signature = file.slab<Index>("partition/signature", comm.rank(), 1)[0];
  return reorder_matrix(map, pattern, ordering, rows.values);
}

}  // namespace

Matrix load_matrix(const Hdf5Reader& file) {
  const Communicator& comm = file.comm();
  GlobalRows rows;
  Mail<Index> mail = Slab(file).pack();
  unpack(comm.exchange(std::move(mail)), rows);
  Matrix a = file.size("partition/owned") == comm.size() ? in_written_layout(file, rows)
                                                         : transform(comm, rows);
  discard(rows);
  load_offers(file, a);
  return a;
}

}  // namespace milpa::detail
