#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include <milpa/assembly/forms/templates/points.hpp>
#include <milpa/assembly/function.hpp>
#include <milpa/assembly/where.hpp>

namespace milpa {
namespace detail {
/// A Function's value or gradient at a point, before it is known whether a scalar's or a vector's
/// is wanted.
template <class T>
struct Sampled;

/// From two real numbers, vectors or matrices.
template <class T>
auto complex_number(const T& re, const T& im) {
  if constexpr (rank_of<T> == 0) {
    return std::complex<double>(re, im);
  } else {
    return make_vec([&](int i) { return complex_number(re[i], im[i]); });
  }
}
}  // namespace detail

/// A coefficient that is constant on each region of a mesh.
class RegionValues {
 public:
  /// Where regions overlap, the later one counts. Throws if a cell is in none and there is no
  /// `elsewhere`. Local.
  RegionValues(const Mesh& mesh, const std::vector<std::pair<Where, double>>& values,
               std::optional<double> elsewhere = std::nullopt);

  /// Inside a form, the value in the cell's region. Local.
  operator double() const;  // NOLINT(google-explicit-constructor)

 private:
  friend class At;
  Mesh mesh_;
  const void* part_;
  std::vector<double> of_block_;
};

/// The point at which a form is evaluated: the optional last argument of its lambda. Members are
/// local.
///
/// A lambda that asks for nothing here but RegionValues is constant, and is evaluated only once for
/// each region.
class At {
 public:
  /// Not part of the API.
  At(detail::Points& points, int q, int cell) : points_(&points), q_(q), cell_(cell) {}
  /// Not part of the API: the point at which a lambda is being called.
  static At present() {
    if (detail::here.points == nullptr) {
      detail::refuse_in_form(
          "a Function or a RegionValues stands for a number only inside a form; use its vector(), "
          "or probe");
    }
    return {*detail::here.points, detail::here.q, detail::here.cell};
  }

  /// The position.
  Vec3 point() const {
    return triple(points_->positions != nullptr ? points_->positions : points_->supply_positions(),
                  3, 1);
  }
  /// The first coordinate.
  double x() const { return point()[0]; }
  /// The second coordinate.
  double y() const { return point()[1]; }
  /// The third coordinate.
  double z() const { return point()[2]; }
  /// The outward unit normal on a boundary. Between two regions, it points out of the one whose
  /// cells come first in the file, unless the group is sided. Inside one region it is refused. On a
  /// cell of a surface, the surface's normal. In an interior term, it points from the inside to the
  /// outside.
  Vec3 normal() const {
    return triple(points_->normals != nullptr ? points_->normals : points_->supply_normals(), 3, 1);
  }
  /// The cell's diameter; in an interior term, the smaller of the two.
  double h() const {
    return (points_->diameters != nullptr ? points_->diameters
                                          : points_->supply_diameters())[cell_];
  }
  /// The cell's length along a direction, which is not zero.
  double h(const Vec3& direction) const;

  /// The coefficient in this cell's region.
  double value(const RegionValues& coefficient) const {
    if (coefficient.part_ != points_->mesh)
      detail::refuse_in_form("the RegionValues belong to another mesh than the form");
    const double own = coefficient.of_block_[points_->block];
    if (points_->undecided != 0 && own != coefficient.of_block_[points_->outside->block])
      detail::refuse_in_form(
          "the RegionValues differ on the two sides of a facet; write avg(k), sides(k) or k * u");
    return own;
  }
  /// The value of a scalar function on the same mesh.
  double value(const Function& f) const { return values(f, detail::Reading::scalar)[0]; }
  /// The gradient of a scalar function.
  Vec3 grad(const Function& f) const { return gradients(f, detail::Reading::scalar)[0]; }
  /// The value of a vector function.
  Vec3 vector(const Function& f) const { return values(f, detail::Reading::vector); }
  /// The gradient of a vector function; row i is that of component i.
  Mat3 vector_grad(const Function& f) const { return gradients(f, detail::Reading::vector); }
  /// The second derivatives of a scalar function, within the cell.
  Mat3 hessian(const Function& f) const {
    const double* rows = samples(f, detail::Reading::hessian, true);
    return detail::make_vec([&](long c) {
      return triple(rows + ((c + 1) * detail::component_slots + 1) * detail::batch_cells,
                    detail::hessian_slots, 1);
    });
  }

