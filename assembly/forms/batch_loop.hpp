#pragma once

#include <milpa/assembly/forms/cell_batch.hpp>

// The one loop over cells and facets. Matrices, vectors, functionals and recovered fields differ
// only in what they do with a batch.

namespace milpa::detail {

/// What is done with up to eight cells of a patch. It must change nothing until its lambda has run
/// at all their points, since it is called again for the same cells if they need another rule.
using BatchWork = std::function<void(std::span<const Local> cells)>;

/// Whose cells are visited: all that a rank holds, which completes its own rows, or each by one
/// rank.
enum class Visit { held, owned };

/// Collective. The cells or facets of a term. Between two regions, a boundary term goes to the side
/// on which the fields of `space` live.
std::shared_ptr<const std::vector<Patch>> patches_of(const MeshPart& mesh, const Domain& domain,
                                                     Visit visit, const SpaceData* space = nullptr);

/// Collective. For each patch, calls `start(patch)`, and then the work that it returns, if any, on
/// each batch in order. It starts again for the rest of a patch if the lambda turns out to need
/// another rule.
void for_batches(const std::vector<Patch>& patches, FunctionReads& reads,
                 const std::function<BatchWork(const Patch&)>& start);

}  // namespace milpa::detail
