#pragma once

#include <milpa/assembly/functionals.hpp>

namespace milpa {

/// A number, a Vec3 or a Mat3 at each quadrature point of the cells, such as a plastic strain. It
/// starts as zero. A term that reads it takes its rule. On a mesh of facets, it is read and staged
/// as in the boundary and interior terms of the mesh that those were taken from. Members are
/// collective unless marked local.
template <class T = double>
class PointState {
 public:
  static_assert(std::is_same_v<T, double> || std::is_same_v<T, Vec3> || std::is_same_v<T, Mat3>,
                "a PointState holds a double, a Vec3 or a Mat3");

  /// At the points of the rule that is exact to this degree. States that one term reads need the
  /// same degree.
  PointState(const Mesh& mesh, int degree, const std::string& name) {
    const Space space = detail::space_of_points(mesh, degree, detail::rank_of<T> > 0);
    for (int row = 0; row < rows; ++row)
      parts_.emplace_back(space, rows > 1 ? name + '_' + "xyz"[row] : name);
  }

  /// The committed value. In `recover`, that of the cell's nearest point. Local.
  T operator()(const At& at) const {
    if constexpr (rows > 1) {
      return {at.vector(parts_[0]), at.vector(parts_[1]), at.vector(parts_[2])};
    } else if constexpr (std::is_same_v<T, Vec3>) {
      return at.vector(parts_[0]);
    } else {
      return at.value(parts_[0]);
    }
  }

  /// Finds the next values from a lambda that takes an At. All states keep their present ones until
  /// `commit`.
  template <class Quantity>
  PointState& stage(const Quantity& quantity) {
    next_.clear();
    for (int row = 0; row < rows; ++row) {
      const auto of_row = [&](const At& at) {
        if constexpr (rows > 1) {
          return Mat3(quantity(at))[row];
        } else {
          return T(quantity(at));
        }
      };
      const auto term = std::get<0>(cells(of_row).terms);
      const auto compiled =
          detail::compile_quantity<std::invoke_result_t<decltype(of_row), const At&>>(
              term.domain, term.integrand);
      next_.push_back(detail::recover(parts_[row].space(), "next", compiled).vector());
    }
    return *this;
  }

  /// Takes the staged values, if there are any. Local.
  void commit() {
    for (std::size_t row = 0; row < next_.size(); ++row) parts_[row].vector() = next_[row];
    next_.clear();
  }

  /// Takes the state of another mesh: at each point, the value at the nearest point of the old cell
  /// there.
  void interpolate(const PointState& other) {
    for (int row = 0; row < rows; ++row) parts_[row].interpolate(other.parts_[row]);
  }

  /// The values as functions, one for each row of a Mat3, for result files and checkpoints. Local.
  std::span<Function> functions() { return parts_; }

 private:
  static constexpr int rows = detail::rank_of<T> == 2 ? 3 : 1;
  std::vector<Function> parts_;
  std::vector<DistributedVector> next_;
};

}  // namespace milpa
