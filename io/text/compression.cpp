#include <cstdint>

#ifdef MILPA_HAS_LZ4
#include <lz4.h>
#endif
#ifdef MILPA_HAS_LZMA
#include <lzma.h>
#endif

#include <milpa/framework/core/text.hpp>
#include <milpa/io/text/compression.hpp>

namespace milpa::detail {

std::string from_lz4([[maybe_unused]] std::string_view block, [[maybe_unused]] std::size_t size) {
#ifdef MILPA_HAS_LZ4
  if (std::max(block.size(), size) > LZ4_MAX_INPUT_SIZE) fail("a block of LZ4 data is too large");
  std::string bytes(size, '\0');
  if (LZ4_decompress_safe(block.data(), bytes.data(), static_cast<int>(block.size()),
                          static_cast<int>(size)) != static_cast<int>(size))
    fail("the LZ4 data is corrupt");
  return bytes;
#else
  fail(
      "this Milpa was built without LZ4; install liblz4-dev and build again, or save the file with "
      "zlib");
#endif
}

std::string from_lzma([[maybe_unused]] std::string_view block, [[maybe_unused]] std::size_t size) {
#ifdef MILPA_HAS_LZMA
  std::string bytes(size, '\0');
  std::uint64_t memory = std::uint64_t{256} << 20U;  // its strongest setting needs 65 MB
  std::size_t taken = 0;
  std::size_t made = 0;
  const lzma_ret status = lzma_stream_buffer_decode(
      &memory, 0, nullptr, reinterpret_cast<const std::uint8_t*>(block.data()), &taken,
      block.size(), reinterpret_cast<std::uint8_t*>(bytes.data()), &made, size);
  if (status != LZMA_OK || made != size) fail("the LZMA data is corrupt");
  return bytes;
#else
  fail(
      "this Milpa was built without LZMA; install liblzma-dev and build again, or save the file "
      "with zlib");
#endif
}

}  // namespace milpa::detail
