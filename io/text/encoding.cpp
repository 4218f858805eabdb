// The encodings that a file may come in: zlib and gzip (RFC 1950 and 1952), UTF-8 (RFC 3629),
// UTF-16 (RFC 2781), and base64 (RFC 4648).
#include <algorithm>
#include <array>
#include <memory>

#define ZLIB_CONST
#include <zlib.h>

#include <milpa/framework/core/text.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

constexpr std::string_view base64_digits =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
constexpr std::size_t zip_piece = std::size_t{1} << 18U;

unsigned byte(std::string_view text, std::size_t i) { return static_cast<unsigned char>(text[i]); }

void append_utf8(std::string& out, unsigned code) {
  const unsigned tails = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
  out += static_cast<char>(std::array{0U, 0xC0U, 0xE0U, 0xF0U}[tails] | code >> (6 * tails));
  for (unsigned k = tails; k-- > 0;) out += static_cast<char>(0x80U | (code >> (6 * k) & 0x3FU));
}

std::string from_utf16(std::string_view bytes, bool big_endian) {
  if (bytes.size() % 2 != 0) fail("the UTF-16 text ends in the middle of a character");
  const auto unit = [&](std::size_t i) {
    return byte(bytes, big_endian ? i : i + 1) << 8U | byte(bytes, big_endian ? i + 1 : i);
  };
  std::string out;
  for (std::size_t i = 0; i < bytes.size(); i += 2) {
    unsigned code = unit(i);
    // A high and a low surrogate carry ten bits each. One alone becomes the replacement character.
    if (code >> 10U == 0x36 && i + 2 < bytes.size() && unit(i + 2) >> 10U == 0x37) {
      i += 2;
      code = 0x10000 + ((code & 0x3FFU) << 10U) + (unit(i) & 0x3FFU);
    }
    append_utf8(out, code >> 11U == 0x1B ? 0xFFFD : code);
  }
  return out;
}

// The length of the valid UTF-8 sequence at i, or 0.
std::size_t sequence_length(std::string_view text, std::size_t i) {
  const unsigned first = byte(text, i);
  if (first < 0x80) return 1;
  const std::size_t length = first < 0xE0 ? 2 : (first < 0xF0 ? 3 : 4);
  if (first < 0xC2 || first > 0xF4 || i + length > text.size()) return 0;
  unsigned code = first & 0xFFU >> (length + 1);
  for (std::size_t k = 1; k < length; ++k) {
    if (byte(text, i + k) >> 6U != 2) return 0;
    code = code << 6U | (byte(text, i + k) & 0x3FU);
  }
  const bool shortest = code >= std::array{0U, 0U, 0x80U, 0x800U, 0x10000U}[length];
  return shortest && code <= 0x10FFFF && code >> 11U != 0x1B && code >> 1U != 0x7FFF ? length : 0;
}

void feed(z_stream& stream, std::string_view& rest) {
  if (stream.avail_in > 0) return;
  stream.next_in = reinterpret_cast<const Bytef*>(rest.data());
  stream.avail_in = static_cast<uInt>(std::min(rest.size(), zip_piece));
  rest.remove_prefix(stream.avail_in);
}

template <class Step>
int produce(z_stream& stream, std::string& out, std::size_t room, const Step& step) {
  out.resize(out.size() + room);
  stream.next_out = reinterpret_cast<Bytef*>(out.data() + out.size() - room);
  stream.avail_out = static_cast<uInt>(room);
  const int status = step();
  out.resize(out.size() - stream.avail_out);
  return status;
}

}  // namespace

