#pragma once

#include <cmath>
#include <numbers>
#include <optional>

#include <milpa/assembly/tensor.hpp>

namespace milpa::detail {

inline constexpr double degree = std::numbers::pi / 180;

/// A right-handed system of Cartesian coordinates, in which a deck may give its nodes.
struct Frame {
  Vec3 origin, x{1, 0, 0}, y{0, 1, 0}, z{0, 0, 1};

  /// With x along `first`, and `second` in the plane of x and y. There is none if these are
  /// parallel.
  static std::optional<Frame> along(const Vec3& origin, const Vec3& first, const Vec3& second) {
    const Vec3 third = cross(first, second);
    if (!(norm(third) > 1e-12 * norm(first) * norm(second))) return std::nullopt;
    return Frame{origin, first / norm(first), cross(third, first) / (norm(third) * norm(first)),
                 third / norm(third)};
  }

  Vec3 global(const Vec3& local) const {
    return origin + local[0] * x + local[1] * y + local[2] * z;
  }
};

/// From the radius, the angle about the z axis in degrees, and z.
inline Vec3 from_cylindrical(double radius, double angle, double z) {
  return {radius * std::cos(angle * degree), radius * std::sin(angle * degree), z};
}

/// From the radius, the angle about the z axis, and the angle above the plane of x and y.
inline Vec3 from_spherical(double radius, double longitude, double latitude) {
  return from_cylindrical(radius * std::cos(latitude * degree), longitude,
                          radius * std::sin(latitude * degree));
}

/// Rodrigues' formula: v, rotated about a unit vector by an angle in radians.
inline Vec3 rotated(const Vec3& v, const Vec3& axis, double angle) {
  return std::cos(angle) * v + std::sin(angle) * cross(axis, v) +
         (1 - std::cos(angle)) * dot(axis, v) * axis;
}

}  // namespace milpa::detail
