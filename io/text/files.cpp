#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <milpa/framework/core/buffer.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/io/text/encoding.hpp>
#include <milpa/io/text/formats.hpp>
#include <milpa/io/text/output_file.hpp>

namespace milpa {
namespace detail {
namespace {

bool is_among(const std::string& extension, std::string_view names) {
  return !extension.empty() && fmt::format("{} ", names).find(extension + " ") != std::string::npos;
}

void refuse_other_programs_format(const Path& path) {
  constexpr std::array<std::array<const char*, 3>, 9> known{
      {{".geo .step .stp .iges .igs .brep .stl .ply",
        "a geometry or a surface, not yet a mesh for a solve",
        "mesh it with 'gmsh -3 FILE -o mesh.msh'"},
       {".unv .cgns .neu .diff .p3d", "a mesh in a format that is not read",
        "convert it with 'gmsh FILE -0 -o mesh.msh'"},
       {".xml .vol .su2 .meshb .ugrid .avs .f3grid .h5m .mdpa .obj .off .post .dato .tec",
        "a mesh in a format that is not read", "convert it with 'meshio convert FILE mesh.vtu'"},
       {".vtp .vts .vtr .vti .vtm .vtkhdf .pvtp .pvts .pvti .case .foam",
        "not an unstructured grid that is read",
        "open it in ParaView, apply Merge Blocks, and save it as .vtu"},
       {".cdb .cas .rst", "a file of Ansys", "export the mesh as an Abaqus .inp or a Nastran .bdf"},
       {".k .key .dyn", "a deck of LS-DYNA", "export the mesh from LS-PrePost as a Nastran .bdf"},
       {".odb .cae .frd", "a database or a result of Abaqus or CalculiX", "use the job's .inp"},
       {".op2 .xdb", "a result of Nastran", "use the job's .bdf"},
       {".mph .mphtxt .mphbin", "a file of COMSOL", "export the mesh as a Nastran .bdf"}}};
  for (const auto& [names, what, advice] : known) {
    if (is_among(extension_of(path), names)) fail("'{}' is {}; {}", path.string(), what, advice);
  }
}

bool looks_like_nastran(const std::string& text) {
  return std::ranges::any_of(
      std::array{"\nbegin bulk", "\ncend", "\ngrid ", "\ngrid,", "\ngrid*"},
      [&, lines = "\n" + text](const char* word) { return lines.find(word) != std::string::npos; });
}

std::optional<Format> by_extension(const Path& path) {
  const std::string extension = extension_of(path);
  using enum Format;
  constexpr std::array<std::pair<std::string_view, Format>, 14> known{
      {{".msh", gmsh},
       {".inp", abaqus},
       {".node .ele", triangle},
       {".mesh", medit},
       {".vtk", vtk},
       {".vtu .pvtu .pvd", vtu},
       {".bdf .nas .fem .blk", nastran},
       {".e .exo .ex2 .exii .g .gen", exodus},
       {".xdmf .xmf", xdmf},
       {".h5 .hdf5 .med .rmed", hdf5},
       {".mtx .mm", market},
       {".hb .rb", boeing},
       {".data", aztec},
       {".toml", problem}}};
  for (const auto& [names, format] : known) {
    if (is_among(extension, names)) return format;
  }
  const auto among = [&](int i, std::string_view letters) {
    return letters.find(extension[i]) != std::string_view::npos;
  };
  if (extension.size() == 4 && among(1, "rcpi") && among(2, "suhzr") && among(3, "ae"))
    return boeing;
  return std::nullopt;
}

std::optional<Format> format_by_content(std::string_view start) {
  if (start.starts_with("\x89HDF")) return Format::hdf5;
  if (start.starts_with("CDF") && start.size() > 3 && start[3] > 0 && start[3] <= 5)
    return Format::exodus;
  const std::string text = lower(trim(start.substr(0, 4096)));
  const auto has = [&](const char* word) { return text.find(word) != std::string::npos; };
  if (text.starts_with("$meshformat") || text.starts_with("$comments") || text.starts_with("$nod"))
    return Format::gmsh;
  if (text.starts_with("%%matrixmarket")) return Format::market;
  if (text.starts_with("# vtk datafile")) return Format::vtk;
  if (text.starts_with("meshversionformatted")) return Format::medit;
  if (text.starts_with('<') && has("<vtkfile")) return Format::vtu;
  if (text.starts_with('<') && has("<xdmf")) return Format::xdmf;
  return std::nullopt;
}

}  // namespace

std::string read_bytes(const Path& path, std::size_t most) {
  const FileHandle file(path, O_RDONLY, path);
  struct stat status {};
  if (fstat(file.descriptor(), &status) != 0) file.fail("read");
  if (S_ISCHR(status.st_mode))
    fail<FileError>("cannot read '{}': it is a device, not a file", path.string());
  std::string bytes;
  bytes.reserve(std::min<std::size_t>(status.st_size + 1, most));
  advise_huge_pages(bytes.data(), bytes.capacity());
  while (bytes.size() < most) {
    const std::size_t before = bytes.size();
    const std::size_t room =
        std::min(bytes.capacity() > before ? bytes.capacity() - before : most - before,
                 std::size_t{1} << 20U);
    bytes.resize(before + room);
    const ssize_t done = read(file.descriptor(), bytes.data() + before, room);
    if (done < 0 && errno != EINTR) file.fail("read");
    bytes.resize(before + std::max<ssize_t>(done, 0));
    if (done == 0) break;
  }
  return bytes;
}

// A user block is 512 bytes long, or that times a power of two.
bool is_hdf5(const Path& path) {
  constexpr std::string_view signature = "\x89HDF\r\n\x1a\n";
  if (read_bytes(path, signature.size()).starts_with(signature.substr(0, 4))) return true;
  const FileHandle file(path, O_RDONLY, path);
  std::string found(signature.size(), '\0');
  for (off_t at = 512;
       pread(file.descriptor(), found.data(), found.size(), at) == std::ssize(found); at *= 2) {
    if (found == signature) return true;
  }
  return false;
}

Format format_of(const Path& path) {
  std::error_code error;
  std::optional<Format> format;
  if (!std::filesystem::is_fifo(path, error)) {
    format = format_by_content(read_bytes(path, 4096));
    if (!format && is_hdf5(path)) format = Format::hdf5;
  }
  if (format == Format::hdf5 && extension_of(path) == ".cgns") refuse_other_programs_format(path);
  if (format == Format::hdf5) return format_of_hdf5(path);
  if (!format) format = by_extension(path);
  if (!format) refuse_other_programs_format(path);
  if (format) return *format;

  const std::string text = in_file(path, [&] { return decode(read_bytes(path)); });
  format = format_by_content(text);
  if (format) return *format;
  if (text.size() > 2 && text.find_first_not_of("0123456789+-.eEdD \t\r\n") == std::string::npos &&
      trim(text).ends_with("-1"))
    return Format::aztec;
  if (looks_like_nastran(lower(std::string_view(text).substr(0, 100'000)))) return Format::nastran;
  fail(
      "'{}' is in no format that Milpa knows. Meshes: .msh, .inp, .exo, .med, .bdf, .node, .mesh, "
      ".vtk, .vtu, .pvtu, .xdmf. Matrices: .mtx, .hb, .rb, .rua, .rsa, .data. Checkpoints: .h5",
      path.string());
}

}  // namespace detail

std::string extension_of(const Path& path) {
  const std::string name = detail::lower(path.filename().string());
  const std::string_view stem(name.data(), name.size() - (name.ends_with(".gz") ? 3 : 0));
  const std::size_t dot = stem.rfind('.');
  return dot == std::string_view::npos ? "" : std::string(stem.substr(dot));
}

Path xdmf_data_path(const Path& path) {
  std::string name = path.filename().string() + ".h5";
  std::ranges::replace(name, ':', '~');
  return path.parent_path() / name;
}

FileKind file_kind(const Path& path) {
  using detail::Format;
  const Format format = detail::format_of(path);
  if (format == Format::hdf5)
    return detail::is_mesh_file(path) ? FileKind::mesh : FileKind::checkpoint;
  if (format == Format::problem) return FileKind::problem;
  return format <= Format::xdmf ? FileKind::mesh : FileKind::matrix;
}

std::string read_text(const Path& path) {
  const std::string raw = detail::as_utf8(
      detail::in_file(path, [&] { return detail::decode(detail::read_bytes(path)); }));
  std::string text;
  for (std::size_t i = 0; i < raw.size(); ++i) {
    if (raw[i] != '\n' || i == 0 || raw[i - 1] != '\r') text += raw[i] == '\r' ? '\n' : raw[i];
  }
  return text;
}

}  // namespace milpa
