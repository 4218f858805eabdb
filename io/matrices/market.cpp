// Matrix Market (Boisvert, Pozo and Remington, NIST report NISTIR 5935, 1996), and plain lists of
// numbers.
//     %%MatrixMarket matrix coordinate real general
//     ROWS COLUMNS ENTRIES
//     ROW COLUMN VALUE         for each entry, counted from 1
// A symmetric matrix lists one triangle, and a pattern no values. An array lists only values,
// column by column. A complex value is two numbers, and such a file is read once for each part.
#include <iterator>

#include <milpa/framework/parallel/slabs.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/shared_file.hpp>

namespace milpa::detail {
namespace {

struct Banner {
  bool array = false, pattern = false, complex = false, hermitian = false;
  int mirror = 0;
};

// A file without one is taken as real, general and in coordinates.
Banner read_banner(Scanner& in) {
  Banner banner;
  // A banner that is spelt oddly must not pass for a comment, or a symmetric matrix would lose half
  // its entries.
  const bool present =
      in.peek() == '%' && lower(in.line()).find("matrixmarket") != std::string::npos;
  in.seek(0);
  if (!present) return banner;
  in.skip_past("matrixmarket");
  while (in.more_on_line()) {
    const std::string word = in.keyword("");
    banner.complex = banner.complex || word == "complex";
    banner.hermitian = banner.hermitian || word == "hermitian";
    banner.array = banner.array || word == "array";
    banner.pattern = banner.pattern || word == "pattern";
    if (word == "symmetric" || word == "hermitian") banner.mirror = 1;
    if (word == "skew-symmetric") banner.mirror = -1;
    static const std::vector<std::string> known{
        "matrix",  "coordinate", "array",     "real",      "double",         "integer",
        "pattern", "general",    "symmetric", "hermitian", "skew-symmetric", "complex"};
    if (std::ranges::count(known, word) == 0)
      in.fail("{}", unknown_name("word in the banner", printable(word), known));
  }
  return banner;
}

double read_value(Scanner& in, const Banner& banner, MatrixPart part) {
  const double first = banner.pattern ? 1 : in.real("an entry");
  if (!banner.complex) return part == MatrixPart::imaginary ? 0 : first;
  if (!in.more_on_line()) in.fail("a complex entry has no imaginary part");
  const double second = in.real("an imaginary part");
  return part == MatrixPart::imaginary ? second : first;
}

void read_entry(Scanner& in, const Banner& banner, MatrixPart part, Index rows, Index columns,
                EntryList& entries) {
  const Index row = in.integer("a row index", 1, rows);
  const Index column = in.integer("a column index", 1, columns);
  if (!banner.pattern && !in.more_on_line())
    in.fail("the entry ({}, {}) has no value; the file may be cut off", row, column);
  entries.add(row - 1, column - 1, read_value(in, banner, part));
  if (in.more_on_line()) {
    in.fail("the entry ({}, {}) has one number too many{}", row, column,
            banner.complex ? "" : "; if it is complex, the first line must say so");
  }
}

}  // namespace

bool is_complex_market(Scanner& in) { return read_banner(in).complex; }

MatrixFile read_market(Scanner& in, MatrixPart part) {
  Banner banner = read_banner(in);
  if (banner.complex && part == MatrixPart::whole) {
    in.fail(
        "the numbers are complex, which only 'milpa solve', 'milpa compare', read_complex_matrix "
        "and read_complex_vector take");
  }
  if (banner.hermitian && part == MatrixPart::imaginary) banner.mirror = -1;
  in.set_comment('%');
  const Index rows = in.integer("the number of rows");
  const Index columns = in.integer("the number of columns");
  EntryList entries(in, rows, columns, banner.mirror);
  for (Local n = banner.array ? 0 : in.count("the number of entries", 4); n > 0; --n)
    read_entry(in, banner, part, rows, columns, entries);
  for (Index j = 0; j < columns && banner.array; ++j) {
    for (Index i = banner.mirror == 0 ? 0 : j + (banner.mirror < 0 && !banner.hermitian ? 1 : 0);
         i < rows; ++i)
      entries.add(i, j, read_value(in, banner, part));
  }
  if (!in.at_end())
    in.fail("there are more entries than the size line declares, from {} on", shown(in.word("")));
  return entries.finish(in);
}

// Each rank reads the lines that start in its share of the bytes.
GlobalRows read_market_slab(const Communicator& comm, const Path& path) {
  constexpr Index most_head_bytes = Index{1} << 20;
  const SharedFile file(comm, path);
  std::optional<Scanner> head;
  std::optional<EntryList> entries;
  Index declared = 0;
  comm.together([&] {
    Scanner& in = head.emplace(file.part(0, std::min(file.size(), most_head_bytes)));
    const Banner banner = read_banner(in);
    in.set_comment('%');
    const Index rows = in.integer("the number of rows");
    const Index columns = in.integer("the number of columns");
    declared = in.integer("the number of entries");
    if (banner.array || banner.complex || rows != columns || in.more_on_line() ||
        in.remaining() == 0)
      in.fail("this matrix cannot be read in slabs");
    EntryList& list = entries.emplace(in, rows, columns, banner.mirror, file.size());

    const auto start = static_cast<Index>(in.position());
    const Slabs bytes = Slabs::even(comm, file.size() - start);
    const auto line_at = [&](Index offset) {
      return offset == 0 ? start : file.next_line(start + offset - 1);
    };
    file.for_pieces(line_at(bytes.first()), line_at(bytes.end()), 0, [&](Scanner& piece) {
      piece.set_comment('%');
      while (!piece.at_end()) read_entry(piece, banner, MatrixPart::whole, rows, columns, list);
    });
  });

  if (comm.sum(entries.value().size()) != declared)
    fail("{}: the number of entries is not the declared one", path.string());
  entries.value().deal(comm);
  GlobalRows rows;
  comm.together([&] { rows = entries.value().finish(head.value()).rows; });
  return rows;
}

std::vector<double> read_numbers(Scanner& in, MatrixPart part) {
  std::vector<double> values;
  if (in.peek() != '%') {
    in.set_comment('#');
    while (!in.at_end()) values.push_back(in.real("a number"));
    if (part == MatrixPart::imaginary) std::ranges::fill(values, 0);
    return values;
  }
  const MatrixFile matrix = read_market(in, part);
  const Index rows = std::ssize(matrix.rows.indices);
  if (rows != 1 && matrix.columns != 1)
    in.fail("this is a {} x {} matrix, not a vector", rows, matrix.columns);
  values.resize(rows * matrix.columns, 0.0);
  for (Index i = 0; i < rows; ++i) {
    for (Index k = matrix.rows.starts[i]; k < matrix.rows.starts[i + 1]; ++k)
      values[i + matrix.rows.columns[k]] = matrix.rows.values[k];
  }
  return values;
}

std::string market_text(const MatrixFile& matrix) {
  const GlobalRows& rows = matrix.rows;
  std::string text = fmt::format("%%MatrixMarket matrix coordinate real general\n{} {} {}\n",
                                 rows.indices.size(), matrix.columns, rows.columns.size());
  for (Index i = 0; i < std::ssize(rows.indices); ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      fmt::format_to(std::back_inserter(text), "{} {} {}\n", i + 1, rows.columns[k] + 1,
                     rows.values[k]);
    }
  }
  return text;
}

}  // namespace milpa::detail
