// Hands bytes to the parser that MILPA_PARSER names. An Error is a right answer; anything else that
// is thrown is not.
#include <csignal>
#include <cstdlib>
#include <set>

#include <sys/time.h>

#include <milpa/apps/cli/problem/problem.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/milpa.hpp>

namespace {

using namespace milpa;
using detail::Scanner;

template <class Work>
void may_refuse(const Work& work) {
  try {
    work();
  } catch (const Error&) {
    return;
  }
}

// What a reader accepts must also make a mesh, or be refused.
void use(MeshData data) {
  static const Communicator self =
      (detail::start_mpi(nullptr, nullptr), std::atexit([] { MPI_Finalize(); }),
       Communicator(MPI_COMM_SELF));
  measure(Mesh(self, std::move(data)));
}

// The three files are joined by '@'.
void parse_triangle(const std::string& text) {
  const std::size_t second = std::min(text.find('@'), text.size());
  const std::size_t third = text.find('@', second + 1);
  Scanner nodes("input", text.substr(0, second));
  Scanner cells("input", text.substr(std::min(second + 1, text.size()), third - second - 1));
  Scanner faces("input", text.substr(third + 1));
  use(detail::read_triangle(nodes, cells, third == std::string::npos ? nullptr : &faces));
}

// Arrays as text, so that the fuzzer works on Milpa's readers rather than on HDF5 and netCDF. A
// line is "NAME ROWS VALUE..." or "NAME@ATTRIBUTE TEXT".
class ListedArrays final : public detail::ArrayFile {
 public:
  explicit ListedArrays(Scanner& in) : ArrayFile(0) {
    while (!in.at_end()) {
      const std::string name(in.word(""));
      lines_[name] = detail::trim(in.line());
    }
  }

  bool has(const std::string& name) const override {
    return lines_.contains(name) || !members(name).empty();
  }

  detail::NumberArray read(const std::string& name) override {
    Scanner line("input", lines_.contains(name) ? lines_.at(name) : "");
    const Index rows = line.integer("the rows", 1, 1000);
    detail::NumberArray array{{rows}, {}};
    while (!line.at_end()) array.values.push_back(line.real("a value"));
    array.values.resize(array.size() / rows * rows);
    return array;
  }

  std::string attribute(const std::string& object, const std::string& name) const override {
    const auto found = lines_.find(object + "@" + name);
    return found == lines_.end() ? "" : found->second;
  }

  std::vector<std::string> members(const std::string& folder) const override {
    std::set<std::string> names;
    for (const auto& [name, line] : lines_) {
      const std::size_t start = folder.size() + 1;
      if (name.starts_with(folder + "/"))
        names.insert(name.substr(start, name.find_first_of("/@", start) - start));
    }
    return {names.begin(), names.end()};
  }

 private:
  std::map<std::string, std::string> lines_;
};

void parse(const std::string& parser, const std::string& text) {
  if (parser == "vtu" || parser == "xdmf") {
    may_refuse([&] {
      Scanner result("input", text);
      detail::NodalArray array{"u"};
      parser == "vtu" ? detail::read_vtu_array(result, array)
                      : detail::read_xdmf_array(result, array);
    });
  }
  Scanner in("input", text);
  if (parser == "gmsh") use(detail::read_gmsh(in));
  if (parser == "abaqus") use(detail::read_abaqus(in));
  if (parser == "medit") use(detail::read_medit(in));
  if (parser == "vtk") use(detail::read_vtk(in, {}));
  if (parser == "vtu") use(detail::read_vtu(in, {}));
  if (parser == "xdmf") use(detail::read_xdmf(in, {}));
  if (parser == "nastran") use(detail::read_nastran(in));
  if (parser == "exodus") use(detail::read_exodus(*std::make_unique<ListedArrays>(in)));
  if (parser == "med") use(detail::read_med(*std::make_unique<ListedArrays>(in)));
  if (parser == "triangle") parse_triangle(text);
  if (parser == "market") detail::read_market(in);
  if (parser == "boeing") detail::read_boeing(in);
  if (parser == "problem") cli::parse_problem(detail::as_utf8(text), "input", {});
  for (int k = 0; k < 4 && parser == "lists"; ++k) {
    Scanner list("input", text);
    may_refuse([&] {
      if (k == 0) detail::read_aztec_data(list);
      if (k == 1) detail::read_numbers(list);
      if (k > 1) detail::read_ranks(list, k == 2, 3, 2);
    });
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  // The limit is on processor time, so a busy machine makes no finding. The sanitizers cost a
  // factor of about five.
  std::signal(SIGVTALRM, [](int) { std::abort(); });
  const itimerval limit{{0, 0}, {10, 0}};
  setitimer(ITIMER_VIRTUAL, &limit, nullptr);
  const char* parser = std::getenv("MILPA_PARSER");
  may_refuse([&] {
    parse(parser != nullptr ? parser : "", detail::decode(std::string(data, data + size)));
  });
  return 0;
}
