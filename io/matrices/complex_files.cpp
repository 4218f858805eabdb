// Complex systems as real ones of twice the size. An entry a + i b becomes the block
//     a  -b
//     b   a,
// which keeps the pattern, and the spectrum but for its conjugate (Day and Heroux, SIAM J. Sci.
// Comput. 23, 2001).
#include <iterator>

#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>
#include <milpa/io/matrices/scatter.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/root_file.hpp>

namespace milpa {
namespace {

using detail::MatrixPart;

// Anything that is missing counts as zero.
std::vector<double> interleaved(const std::vector<double>& re, const std::vector<double>& im) {
  std::vector<double> both(2 * re.size(), 0.0);
  for (std::size_t k = 0; k < re.size(); ++k) both[2 * k] = re[k];
  for (std::size_t k = 0; k < im.size(); ++k) both[2 * k + 1] = im[k];
  return both;
}

MatrixFile real_equivalent(const MatrixFile& re, const std::vector<double>& im) {
  MatrixFile both{2 * re.columns, {}, interleaved(re.rhs, {})};
  for (Index row = 0; row < 2 * std::ssize(re.rows.indices); ++row) {
    both.rows.add_row(row);
    for (Index k = re.rows.starts[row / 2]; k < re.rows.starts[row / 2 + 1]; ++k) {
      const double a = re.rows.values[k];
      const double b = im.empty() ? 0 : im[k];
      both.rows.add(2 * re.rows.columns[k], row % 2 == 0 ? a : b);
      both.rows.add(2 * re.rows.columns[k] + 1, row % 2 == 0 ? -b : a);
    }
  }
  return both;
}

MatrixFile read_equivalent(const Path& path) {
  if (detail::format_of(path) != detail::Format::market)
    return real_equivalent(read_matrix_file(path), {});
  detail::Scanner in(path);
  const MatrixFile re = read_market(in, MatrixPart::real);
  detail::Scanner again(path);
  return real_equivalent(re, read_market(again, MatrixPart::imaginary).rows.values);
}

}  // namespace

bool has_complex_numbers(const Communicator& comm, const Path& path) {
  bool is_complex = false;
  comm.together([&] {
    std::error_code error;
    if (comm.rank() != 0 || !std::filesystem::is_regular_file(path, error)) return;
    constexpr std::size_t first_line = 4096;
    std::string bytes = detail::read_bytes(path, first_line);
    if (bytes.starts_with("\x1f\x8b")) bytes = detail::read_bytes(path);
    detail::Scanner in(path.string(), detail::in_file(path, [&] { return detail::decode(bytes); }));
    is_complex = is_complex_market(in);
  });
  return comm.any(is_complex);
}

LoadedMatrix read_complex_matrix(const Communicator& comm, const Path& path,
                                 const MatrixLayout& layout) {
  MatrixFile file;
  comm.together([&] {
    if (comm.rank() != 0) return;
    detail::in_file(path, [&] {
      file = read_equivalent(path);
      if (std::ssize(file.rows.indices) != file.columns)
        detail::fail("the matrix is {} x {}, but only a square one can be solved",
                     file.rows.indices.size() / 2, file.columns / 2);
    });
  });
  return detail::distribute_matrix(comm, std::move(file), layout, 2);
}

DistributedVector read_complex_vector(const Path& path, const IndexMap& map) {
  std::vector<double> values;
  map.comm().together([&] {
    if (map.comm().rank() != 0) return;
    const auto part = [&](MatrixPart which) {
      detail::Scanner in(path);
      return read_numbers(in, which);
    };
    const std::vector<double> re = part(MatrixPart::real);
    if (2 * std::ssize(re) != map.global_size()) {
      detail::fail("{}: the vector has {} entries, but the system has {} complex unknowns",
                   path.string(), re.size(), map.global_size() / 2);
    }
    values = interleaved(re, part(MatrixPart::imaginary));
  });
  return detail::scatter_vector(map, values);
}

// A rank's share may end between the two parts of a number.
void write_complex_vector(const Path& path, const DistributedVector& x) {
  const Communicator& comm = x.map().comm();
  if (x.map().global_size() % 2 != 0)
    detail::fail("a complex vector needs an even number of entries, but this has {}",
                 x.map().global_size());
  const auto values = detail::entry_order(x.map()).sorted(x.data());
  Index place = detail::Slabs(comm, std::ssize(values)).first();
  std::string text;
  for (const double value : values)
    fmt::format_to(std::back_inserter(text), "{:.16e}{}", value, place++ % 2 == 0 ? ' ' : '\n');
  detail::RootFile file(comm, path);
  file.write(fmt::format("%%MatrixMarket matrix array complex general\n{} 1\n",
                         x.map().global_size() / 2));
  file.write_from_each(text, [](std::string_view part) { return std::string(part); });
  file.commit();
}

}  // namespace milpa
