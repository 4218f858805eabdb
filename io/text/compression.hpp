#pragma once

#include <string>
#include <string_view>

namespace milpa::detail {

/// Each unpacks one block of a known size. They throw if it is corrupt, or if Milpa was built
/// without that library.
std::string from_lz4(std::string_view block, std::size_t size);
std::string from_lzma(std::string_view block, std::size_t size);

}  // namespace milpa::detail
