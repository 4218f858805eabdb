#pragma once

#include <milpa/assembly/forms/cell_batch.hpp>

// The one loop over cells and facets. Matrices, vectors, functionals and recovered fields differ only in what they do
// with a batch.

namespace milpa::detail {

/// What is done with up to eight cells of a patch. It must change nothing until its lambda has run at all their points,
/// since it is called again for the same cells if the lambda has to wait for other ranks' values.
using BatchWork = std::function<void(std::span<const Local> cells)>;

/// Whose cells are visited: all that a rank holds, which completes its own rows, or each by one rank.
enum class Visit { held, owned };

/// Collective. For each patch of an integral's domain, calls `start(patch)`, and then the work that it returns, if any,
/// on each batch in order.
void for_batches(const MeshPart& mesh, const Integral& integral, Visit visit, FunctionReads& reads,
                 const std::function<BatchWork(const Patch&)>& start);

}  // namespace milpa::detail
