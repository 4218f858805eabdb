#pragma once

#include <milpa/framework/matrix.hpp>

namespace milpa::detail {

/// Collective. On rank 0, an order of elimination by nested dissection: the place, from 1, of each
/// vector entry, where entries are numbered rank after rank. Empty where the order of minimum
/// degree will serve better.
std::vector<int> dissection_order(const Matrix& a);

}  // namespace milpa::detail
