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

std::optional<Format> by_extension(const Path& path) {
  const std::string extension = extension_of(path);
  using enum Format;
  constexpr std::array<std::pair<std::string_view, Format>, 17> known{{{".msh", gmsh},
                                                                       {".inp", abaqus},
                                                                       {".node", triangle},
                                                                       {".ele", triangle},
                                                                       {".mesh", medit},
                                                                       {".vtk", vtk},
                                                                       {".vtu", vtu},
                                                                       {".xdmf", xdmf},
                                                                       {".xmf", xdmf},
                                                                       {".h5", hdf5},
                                                                       {".hdf5", hdf5},
                                                                       {".mtx", market},
                                                                       {".mm", market},
                                                                       {".hb", boeing},
                                                                       {".rb", boeing},
                                                                       {".data", aztec},
                                                                       {".toml", problem}}};
  for (const auto& [name, format] : known) {
    if (extension == name) return format;
  }
  const auto among = [&](int i, std::string_view letters) {
    return letters.find(extension[i]) != std::string_view::npos;
  };
  if (extension.size() == 4 && among(1, "rcpi") && among(2, "suhzr") && among(3, "ae")) return boeing;
  return std::nullopt;
}

std::optional<Format> format_by_content(std::string_view start) {
  if (start.starts_with("\x89HDF")) return Format::hdf5;
  const std::string text = lower(trim(start.substr(0, 4096)));
  const auto has = [&](const char* word) { return text.find(word) != std::string::npos; };
  if (text.starts_with("$meshformat") || text.starts_with("$comments") || text.starts_with("$nod")) return Format::gmsh;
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
  if (S_ISCHR(status.st_mode)) fail<FileError>("cannot read '{}': it is a device, not a file", path.string());
  std::string bytes;
  bytes.reserve(std::min<std::size_t>(status.st_size + 1, most));
  advise_huge_pages(bytes.data(), bytes.capacity());
  while (bytes.size() < most) {
    const std::size_t before = bytes.size();
    const std::size_t room =
        std::min(bytes.capacity() > before ? bytes.capacity() - before : most - before, std::size_t{1} << 20U);
    bytes.resize(before + room);
    const ssize_t done = read(file.descriptor(), bytes.data() + before, room);
    if (done < 0 && errno != EINTR) file.fail("read");
    bytes.resize(before + std::max<ssize_t>(done, 0));
    if (done == 0) break;
  }
  return bytes;
}

Format format_of(const Path& path) {
  std::error_code error;
  std::optional<Format> format;
  if (!std::filesystem::is_fifo(path, error)) format = format_by_content(read_bytes(path, 4096));
  if (!format) format = by_extension(path);
  if (!format) format = format_by_content(in_file(path, [&] { return decode(read_bytes(path)); }));
  if (format) return *format;
  fail(
      "'{}' is in no format that Milpa knows. Meshes: .msh, .inp, .node, .mesh, .vtk, .vtu, .xdmf. Matrices: .mtx, "
      ".hb, "
      ".rb, .rua, .rsa, .data. Checkpoints: .h5",
      path.string());
}

}  // namespace detail

std::string extension_of(const Path& path) {
  const std::string name = detail::lower(path.filename().string());
  const std::string_view stem(name.data(), name.size() - (name.ends_with(".gz") ? 3 : 0));
  const std::size_t dot = stem.rfind('.');
  return dot == std::string_view::npos ? "" : std::string(stem.substr(dot));
}

FileKind file_kind(const Path& path) {
  using detail::Format;
  const Format format = detail::format_of(path);
  if (format == Format::hdf5) return detail::is_mesh_file(path) ? FileKind::mesh : FileKind::checkpoint;
  if (format == Format::problem) return FileKind::problem;
  return format <= Format::xdmf ? FileKind::mesh : FileKind::matrix;
}

std::string read_text(const Path& path) {
  const std::string raw =
      detail::as_utf8(detail::in_file(path, [&] { return detail::decode(detail::read_bytes(path)); }));
  std::string text;
  for (std::size_t i = 0; i < raw.size(); ++i) {
    if (raw[i] != '\n' || i == 0 || raw[i - 1] != '\r') text += raw[i] == '\r' ? '\n' : raw[i];
  }
  return text;
}

}  // namespace milpa
