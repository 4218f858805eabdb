#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <milpa/framework/index_map.hpp>

namespace milpa {
namespace detail {
struct BoundaryMarks;
}

/// A vector spread over the ranks as an IndexMap says, with room for copies of the external
/// entries. Combining vectors of different layouts throws. Members are local unless marked
/// collective.
class DistributedVector {
 public:
  /// A constant vector.
  explicit DistributedVector(IndexMap map, double value = 0);
  /// A vector whose entry i, in the user's numbering, is `value(i)`.
  DistributedVector(IndexMap map, const std::function<double(Index)>& value);

  /// A deep copy.
  DistributedVector(const DistributedVector& other);
  /// Takes over the other's entries. That one may be assigned to again.
  DistributedVector(DistributedVector&&) noexcept = default;
  /// Copies the values of a vector of the same layout.
  DistributedVector& operator=(const DistributedVector& other);
  ~DistributedVector() = default;

  /// The layout.
  const IndexMap& map() const { return map_; }
  /// The number of owned entries.
  Local size() const { return size_; }

  /// An entry by local position. Those from `size()` on are externals, valid after
  /// `update_externals`.
  double& operator[](Local i) { return values_[i]; }
  /// The value of an entry, by local position.
  double operator[](Local i) const { return values_[i]; }
  /// The owned entries, followed by the externals.
  double* data() { return values_.get(); }
  /// The owned entries and the externals, for reading.
  const double* data() const { return values_.get(); }

  /// Sets every entry.
  void fill(double value);
  /// Multiplies by a number.
  DistributedVector& operator*=(double factor);
  /// Adds `factor` times `other`.
  DistributedVector& add(double factor, const DistributedVector& other);

  /// The halo exchange: fetches the external entries from their owners. They are a cache, hence
  /// const. Collective.
  void update_externals() const;
  /// The whole vector in ascending order of global index on rank 0, and nothing elsewhere.
  /// Collective.
  std::vector<double> gather() const;

 private:
  friend struct detail::BoundaryMarks;
  struct Release {
    void operator()(double* values) const noexcept;
  };
  IndexMap map_;
  Local size_;
  std::unique_ptr<double[], Release> values_;
  std::shared_ptr<const detail::BoundaryMarks> marks_;
};

namespace detail {
template <class T>
concept Distributed = std::same_as<T, DistributedVector>;
// Clang 16 tries an operator template on two numbers before it looks at the constraints.
template <class T>
using IfClass = std::enable_if_t<std::is_class_v<T>, T>;
}  // namespace detail

/// Adds y to x. This and the operators below are templates, so that a program's own such operators
/// are preferred. Local.
template <detail::Distributed V>
V& operator+=(V& x, const V& y) {
  return x.add(1, y);
}
/// Subtracts y from x. Local.
template <detail::Distributed V>
V& operator-=(V& x, const V& y) {
  return x.add(-1, y);
}
/// Multiplies x by 1 / `divisor`. Local.
template <detail::Distributed V>
V& operator/=(V& x, double divisor) {
  return x *= 1 / divisor;
}
/// The sum x + y. Local.
template <detail::Distributed V>
V operator+(V x, const V& y) {
  return std::move(x += y);
}
/// The difference x - y. Local.
template <detail::Distributed V>
V operator-(V x, const V& y) {
  return std::move(x -= y);
}
/// A multiple of x. Local.
template <detail::Distributed V>
detail::IfClass<V> operator*(double factor, V x) {
  return std::move(x *= factor);
}
/// A multiple of x. Local.
template <detail::Distributed V>
detail::IfClass<V> operator*(V x, double factor) {
  return std::move(x *= factor);
}
/// The vector x times 1 / `divisor`. Local.
template <detail::Distributed V>
detail::IfClass<V> operator/(V x, double divisor) {
  return std::move(x /= divisor);
}
/// The negative of x. Local.
template <detail::Distributed V>
V operator-(V x) {
  return std::move(x *= -1);
}

/// The inner product, with the same bits on any number of ranks. Collective.
double dot(const DistributedVector& x, const DistributedVector& y);

/// The 2-norm, with the same bits on any number of ranks. Collective.
double norm(const DistributedVector& x);

/// Copies between two layouts of equally many entries, matching them in ascending order of global
/// index. Collective.
void copy_by_index(const DistributedVector& from, DistributedVector& to);

}  // namespace milpa
