// Harwell-Boeing and Rutherford-Boeing: compressed columns in Fortran's fixed-width fields.
// The layout is that of Duff, Grimes and Lewis (ACM Trans. Math. Softw. 15, 1989):
//     line 1   a title
//     line 2   the numbers of lines: in all, of pointers, of indices, of values, and perhaps of
//              right-hand sides
//     line 3   a type such as RUA, and the numbers of rows, columns and entries
//     line 4   the Fortran formats of the lists
//     line 5   if there are right-hand sides: their type and their number
// The column pointers, the row indices, the values and the right-hand sides follow. Indices count
// from 1.
#include <cmath>
#include <iterator>
#include <utility>

#include <milpa/framework/core/sorting.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>

namespace milpa::detail {
namespace {

// An edit descriptor such as (1P,4D20.12).
struct FieldFormat {
  int repeat = 1, width = 0, decimals = 0, scale = 0;
};

FieldFormat parse_format(Scanner& in, std::string_view text) {
  FieldFormat format;
  int number = 0;
  int* target = nullptr;
  for (const char c : lower(text)) {
    if (c >= '0' && c <= '9') {
      number = std::min(10 * number + (c - '0'), 100000);
      if (target != nullptr) *target = number;
    } else if (c == 'p') {
      format.scale = std::exchange(number, 0) * (text.find('-') == std::string_view::npos ? 1 : -1);
    } else if (format.width == 0 && std::string_view("iefdg").find(c) != std::string_view::npos) {
      format.repeat = std::max(std::exchange(number, 0), format.repeat);
      target = &format.width;
    } else if (c == '(' && number > 0) {
      format.repeat = std::exchange(number, 0);
    } else if (c == '.' && target == &format.width) {
      target = &format.decimals;
      number = 0;
    } else if (c != ' ' && c != 's') {
      target = nullptr;
      number = 0;
    }
  }
  if (format.width == 0) in.fail("the Fortran format {} is not understood", shown(text));
  return format;
}

// The parenthesized groups of a line.
std::vector<FieldFormat> parse_formats(Scanner& in, std::string_view line) {
  std::vector<FieldFormat> formats;
  std::size_t start = 0;
  int depth = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '(' && depth++ == 0) start = i;
    if (line[i] == ')' && --depth == 0)
      formats.push_back(parse_format(in, line.substr(start, i + 1 - start)));
  }
  return formats;
}

// Cuts a line into `n` fields. Blanks part them if that gives n numbers, as after an editor has
// changed the spacing. Otherwise fields touch, and are cut by their width, from the line's end,
// since they are aligned to the right.
void cut_fields(std::string_view line, std::size_t n, const FieldFormat& format,
                std::vector<std::string_view>& fields) {
  fields.clear();
  for (std::string_view rest = trim(line); !rest.empty();) {
    std::size_t end = std::min(rest.find_first_of(" \t"), rest.size());
    const bool blank_exponent =
        // 1.0E 00.
        end + 1 < rest.size() && (lower(rest[end - 1]) == 'e' || lower(rest[end - 1]) == 'd');
    if (blank_exponent) end = rest.find_first_of(" \t", end + 1);
    fields.push_back(rest.substr(0, end));
    rest = trim(rest.substr(fields.back().size()));
  }

  const std::size_t width = format.width;
  const bool fits = std::ranges::all_of(
      fields, [&](std::string_view f) { return std::ranges::count(f, '.') <= 1; });
  const bool short_enough =
      std::ranges::all_of(fields, [&](std::string_view f) { return f.size() <= width; });
  if (fits && (fields.size() == n ||
               (short_enough && fields.size() > n && n < static_cast<std::size_t>(format.repeat))))
    return fields.resize(n);

  fields.clear();
  line = line.substr(0, line.find_last_not_of(" \t") + 1);
  if (trim(line).size() > n * width || line.size() == n * width) {
    for (std::size_t k = 0; k < n; ++k)
      fields.push_back(trim(line.substr(std::min(k * width, line.size()), width)));
    return;
  }
  fields.resize(n);
  for (std::size_t k = n; k-- > 0; line.remove_suffix(std::min(width, line.size()))) {
    fields[k] = trim(line.substr(line.size() - std::min(width, line.size())));
  }
}

