#pragma once

#include <functional>

#include <milpa/physics/table.hpp>

namespace milpa::physics::detail {

/// The tables that one evaluation of a formula has called, and with what.
using TableCalls = std::vector<std::pair<const Table*, double>>;

/// The values of a variable between two bounds at which an argument passes a point of its table.
/// `calls_at(value, varied)` evaluates the formula, and if `varied`, with other values of its other
/// variables. An argument that depends on those has no corners.
std::vector<double> corners_between(const std::function<TableCalls(double, bool)>& calls_at,
                                    double from, double to);

}  // namespace milpa::physics::detail
