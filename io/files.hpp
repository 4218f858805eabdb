#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include <milpa/framework/communicator.hpp>

namespace milpa {

/// The name of a file. A string converts to it.
using Path = std::filesystem::path;

/// What a file holds.
enum class FileKind {
  mesh,        ///< for `read_mesh`
  matrix,      ///< for `read_matrix`
  checkpoint,  ///< for a Restart
  problem,     ///< a .toml file for the command
};

/// Tells by how a file starts, or else by its extension. Throws if it is none of these. Local.
FileKind file_kind(const Path& path);

/// A file's extension in lower case, without any ".gz". Local.
std::string extension_of(const Path& path);

/// The file that holds the numbers of NAME.xdmf: NAME.xdmf.h5, with ~ for any colon, which XDMF
/// cannot name. Local.
Path xdmf_data_path(const Path& path);

/// A text file as UTF-8 with LF line ends, whatever its encoding and line ends, and unzipped.
/// Local.
std::string read_text(const Path& path);

/// Writes a file, gzipped if its name ends in ".gz". Like every file of Milpa's, it replaces an
/// existing one only once it is complete. Local.
void write_text(const Path& path, std::string_view text);

/// Throws FileError unless the file could be written, so that a long run can find out first.
/// Collective.
void check_writable(const Communicator& comm, const Path& path);

}  // namespace milpa