template <class Take>
void read_fields(Scanner& in, Index n, const FieldFormat& format, const char* what,
                 const Take& take) {
  in.checked_count(n, 1, what);
  std::vector<std::string_view> fields;
  while (n > 0) {
    if (in.remaining() == 0) in.cut_off(what);
    const std::string_view line = in.line();
    if (trim(line).empty()) continue;
    const Index on_line = std::min<Index>(n, format.repeat);
    if (on_line > std::ssize(line))
      in.fail("the line is too short for its {} numbers; the file may be cut off", on_line);
    cut_fields(line, on_line, format, fields);
    for (const std::string_view field : fields) take(field);
    n -= on_line;
  }
}

std::vector<double> read_reals(Scanner& in, Index n, const FieldFormat& format, const char* what) {
  std::vector<double> values;
  read_fields(in, n, format, what, [&](std::string_view field) {
    std::string text(field);
    std::erase(text, ' ');  // as in 1.0E 00
    // Fortran applies a scale factor only to a number without an exponent.
    const bool has_exponent = text.find_first_of("+-eEdD", 1) != std::string::npos;
    // It also reads a number without a point as if the format's last digits stood behind one.
    const int implied = text.find('.') == std::string::npos ? format.decimals : 0;
    values.push_back(in.to_real(text, what) /
                     std::pow(10.0, implied + (has_exponent ? 0 : format.scale)));
  });
  return values;
}

std::vector<Index> read_indices(Scanner& in, Index n, const FieldFormat& format, const char* what,
                                Index most) {
  std::vector<Index> values;
  read_fields(in, n, format, what, [&](std::string_view field) {
    const Index value = in.to_integer(field, what);
    if (value < 1 || value > most) in.fail("{} is {}, but must be from 1 to {}", what, value, most);
    values.push_back(value - 1);
  });
  return values;
}

// The title may be blank, so the header is found by its line of counts.
Index read_card_counts(Scanner& in) {
  in.line();
  for (int tries = 0; tries < 2; ++tries) {
    in.at_end();
    Scanner counts("", std::string(in.line()));
    if (counts.text().find_first_not_of("0123456789+ \t") != std::string::npos) continue;
    std::vector<Index> cards;
    while (!counts.at_end()) cards.push_back(in.to_integer(counts.word(""), "a count of lines"));
    if (cards.size() >= 3) return cards.size() > 4 ? cards[4] : 0;
  }
  in.fail("expected a Harwell-Boeing title, and then the counts of its lines");
}

template <class T>
Index append_fields(std::string& text, const T& values, std::size_t on_line) {
  for (std::size_t k = 0; k < values.size(); ++k) {
    if constexpr (std::is_integral_v<typename T::value_type>) {
      fmt::format_to(std::back_inserter(text), "{:13}", values[k] + 1);
    } else {
      fmt::format_to(std::back_inserter(text), "{:26.16E}", values[k]);
    }
    if ((k + 1) % on_line == 0 || k + 1 == values.size()) text += '\n';
  }
  return static_cast<Index>((values.size() + on_line - 1) / on_line);
}

}  // namespace

