// From a matrix on rank 0, or in slabs, to a distributed one.
#include <charconv>
#include <numeric>
#include <utility>

#include <milpa/assembly/partition/graph_partition.hpp>
#include <milpa/framework/aztec_formats.hpp>
#include <milpa/framework/partition.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>
#include <milpa/io/matrices/scatter.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/shared_file.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;

void require_square(const MatrixFile& file) {
  if (std::ssize(file.rows.indices) == file.columns) return;
  fail("the matrix is {} x {}, but only a square one can be solved", file.rows.indices.size(),
       file.columns);
}

// Empty for scalars.
std::vector<int> block_sizes(const std::string& text, Index n) {
  int size = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), size);
  if (error == std::errc() && end == text.data() + text.size()) {
    if (size < 1 || size > 4096 || n % size != 0)
      fail("the block size is {}, but must be from 1 to 4096 and divide the {} rows", size, n);
    return std::vector<int>(size == 1 ? 0 : n / size, size);
  }
  detail::Scanner in{Path(text)};
  in.set_comment('#');
  std::vector<int> sizes;
  while (!in.at_end()) sizes.push_back(static_cast<int>(in.integer("a block size", 1, 4096)));
  const Index total = std::reduce(sizes.begin(), sizes.end(), Index{0});
  if (total != n)
    fail("{}: the block sizes add up to {}, but the matrix has {} rows", text, total, n);
  return sizes;
}

std::vector<int> metis_owners(const GlobalRows& rows, int ranks) {
  const auto graph = detail::group_by<Local>(count(rows.indices), [&](const auto& emit) {
    for (Local i = 0; i < count(rows.indices) && ranks > 1; ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
        emit(i, static_cast<Local>(rows.columns[k]));
        emit(rows.columns[k], i);
      }
    }
  });
  return detail::partition_graph(graph, rows.block_sizes, ranks);
}

// Collective. The owner of each block row, on rank 0.
std::vector<int> choose_owners(const Communicator& comm, const GlobalRows& rows,
                               const std::string& partition) {
  Index n = std::ssize(rows.indices);
  comm.broadcast(n);
  const std::string name = detail::lower(partition);
  std::vector<int> owners;
  if (name == "linear" || name == "box") {
    Mail<Index> mine{{0, name == "box" ? box_partition(comm, n) : linear_partition(comm, n)}};
    owners.resize(rows.indices.size());
    for (const auto& [rank, indices] : comm.exchange(std::move(mine))) {
      for (const Index i : indices) owners[i] = rank;
    }
    return owners;
  }
  comm.together([&] {
    std::error_code error;
    if (comm.rank() != 0) return;
    if (name != "metis" && !std::filesystem::exists(partition, error)) {
      throw InputError(
          unknown_name("partition", partition, std::vector<std::string>{"metis", "linear", "box"}) +
          ", or an existing file");
    }
    owners = name == "metis" ? metis_owners(rows, comm.size())
                             : read_partition(partition, n, comm.size());
  });
  return owners;
}

GlobalRows deal_rows(const Communicator& comm, GlobalRows all, const std::vector<int>& owners) {
  if (comm.size() == 1) return all;
  Mail<std::array<Index, 3>> headers;
  Mail<Index> columns;
  Mail<double> values;
  const auto size = [&](Index i) { return all.block_sizes.empty() ? 1 : all.block_sizes[i]; };
  auto value = all.values.begin();
  for (Index i = 0; i < std::ssize(owners); ++i) {
    const std::span row(all.columns.begin() + all.starts[i],
                        all.columns.begin() + all.starts[i + 1]);
    Index entries = 0;
    for (const Index j : row) entries += Index{size(i)} * size(j);
    headers[owners[i]].push_back({all.indices[i], size(i), std::ssize(row)});
    std::ranges::copy(row, std::back_inserter(columns[owners[i]]));
    std::copy_n(std::exchange(value, value + entries), entries,
                std::back_inserter(values[owners[i]]));
  }
  detail::discard(all);

  GlobalRows mine;
  for (const auto& [from, list] : comm.exchange(std::move(headers))) {
    for (const auto& [index, block_size, length] : list) {
      mine.add_row(index);
      mine.starts.back() += length;
      mine.block_sizes.push_back(static_cast<int>(block_size));
    }
  }
  for (const auto& [from, list] : comm.exchange(std::move(columns)))
    mine.columns.insert(mine.columns.end(), list.begin(), list.end());
  for (const auto& [from, list] : comm.exchange(std::move(values)))
    mine.values.insert(mine.values.end(), list.begin(), list.end());
  return mine;
}

