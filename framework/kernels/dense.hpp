#pragma once

namespace milpa::detail {

/// Inverts a dense row-major matrix in place, with partial pivoting. Returns false if it is
/// singular.
bool invert(double* matrix, int n);

}  // namespace milpa::detail
