#include <iterator>
#include <numeric>

#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>
#include <milpa/io/matrices/scatter.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/root_file.hpp>

namespace milpa {

using detail::fail;
using detail::Format;

MatrixFile read_matrix_file(const Path& path) {
  const Format format = detail::format_of(path);
  if (format < Format::market || format > Format::aztec)
    fail("{}: this is not a matrix file", path.string());
  detail::Scanner in(path);
  if (format == Format::aztec) return detail::read_aztec_data(in);
  return format == Format::market ? detail::read_market(in) : detail::read_boeing(in);
}

void write_matrix_file(const Path& path, const MatrixFile& matrix) {
  const std::string extension = extension_of(path);
  if (extension == ".mtx") return write_text(path, detail::market_text(matrix));
  if (extension == ".data") return write_text(path, detail::aztec_text(matrix));
  if (extension == ".hb" || extension == ".rb" || extension == ".rua")
    return write_text(path, detail::boeing_text(matrix));
  fail("cannot write the matrix '{}': use .mtx, .hb, .rb, .rua or .data", path.string());
}

MatrixFile gather_matrix(const Matrix& a) {
  const Communicator& comm = a.map().comm();
  detail::MatrixSlab slab = detail::sorted_slab(a);
  MatrixFile matrix{a.map().global_size(), {}, {}};
  for (const Index length : comm.gather(std::move(slab.lengths))) {
    matrix.rows.add_row(std::ssize(matrix.rows.indices));
    matrix.rows.starts.back() += length;
  }
  matrix.rows.columns = comm.gather(std::move(slab.columns));
  matrix.rows.values = comm.gather(std::move(slab.values));
  return matrix;
}

std::vector<int> read_partition(const Path& path, Index n, int ranks) {
  detail::Scanner in(path);
  return detail::read_ranks(in, extension_of(path) == ".update", n, ranks);
}

DistributedVector detail::scatter_vector(const IndexMap& map, const std::vector<double>& whole) {
  const SortedOrder order = entry_order(map);
  Mail<double> slabs;
  auto next = whole.begin();
  int rank = 0;
  for (const Index size : map.comm().gather(std::vector{order.size()})) {
    slabs[rank++].assign(next, next + size);
    next += size;
  }
  DistributedVector x(map);
  order.unsort(map.comm().exchange(std::move(slabs))[0].data(), x.data());
  return x;
}

DistributedVector read_vector(const Path& path, const IndexMap& map) {
  std::vector<double> values;
  map.comm().together([&] {
    if (map.comm().rank() != 0) return;
    detail::Scanner in(path);
    values = detail::read_numbers(in);
    if (std::ssize(values) != map.global_size()) {
      fail("{}: the vector has {} entries, but the system has {} unknowns", path.string(),
           values.size(), map.global_size());
    }
  });
  return detail::scatter_vector(map, values);
}

void write_vector(const Path& path, const DistributedVector& x) {
  std::string text;
  for (const double value : detail::entry_order(x.map()).sorted(x.data()))
    fmt::format_to(std::back_inserter(text), "{:.16e}\n", value);
  detail::RootFile file(x.map().comm(), path);
  file.write(
      fmt::format("%%MatrixMarket matrix array real general\n{} 1\n", x.map().global_size()));
  file.write_from_each(text, [](std::string_view part) { return std::string(part); });
  file.commit();
}

}  // namespace milpa
