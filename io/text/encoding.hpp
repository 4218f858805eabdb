#pragma once

#include <string>
#include <string_view>

#include <milpa/io/files.hpp>

namespace milpa::detail {

/// A file's bytes. Throws FileError.
std::string read_bytes(const Path& path, std::size_t most = std::string::npos);

/// Unzips gzip data, turns UTF-16 into UTF-8, and drops a byte-order mark. Other bytes are left
/// alone.
std::string decode(std::string bytes);

/// Inflates zlib or gzip data. Throws if it is broken, or grows more than a mesh or a matrix can.
std::string inflate(std::string_view data, std::size_t allowance = std::size_t{64} << 20U);

/// Compresses as zlib data, or as gzip.
std::string deflate(std::string_view data, bool gzip);

/// The text itself if it is UTF-8, and else its reading as Latin-1.
std::string as_utf8(std::string_view text);

/// UTF-8 without control characters, which XML cannot hold.
std::string printable(std::string_view text);

/// `printable`, with the characters of markup as entities.
std::string escape_markup(std::string_view text);

/// Appends base64.
void append_base64(std::string& out, std::string_view bytes);

/// Decodes base64, also several padded pieces in a row. White space is skipped.
std::string from_base64(std::string_view text);

}  // namespace milpa::detail