std::string inflate(std::string_view data, std::size_t allowance) {
  constexpr std::size_t most_growth = 100;
  z_stream stream{};
  // 15 asks for the largest window. Adding 32 accepts both headers; in `deflate`, adding 16 writes
  // gzip's.
  if (inflateInit2(&stream, 15 + 32) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_streamp)> closer(&stream, inflateEnd);
  std::string out;
  std::string_view rest = data;
  while (true) {
    feed(stream, rest);
    const int status = produce(stream, out, std::min(zip_piece, 4 * data.size() + 1024),
                               [&] { return ::inflate(&stream, Z_NO_FLUSH); });
    const std::size_t used = data.size() - rest.size() - stream.avail_in;
    if (out.size() > allowance + most_growth * used) {
      fail("the compressed data grows more than {} times; if that is right, unzip it first",
           most_growth);
    }
    if (status == Z_STREAM_END && !data.substr(used).starts_with("\x1f\x8b")) return out;
    if (status == Z_STREAM_END) inflateReset(&stream);  // gzip files can be joined
    if (status == Z_BUF_ERROR) fail("the compressed data is cut off");
    if (status != Z_OK && status != Z_STREAM_END) fail("the compressed data is corrupt");
  }
}

std::string deflate(std::string_view data, bool gzip) {
  z_stream stream{};
  if (deflateInit2(&stream, 6, Z_DEFLATED, gzip ? 15 + 16 : 15, 8, Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_streamp)> closer(&stream, deflateEnd);
  std::string out;
  for (int status = Z_OK; status != Z_STREAM_END;) {
    feed(stream, data);
    status = produce(stream, out, zip_piece,
                     [&] { return ::deflate(&stream, data.empty() ? Z_FINISH : Z_NO_FLUSH); });
  }
  return out;
}

std::string decode(std::string bytes) {
  if (bytes.starts_with("\x1f\x8b")) bytes = inflate(bytes);
  // Without a byte-order mark, UTF-16 shows by the zero in every other byte.
  if (bytes.size() >= 4) {
    const bool big =
        bytes.starts_with("\xFE\xFF") || (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0);
    const bool little =
        bytes.starts_with("\xFF\xFE") || (bytes[0] != 0 && bytes[1] == 0 && bytes[3] == 0);
    if (big || little) bytes = from_utf16(bytes, big);
  }
  if (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  return bytes;
}

std::string as_utf8(std::string_view text) {
  std::size_t i = 0;
  while (i < text.size() && sequence_length(text, i) > 0) i += sequence_length(text, i);
  if (i == text.size()) return std::string(text);
  std::string out;
  for (i = 0; i < text.size(); ++i) append_utf8(out, byte(text, i));
  return out;
}

std::string printable(std::string_view text) {
  std::string out = as_utf8(text);
  std::ranges::replace_if(
      out, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return out;
}

std::string escape_markup(std::string_view text) {
  constexpr std::string_view special = "<>&\"'";
  constexpr std::array entities{"&lt;", "&gt;", "&amp;", "&quot;", "&#39;"};
  std::string out;
  for (const char c : printable(text)) {
    const std::size_t found = special.find(c);
    out += found == std::string_view::npos ? std::string(1, c) : entities[found];
  }
  return out;
}

void append_base64(std::string& out, std::string_view bytes) {
  for (std::size_t i = 0; i < bytes.size(); i += 3) {
    const std::size_t n = std::min<std::size_t>(3, bytes.size() - i);
    unsigned group = 0;
    for (std::size_t k = 0; k < n; ++k) group |= byte(bytes, i + k) << (16 - 8 * k);
    for (std::size_t k = 0; k < 4; ++k)
      out += k <= n ? base64_digits[group >> (18 - 6 * k) & 63U] : '=';
  }
}

std::string from_base64(std::string_view text) {
  std::array<int, 256> values{};
  values.fill(-1);
  for (int k = 0; k < 64; ++k) values[byte(base64_digits, k)] = k;
  std::string out;
  unsigned group = 0;
  unsigned bits = 0;
  for (const char c : text) {
    const int value = values[static_cast<unsigned char>(c)];
    if (c == '=') bits = 0;
    if (value < 0 && c != '=' && !trim({&c, 1}).empty())
      fail("the base64 data holds a character that is not base64");
    if (value < 0) continue;
    group = group << 6U | static_cast<unsigned>(value);
    bits += 6;
    if (bits >= 8) out += static_cast<char>(group >> (bits -= 8));
  }
  return out;
}

}  // namespace milpa::detail
