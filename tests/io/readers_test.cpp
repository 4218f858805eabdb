// Every text reader, on files as people save them and on broken ones.
#include <clocale>
#include <cmath>
#include <locale>
#include <regex>

#include <milpa/tests/support/support.hpp>

namespace {

using Text = std::string;

Text replaced(const Text& text, const Text& pattern, const Text& by) {
  return std::regex_replace(text, std::regex(pattern), by);
}

Text utf16(const Text& text, bool big_endian) {
  Text wide = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : text) wide += big_endian ? Text{'\0', c} : Text{c, '\0'};
  return wide;
}

Text upper(Text text) {
  for (char& c : text) c = static_cast<char>(std::toupper(c));
  return text;
}

Text sample(const Text& name) { return bytes_of(source_folder / "tests/samples" / name); }

// All that a reader returns, as numbers.
std::vector<double> content(const Path& path) {
  const Text name = upper(path.filename().string());
  std::vector<double> all;
  const auto append = [&](const auto& values) {
    for (const auto value : values) all.push_back(static_cast<double>(value));
  };
  if (name.ends_with(".TXT")) {
    append(whole(read_vector(path, IndexMap(world(), linear_partition(world(), 3)))));
  } else if (name.ends_with(".UPDATE") || name.ends_with(".PART")) {
    append(read_partition(path, 3, 2));
  } else if (name.starts_with("THREE")) {
    const MatrixFile matrix = read_matrix_file(path);
    all.resize(9);
    for (Index i = 0; i < 3; ++i) {
      for (Index k = matrix.rows.starts.at(i); k < matrix.rows.starts.at(i + 1); ++k)
        all.at(3 * i + matrix.rows.columns[k]) = matrix.rows.values[k];
    }
    append(matrix.rhs);
  } else {
    const MeshData mesh = read_mesh_data(path);
    for (const Vec3& x : mesh.points) append(std::array{x[0], x[1], x[2]});
    for (const CellBlock& block : mesh.blocks) append(block.nodes), append(block.groups);
  }
  return all;
}

const std::vector<Text> mesh_samples{"plate_2.msh", "plate_4.msh", "plate.inp",
                                     "plate.mesh",  "plate.node",  "plate.vtk",
                                     "plate.vtu",   "plate.bdf",   "plate.xdmf"};
const std::vector<Text> binary_samples{"plate_2_binary.msh", "plate_4_binary.msh",
                                       "plate_binary.vtk", "plate_zlib.vtu"};
const std::vector<Text> other_samples{"three.mtx", "three_array.mtx", "three.data", "three.rsa",
                                      "three.txt", "three.update",    "three.part"};