MatrixFile read_boeing(Scanner& in) {
  const Index rhs_lines = read_card_counts(in);
  const std::string type = in.keyword("the matrix type");
  if (type.size() != 3 || std::string_view("rcpiq").find(type[0]) == std::string_view::npos) {
    in.fail("expected a matrix type such as RUA, but found {}", shown(type));
  }
  if (type[0] == 'c')
    in.fail("the matrix is complex, but Milpa solves real systems; write its real equivalent");
  if (type[2] != 'a') in.fail("the matrix is in elemental form; assemble it first");
  const Index rows = in.integer("the number of rows");
  const Index columns = in.integer("the number of columns");
  const Index n = in.count("the number of entries", 1);
  EntryList entries(in, rows, columns,
                    type[1] == 'z' ? -1 : static_cast<int>(type[1] == 's' || type[1] == 'h'));
  in.line();
  in.at_end();

  const std::vector<FieldFormat> formats = parse_formats(in, in.line());
  const bool pattern = type[0] == 'p' || type[0] == 'q';
  if (formats.size() < (pattern ? 2U : 3U))
    in.fail("expected the Fortran formats of the pointers, the indices and the values");
  const std::string rhs_type = rhs_lines > 0 ? in.keyword("the type of the right-hand sides") : "n";
  const Index rhs_count = rhs_lines > 0 ? in.count("the number of right-hand sides", 1) : 0;
  const Index rhs_entries = rhs_type[0] == 'm' ? in.count("the number of their entries", 1) : 0;
  if (rhs_lines > 0) in.line();

  const std::vector<Index> starts =
      read_indices(in, columns + 1, formats[0], "a column pointer", n + 1);
  if (starts.front() != 0 || starts.back() != n || !std::ranges::is_sorted(starts))
    in.fail("the column pointers must ascend from 1 to {}", n + 1);
  const std::vector<Index> indices = read_indices(in, n, formats[1], "a row index", rows);
  const std::vector<double> values =
      pattern ? std::vector<double>(n, 1.0) : read_reals(in, n, formats[2], "an entry");
  for (Index j = 0; j < columns; ++j) {
    for (Index k = starts[j]; k < starts[j + 1]; ++k) entries.add(indices[k], j, values[k]);
  }
  MatrixFile matrix = entries.finish(in);

  if (rhs_count == 0) return matrix;
  if (rhs_type[0] != 'm') {
    matrix.rhs = read_reals(in, rows * rhs_count, formats.back(), "a right-hand side entry");
    matrix.rhs.resize(rows);
    return matrix;
  }

  // Type M has them as compressed columns too. Only the first is kept.
  const Index end =
      read_indices(in, rhs_count + 1, formats[0], "a right-hand side pointer", rhs_entries + 1)[1];
  const std::vector<Index> places =
      read_indices(in, rhs_entries, formats[1], "a right-hand side index", rows);
  const std::vector<double> loads =
      read_reals(in, rhs_entries, formats.back(), "a right-hand side entry");
  matrix.rhs.assign(rows, 0.0);
  for (Index k = 0; k < end; ++k) matrix.rhs[places[k]] += loads[k];
  return matrix;
}

std::string boeing_text(const MatrixFile& matrix) {
  const GlobalRows& rows = matrix.rows;
  const auto by_column = group_by<std::pair<Index, double>>(matrix.columns, [&](const auto& emit) {
    for (Index i = 0; i < std::ssize(rows.indices); ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        emit(rows.columns[k], std::pair(i, rows.values[k]));
    }
  });
  std::vector<Index> indices;
  std::vector<double> values;
  for (const auto& [row, value] : by_column.items) {
    indices.push_back(row);
    values.push_back(value);
  }
  std::string body;
  const std::array lines{append_fields(body, by_column.starts, 6), append_fields(body, indices, 6),
                         append_fields(body, values, 3), append_fields(body, matrix.rhs, 3)};
  return fmt::format(
             "{:72}{:8}\n{:14}{:14}{:14}{:14}{:14}\n{:14}{:14}{:14}{:14}{:14}\n{:16}{:16}{:20}{:20}"
             "\n{}",
             "Written by Milpa", "MILPA", lines[0] + lines[1] + lines[2] + lines[3], lines[0],
             lines[1], lines[2], lines[3],
             rows.indices.size() == static_cast<std::size_t>(matrix.columns) ? "RUA" : "RRA",
             rows.indices.size(), matrix.columns, values.size(), 0, "(6I13)", "(6I13)", "(3E26.16)",
             matrix.rhs.empty() ? "" : "(3E26.16)",
             matrix.rhs.empty() ? "" : fmt::format("{:14}{:14}{:14}\n", "F", 1, 0)) +
         body;
}

}  // namespace milpa::detail
