#pragma once

#include <nlohmann/json.hpp>

#include <milpa/framework/matrix.hpp>

// The data behind the report's pictures. Each has a fixed size, whatever the problem's. All are
// collective, and give their result on rank 0.

namespace milpa::detail {

using Json = nlohmann::ordered_json;

/// Each rank's counts, the messages, the balance and the edge cut.
Json describe_partition(const Matrix& a);

/// The pattern in the user's numbering and in the transformed one, and the start of each rank's
/// index sets.
Json draw_pattern(const Matrix& a);

/// Bytes as the page reads them: zlib data in base64.
std::string packed(const std::string& bytes);

}  // namespace milpa::detail
