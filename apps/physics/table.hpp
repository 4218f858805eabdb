#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include <milpa/io/files.hpp>

namespace milpa::physics {

/// A measured curve: linear between its points, and constant beyond them. Members are local.
class Table {
 public:
  /// Throws unless there is a point, all are finite, and their first numbers ascend.
  explicit Table(std::vector<std::array<double, 2>> points);
  /// From a CSV file of two columns, with any headings above them.
  static Table read(const Path& path);

  /// The value at x.
  double operator()(double x) const;
  /// Its points.
  const std::vector<std::array<double, 2>>& points() const { return points_; }

 private:
  std::vector<std::array<double, 2>> points_;
};

/// Tables by the names that formulas call them by.
using Tables = std::map<std::string, Table>;

}  // namespace milpa::physics
