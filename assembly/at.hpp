#pragma once

#include <optional>
#include <utility>
#include <vector>

#include <milpa/assembly/function.hpp>
#include <milpa/assembly/where.hpp>

namespace milpa {
namespace detail {
class CellBatch;
}

/// A coefficient that is constant on each region of a mesh.
class RegionValues {
 public:
  /// Where regions overlap, the later one counts. Throws if a cell is in none and there is no `elsewhere`. Local.
  RegionValues(const Mesh& mesh, const std::vector<std::pair<Where, double>>& values,
               std::optional<double> elsewhere = std::nullopt);

 private:
  friend class At;
  Mesh mesh_;
  std::vector<double> of_block_;
};

/// The point at which a form is evaluated: the optional last argument of its lambda. Members are local.
///
/// A lambda that asks for nothing here but RegionValues is constant, and is evaluated only once for each region.
class At {
 public:
  /// The position.
  Vec3 point() const;
  /// Its coordinates.
  double x() const { return point()[0]; }
  double y() const { return point()[1]; }
  double z() const { return point()[2]; }
  /// The outward unit normal on a boundary; on a cell of a surface, the surface's normal.
  Vec3 normal() const;
  /// The cell's diameter.
  double h() const;
  /// The cell's length along a direction, which is not zero.
  double h(const Vec3& direction) const;

  /// The coefficient in this cell's region.
  double value(const RegionValues& coefficient) const;
  /// The value of a scalar function on the same mesh.
  double value(const Function& f) const;
  /// The gradient of a scalar function.
  Vec3 grad(const Function& f) const;
  /// The value of a vector function.
  Vec3 vector(const Function& f) const;
  /// The gradient of a vector function; row i is that of component i.
  Mat3 vector_grad(const Function& f) const;

 private:
  friend class detail::CellBatch;
  At(const detail::CellBatch& batch, int lane, int q) : batch_(&batch), lane_(lane), q_(q) {}
  const detail::CellBatch* batch_;
  int lane_, q_;
};

}  // namespace milpa
