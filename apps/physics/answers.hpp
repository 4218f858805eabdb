#pragma once

#include <map>

#include <milpa/assembly/function.hpp>

namespace milpa::physics {

/// For each point, the values of a model's `fields` by name. A vector's are NAME_x and so on.
/// Collective.
std::vector<std::map<std::string, double>> probe(const std::vector<Function>& fields,
                                                 const std::vector<Vec3>& points);

/// The ends of a field's range over its nodes. Of a vector, they are those of its length.
struct Extremes {
  double min = 0;  ///< the least value
  double max = 0;  ///< the largest
  Vec3 min_at;     ///< a node that has the least
  Vec3 max_at;     ///< and one that has the largest
};

/// The extremes of each field. Collective.
std::vector<Extremes> extremes(const std::vector<Function>& fields);

}  // namespace milpa::physics