// Collective. A small file goes to METIS whole, which cuts it better.
bool suits_slabs(const Communicator& comm, const Path& path, const MatrixLayout& layout) {
  constexpr std::uintmax_t least_bytes = 4'000'000;
  const std::string partition = detail::lower(layout.partition);
  if (comm.size() == 1 || layout.block_size != "1" ||
      (partition != "metis" && partition != "linear"))
    return false;
  bool suits = false;
  comm.together([&] {
    std::error_code error;
    suits = comm.rank() == 0 && std::filesystem::is_regular_file(path, error) &&
            std::filesystem::file_size(path, error) >= least_bytes &&
            detail::format_of(path) == detail::Format::market;
  });
  return comm.any(suits);
}

// Collective.
std::vector<int> linear_owners(const Communicator& comm, const GlobalRows& rows) {
  const detail::Slabs slabs(
      comm, std::ssize(linear_partition(comm, comm.sum<Index>(std::ssize(rows.indices)))));
  std::vector<int> owners;
  for (const Index i : rows.indices) owners.push_back(slabs.holder(i));
  return owners;
}

}  // namespace

LoadedMatrix distribute_matrix(const Communicator& comm, MatrixFile file,
                               const MatrixLayout& layout) {
  return detail::distribute_matrix(comm, std::move(file), layout, 1);
}

LoadedMatrix detail::distribute_matrix(const Communicator& comm, MatrixFile file,
                                       const MatrixLayout& layout, int size) {
  comm.together([&] {
    if (comm.rank() != 0) {
      file = {};
      return;
    }
    require_square(file);
    std::vector<int> sizes = block_sizes(layout.block_size, file.columns / size);
    if (size > 1 && sizes.empty()) sizes.assign(file.columns / size, 1);
    for (int& of_block : sizes) of_block *= size;
    if (!sizes.empty()) file.rows = to_blocks(file.rows, sizes);
  });
  const std::vector<int> owners = choose_owners(comm, file.rows, layout.partition);
  LoadedMatrix loaded{
      transform(comm, deal_rows(comm, std::move(file.rows), owners), layout.reorder), std::nullopt};
  if (comm.any(!file.rhs.empty())) loaded.b = detail::scatter_vector(loaded.A.map(), file.rhs);
  return loaded;
}

LoadedMatrix read_matrix(const Communicator& comm, const Path& path, const MatrixLayout& layout) {
  std::optional<GlobalRows> slab;
  if (suits_slabs(comm, path, layout))
    slab = detail::if_plain([&] { return detail::read_market_slab(comm, path); });
  if (slab) {
    const bool is_linear = detail::lower(layout.partition) == "linear";
    const std::vector<int> owners =
        is_linear ? linear_owners(comm, *slab) : detail::partition_rows(comm, *slab);
    return {transform(comm, deal_rows(comm, std::move(*slab), owners), layout.reorder),
            std::nullopt};
  }
  MatrixFile file;
  comm.together([&] {
    if (comm.rank() == 0)
      detail::in_file(path, [&] { require_square(file = read_matrix_file(path)); });
  });
  return distribute_matrix(comm, std::move(file), layout);
}

}  // namespace milpa