  /// The value of a scalar field of a mixed function.
  double value(const FunctionView& f) const { return value(f.in_forms()); }
  /// The gradient of a scalar field of a mixed function.
  Vec3 grad(const FunctionView& f) const { return grad(f.in_forms()); }
  /// The value of a vector field of a mixed function.
  Vec3 vector(const FunctionView& f) const { return vector(f.in_forms()); }
  /// The gradient of a vector field of a mixed function.
  Mat3 vector_grad(const FunctionView& f) const { return vector_grad(f.in_forms()); }
  /// The second derivatives of a scalar field of a mixed function.
  Mat3 hessian(const FunctionView& f) const { return hessian(f.in_forms()); }

  /// The value of part k of a compound function, such as a component, if its parts are scalars.
  template <detail::FieldOfValues F>
  double value(const F& f, int k) const {
    return values(detail::readable(f), detail::Reading::scalar, checked(k))[0];
  }
  /// The gradient of such a part.
  template <detail::FieldOfValues F>
  Vec3 grad(const F& f, int k) const {
    return gradients(detail::readable(f), detail::Reading::scalar, checked(k))[0];
  }
  /// The value of part k, if the parts are vectors.
  template <detail::FieldOfValues F>
  Vec3 vector(const F& f, int k) const {
    return values(detail::readable(f), detail::Reading::vector, checked(k));
  }
  /// The gradient of such a part.
  template <detail::FieldOfValues F>
  Mat3 vector_grad(const F& f, int k) const {
    return gradients(detail::readable(f), detail::Reading::vector, checked(k));
  }

  /// The value of a complex scalar function.
  template <detail::FieldOfValues F>
  std::complex<double> complex(const F& f) const {
    return both_parts(detail::readable(f), [&](int k) { return value(f, k); });
  }
  /// The gradient of a complex scalar function.
  template <detail::FieldOfValues F>
  Vec<std::complex<double>> complex_grad(const F& f) const {
    return both_parts(detail::readable(f), [&](int k) { return grad(f, k); });
  }
  /// The value of a complex vector function.
  template <detail::FieldOfValues F>
  Vec<std::complex<double>> complex_vector(const F& f) const {
    return both_parts(detail::readable(f), [&](int k) { return vector(f, k); });
  }
  /// The gradient of a complex vector function.
  template <detail::FieldOfValues F>
  Mat<std::complex<double>> complex_vector_grad(const F& f) const {
    return both_parts(detail::readable(f), [&](int k) { return vector_grad(f, k); });
  }
  /// The value of a Symmetric or TensorOf function.
  template <detail::FieldOfValues F>
  Mat3 tensor(const F& f) const {
    return tensor_of(detail::readable(f));
  }

 private:
  template <class T>
  friend struct detail::Sampled;

  static int checked(int part) {
    if (part < 0) detail::refuse_in_form("a form asks for a negative part of a Function");
    return part;
  }
  static bool has_imaginary_part(const Function& f);
  template <class Read>
  static auto both_parts(const Function& f, const Read& read) {
    return detail::complex_number(read(0), has_imaginary_part(f) ? read(1) : decltype(read(0)){});
  }
  Mat3 tensor_of(const Function& f) const;

  static bool is_vector(const Function& f) { return f.is_vector_; }

  // Three of this point's `rows`, which lie `step` apart.
  Vec3 triple(const double* array, long rows, long step) const {
    const double* first = array + q_ * rows * detail::batch_cells + cell_;
    return {first[0], first[step * detail::batch_cells], first[2 * step * detail::batch_cells]};
  }
  const double* samples(const Function& f, detail::Reading reading, bool gradient,
                        int part = -1) const {
    const int field =
        part < 0 ? 2 * f.values_.field : 2 * (std::max(f.values_.field, 0) + part) + 1;
    const int key =
        8 * field + 2 * static_cast<int>(reading) + static_cast<int>(gradient) + points_->undecided;
    for (const auto* known = points_->samples; known != points_->samples_end; ++known) {
      if (known->function == f.values_.of.get() && known->key == key) [[likely]]
        return known->rows;
    }
    return points_->supply_samples(f, reading, gradient, part, key);
  }
  Vec3 values(const Function& f, detail::Reading reading, int part = -1) const {
    return triple(samples(f, reading, false, part), detail::vector_slots, detail::component_slots);
  }
  Mat3 gradients(const Function& f, detail::Reading reading, int part = -1) const {
    const double* rows = samples(f, reading, true, part);
    return detail::make_vec([&](long c) {
      return triple(rows + (c * detail::component_slots + 1) * detail::batch_cells,
                    detail::vector_slots, 1);
    });
  }

  detail::Points* points_;
  int q_, cell_;
};

inline RegionValues::operator double() const { return At::present().value(*this); }

}  // namespace milpa
