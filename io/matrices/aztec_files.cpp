// Aztec's .data and .update files, and METIS's lists of parts.
//     .data     the number of rows; then for each row, pairs of a column and a value, and -1
//     .update   for each rank, a count and that many rows
//     METIS     a rank for each row
// All count from 0.
#include <iterator>

#include <milpa/io/matrices/matrix_readers.hpp>

namespace milpa::detail {

MatrixFile read_aztec_data(Scanner& in) {
  const Local n = in.count("the number of rows", 2);
  EntryList entries(in, n, n, 0);
  for (Index row = 0; row < n;) {
    const Index column = in.integer("a column index, or -1", -1, n - 1);
    if (column < 0) ++row;
    if (column >= 0) entries.add(row, column, in.real("an entry"));
  }
  if (!in.at_end())
    in.fail("there are more rows than the first line declares, from {} on", shown(in.word("")));
  return entries.finish(in);
}

std::string aztec_text(const MatrixFile& matrix) {
  const GlobalRows& rows = matrix.rows;
  if (std::ssize(rows.indices) != matrix.columns)
    fail("Aztec's .data format holds only square matrices");
  std::string text = fmt::format("{}\n", matrix.columns);
  for (Index i = 0; i < matrix.columns; ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      fmt::format_to(std::back_inserter(text), "{} {} ", rows.columns[k], rows.values[k]);
    text += "-1\n";
  }
  return text;
}

// In a .update file each list is a count and that many indices. The first list is the last rank's.
std::vector<int> read_ranks(Scanner& in, bool update_format, Index n, int ranks) {
  in.set_comment('#');
  Index words = 0;
  for (; !in.at_end(); ++words) in.word("");
  in.seek(0);
  if (words != n + ranks && (update_format || words != n)) {
    in.fail(
        "a partition of {0} rows for {1} ranks has {0} numbers (a rank for each row) or {2} "
        "(Aztec's lists), but this has {3}",
        n, ranks, n + ranks, words);
  }

  std::vector<int> owners(n, -1);
  if (words == n) {
    for (int& owner : owners) owner = static_cast<int>(in.integer("a rank", 0, ranks - 1));
    return owners;
  }

  for (int rank = ranks - 1; rank >= 0; --rank) {
    for (Index left = in.integer("the length of a list", 0, n); left > 0; --left) {
      const Index index = in.integer("a row index", 0, n - 1);
      if (owners[index] >= 0) in.fail("row {} is listed twice", index);
      owners[index] = rank;
    }
  }
  if (const auto missing = std::ranges::find(owners, -1); missing != owners.end())
    in.fail("row {} is in no list", missing - owners.begin());
  return owners;
}

}  // namespace milpa::detail