void check_form(const Scratch& scratch, const std::function<Text(const Text&)>& form,
                const Text& but_not = "none") {
  for (const Text name : {"plate.ele", "plate.edge"}) scratch.file(name, form(sample(name)));
  for (const auto& names : {mesh_samples, other_samples}) {
    for (const Text& name : names) {
      if (name.ends_with(but_not)) continue;
      const Path path = scratch.file(name, form(sample(name)));
      std::vector<double> found;
      BOOST_TEST(error_of([&] { found = content(path); }) == "no error");
      BOOST_CHECK_MESSAGE(found == content(source_folder / "tests/samples" / name), name);
      world().barrier();
    }
  }
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(io, Scratch)

BOOST_AUTO_TEST_CASE(each_sample_holds_what_was_written_into_it) {
  for (const auto& names : {mesh_samples, binary_samples}) {
    for (const Text& name : names) {
      BOOST_TEST(measure(read_mesh(world(), source_folder / "tests/samples" / name)) == 3,
                 boost::test_tools::tolerance(1e-14));
    }
  }
  std::vector<double> matrix{4, -1, 0, -1, 1.5, 0.25, 0, 0.25, 2};
  for (const char* name : {"three.mtx", "three_array.mtx", "three.data"})
    BOOST_TEST(content(source_folder / "tests/samples" / name) == matrix);
  matrix.insert(matrix.end(), {1, 1.5, -3});
  BOOST_TEST(content(source_folder / "tests/samples/three.rsa") == matrix);
  for (const char* name : {"three.update", "three.part"})
    BOOST_TEST(content(source_folder / "tests/samples" / name) == (std::vector<double>{0, 1, 0}));
}

BOOST_AUTO_TEST_CASE(any_line_end_will_do) {
  for (const char* end : {"\r\n", "\r", "  \n"})
    check_form(*this, [&](const Text& text) { return replaced(text, "\n", end); });
  check_form(*this, [](const Text& text) { return text.substr(0, text.size() - 1); });
}

BOOST_AUTO_TEST_CASE(any_encoding_will_do) {
  check_form(*this, [](const Text& text) { return "\xEF\xBB\xBF" + text; });
  for (const bool big_endian : {false, true})
    check_form(*this, [&](const Text& text) { return utf16(text, big_endian); });
  check_form(*this, [](const Text& text) { return replaced(text, "plate", "pl\xE2te"); });
  const Path latin = file("latin.msh", replaced(sample("plate_2.msh"), "left", "c\xF4t\xE9"));
  BOOST_TEST(read_mesh_data(latin).groups.at(0).name == "côté");
}

BOOST_AUTO_TEST_CASE(any_spacing_will_do) {
  check_form(*this, [](const Text& text) { return replaced(text, " +", "\t"); });
  check_form(*this, [](const Text& text) { return "  " + replaced(text, "\n", "\n  "); });
  check_form(*this, [](const Text& text) { return "\n" + replaced(text, "\n", "\n\n"); });
}

BOOST_AUTO_TEST_CASE(any_case_and_number_style_will_do) {
  check_form(*this, upper, ".vtu");  // in XML, case is part of a name
  for (const char* number : {"1.5D0", "+1.50", "15.d-1"})
    check_form(*this, [&](const Text& text) { return replaced(text, "1\\.5e0", number); });
  // In a Fortran field, a number without a point has implied decimals.
  check_form(
      *this, [](const Text& text) { return replaced(text, "1\\.5e0", "15d-1"); }, ".rsa");
}

BOOST_AUTO_TEST_CASE(paths_may_have_spaces_accents_and_capitals) {
  for (const Text name : {"plate_4.msh", "plate.inp", "plate.mesh", "three.rsa", "three.data"}) {
    const Path path = file(upper(name.substr(0, 5) + " é ü " + name.substr(5)), sample(name));
    BOOST_TEST(content(path) == content(source_folder / "tests/samples" / name));
  }
}

// tests/CMakeLists.txt compiles this locale.
BOOST_AUTO_TEST_CASE(a_locale_with_a_decimal_comma_changes_nothing,
                     *boost::unit_test::enable_if<MILPA_HAS_GERMAN_LOCALE>()) {
  const std::vector<double> matrix = content(source_folder / "tests/samples/three.rsa");
  const std::locale before = std::locale::global(std::locale("de_DE.ISO-8859-1"));
  BOOST_TEST(*std::localeconv()->decimal_point == ',');
  BOOST_TEST(content(source_folder / "tests/samples/three.rsa") == matrix);
  for (const Text& name : mesh_samples) {
    const Mesh mesh = read_mesh(world(), source_folder / "tests/samples" / name).refined(5);
    for (const char* copy : {"copy.msh", "copy.vtu", "copy.xdmf"}) {
      write_mesh(folder / copy, mesh);
      BOOST_TEST(measure(read_mesh(world(), folder / copy)) == 3,
                 boost::test_tools::tolerance(1e-12));
    }
  }
  std::locale::global(before);
}

BOOST_AUTO_TEST_CASE(an_odd_banner_never_passes_for_a_comment) {
  const Path spaced = file("three.mtx", replaced(sample("three.mtx"), "%%", "% % "));
  BOOST_TEST(content(spaced) == content(source_folder / "tests/samples/three.mtx"));
  CHECK_ERROR(read_matrix_file(
                  file("pasted.mtx", replaced(sample("three.mtx"), " matrix", "\u00A0matrix"))),
              "banner");
}

BOOST_AUTO_TEST_CASE(a_decimal_comma_is_named) {
  CHECK_ERROR(read_matrix_file(file("comma.mtx", replaced(sample("three.mtx"), "0\\.25", "0,25"))),
              "comma");
}

BOOST_AUTO_TEST_CASE(a_file_that_is_cut_off_is_refused_by_name) {
  for (const char* name : {"plate.ele", "plate.edge"}) file(name, sample(name));
  for (const auto& names : {mesh_samples, binary_samples, other_samples}) {
    for (const Text& name : names) {
      // They have no counts, so the first part is a mesh too.
      if (name == "plate.inp" || name == "plate.bdf") continue;
      BOOST_TEST_INFO_SCOPE(name);
      const Text text = sample(name);
      const Path path = file(name, text.substr(0, text.size() * 2 / 3));
      CHECK_ERROR(content(path), path.stem().string());
      world().barrier();
    }
  }
}

BOOST_AUTO_TEST_CASE(counts_that_lie_and_indices_out_of_range_are_refused_by_line) {
  struct Fault {
    Text name, good, bad, place;
  };
  for (const char* name : {"plate.ele", "plate.edge"}) file(name, sample(name));
  for (const auto& [name, good, bad, place] :
       std::vector<Fault>{{"plate_2.msh", "Nodes\n6", "Nodes\n2000000000", ":10"},
                          {"plate_2.msh", "2 6 5", "2 6 7", ":23"},
                          {"plate_4.msh", "2 1 0 4", "2 1 0 900000000000", ":21"},
                          {"plate.inp", "2, 6, 5", "2, 6, 55", ":"},
                          {"plate.inp", "1, 3, 1", "3, 1, 1", ":17"},
                          {"plate.bdf", "2,6,5", "2,6,55", ":"},
                          {"plate.xdmf", "1 5 4", "1 5 6", ":"},
                          {"plate.mesh", "Vertices\n6", "Vertices\n-6", ":5"},
                          {"plate.node", "6 2 0 1", "600000000 2 0 1", ":2"},
                          {"plate.vtk", "3 1 5 4", "3 1 5 6", ":"},
                          {"plate.vtu", "Points=\"6\"", "Points=\"1999999999\"", ":"},
                          {"three.mtx", "3 3 5", "3 3 5000000000", ":3"},
                          {"three.mtx", "3 3 5", "2000000000 2000000000 5", ":3"},
                          {"three.mtx", "3 3 5", "3 3 4", ":8"},
                          {"three.mtx", "3 2 0", "4 2 0", ":7"},
                          {"three.rsa", "1  3  5  6", "1  3  2  6", ":6"},
                          {"three.data", "2 2 -1", "3 2 -1", ":4"}}) {
    const Path path = file(name, replaced(sample(name), good, bad));
    CHECK_ERROR(content(path), name + ", line " + place.substr(1));
    world().barrier();
  }
}

BOOST_AUTO_TEST_CASE(a_bad_file_gives_every_rank_the_error) {
  CHECK_ERROR(read_mesh(world(), folder / "absent.msh"), "absent.msh");
  CHECK_ERROR(
      read_mesh(world(), file("flat.msh", replaced(sample("plate_2.msh"), "2 3 6", "2 3 1"))),
      "flat.msh");
  CHECK_ERROR(read_matrix(world(), file("empty.mtx", "")), "empty.mtx");
}

BOOST_AUTO_TEST_CASE(a_mesh_keeps_its_groups_through_each_format) {
  MeshData data = box_data({{3, 2, 2}, Shape::prism});
  data.groups[0].name = "a<b & \"c\" 'd'>";
  const Mesh mesh(world(), data);
  for (const char* name : {"copy.msh", "copy.vtu", "copy.xdmf"}) {
    write_mesh(folder / name, mesh);
    const Mesh copy = read_mesh(world(), folder / name);
    BOOST_CHECK_MESSAGE(std::ranges::is_permutation(copy.groups(), mesh.groups()), name);
    BOOST_TEST(copy.cell_count() == mesh.cell_count());
    BOOST_TEST(integrate(copy, boundary(1, [](const At& at) { return at.y(); })) == 0.5,
               boost::test_tools::tolerance(1e-14));
  }
}

BOOST_AUTO_TEST_CASE(a_matrix_keeps_its_bits_through_each_format) {
  const MatrixFile matrix = gather_matrix(grid_matrix(world(), 5, 0.3, 1e-123));
  for (const char* name : {"a.mtx", "a.mtx.gz", "a.rb", "a.data"}) {
    if (world().rank() != 0) continue;
    write_matrix_file(folder / name, matrix);
    const GlobalRows copy = read_matrix_file(folder / name).rows;
    BOOST_CHECK_MESSAGE(copy.starts == matrix.rows.starts && copy.columns == matrix.rows.columns &&
                            copy.values == matrix.rows.values,
                        name);
  }
}

BOOST_AUTO_TEST_SUITE_END()
