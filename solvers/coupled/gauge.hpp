#pragma once

#include <milpa/solvers/coupled/pivot.hpp>

namespace milpa::detail {

/// A part of a field split, for an edge field and its multiplier together.
struct Gauge {
  AnyPreconditioner inverse;
  DistributedVector multiplier_diagonal;  // of B D^-1 G, which gives the scale of its rows
};

/// Collective. Nothing, unless the multiplier's gradients are the edge field's first auxiliary
/// space, and the multiplier acts on them.
std::optional<Gauge> gauge_of(const AnyOperator& a, int edges, int multiplier,
                              const AmgOptions& options);

}  // namespace milpa::detail
