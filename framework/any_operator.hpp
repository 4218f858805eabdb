#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include <milpa/framework/operator.hpp>
#include <milpa/framework/rectangular_matrix.hpp>

namespace milpa {

/// One field or several, by their places in a mixed space: `1`, or `{0, 2}`. Members are local.
struct FieldList : std::vector<int> {
  // NOLINTBEGIN(google-explicit-constructor)
  /// One field.
  FieldList(int one) : std::vector<int>{one} {}
  /// Several fields.
  FieldList(std::initializer_list<int> list) : std::vector<int>(list) {}
  /// Fields that are known only at run time.
  FieldList(std::vector<int> list) : std::vector<int>(std::move(list)) {}
  // NOLINTEND(google-explicit-constructor)
};

namespace detail {

/// Refers to an argument that has a name, and takes over a temporary.
template <class Base, class Argument>
std::shared_ptr<const Base> hold(Argument&& argument) {
  using Type = std::remove_cvref_t<Argument>;
  if constexpr (std::is_lvalue_reference_v<Argument> || !std::is_base_of_v<Base, Type>) {
    const Base& named = argument;
    return {std::shared_ptr<void>(), &named};
  } else {
    static_assert(std::is_constructible_v<Type, Argument>,
                  "this temporary cannot be moved; give it a name, or pass std::make_shared of it");
    return std::make_shared<Type>(std::forward<Argument>(argument));
  }
}

}  // namespace detail

/// Any linear operator, as a value. It refers to an operator that has a name, which must outlive
/// it, and it owns a temporary. It may be rectangular, and `map` is then the layout of A x. Copies
/// are cheap. Members are local unless marked collective.
class AnyOperator final : public DistributedOperator {
 public:
  /// Computes y = A x.
  using Product = std::function<void(const DistributedVector& x, DistributedVector& y)>;

  // NOLINTBEGIN(google-explicit-constructor, bugprone-forwarding-reference-overload)
  /// A Matrix, a MatrixFree or an operator of your own.
  template <class Operator>
    requires(!std::is_same_v<std::remove_cvref_t<Operator>, AnyOperator> &&
             std::is_convertible_v<Operator, const DistributedOperator&>)
  AnyOperator(Operator&& a)
      : AnyOperator(detail::hold<DistributedOperator>(std::forward<Operator>(a)), std::nullopt) {}
  /// An operator that it shares with others.
  template <std::derived_from<DistributedOperator> Operator>
  AnyOperator(std::shared_ptr<Operator> a) : AnyOperator(std::move(a), std::nullopt) {}
  /// A rectangular matrix.
  AnyOperator(const RectangularMatrix& a);
  // NOLINTEND(google-explicit-constructor, bugprone-forwarding-reference-overload)

  /// A square operator, from a lambda and from what it offers. Fields and near-null vectors are
  /// copied.
  AnyOperator(const IndexMap& map, Product product, Offers offers = {});
  /// An operator that takes vectors of `column_map` to those of `row_map`.
  AnyOperator(const IndexMap& row_map, const IndexMap& column_map, Product product,
              Offers offers = {});

  /// Shares the other's operator.
  AnyOperator(const AnyOperator& other) = default;
  /// Stands for the other's operator from now on.
  AnyOperator& operator=(const AnyOperator& other);
  ~AnyOperator() override = default;

  void apply(const DistributedVector& x, DistributedVector& y) const override;
  double norm_inf() const override;
  Offers offers() const override { return operator_->offers(); }

  /// The layout of x.
  const IndexMap& column_map() const { return column_map_; }

  /// The operator that it stands for; itself, if it has been given a null space of its own.
  const DistributedOperator& get() const { return null_space_.empty() ? *operator_ : *this; }

  /// The Matrix that it stands for, such as a diagonal block, or else the one that it offers to
  /// assemble, which is collective. Throws if it has neither.
  operator const Matrix&() const;  // NOLINT(google-explicit-constructor)

  /// The part in the rows of some fields and the columns of some, as Matrix::block describes it. Of
  /// an operator that is no Matrix, a block's product costs a product of the whole. Collective.
  AnyOperator block(const FieldList& rows, const FieldList& columns) const;

 private:
  AnyOperator(std::shared_ptr<const DistributedOperator> a, std::nullopt_t tag);
  const std::vector<DistributedVector>& inherited_null_space() const override {
    return operator_->null_space();
  }

  std::shared_ptr<const DistributedOperator> operator_;
  IndexMap column_map_;
};

namespace detail {
/// Collective. The operator; or its matrix, if it offers entries only by assembling them.
AnyOperator with_entries(const AnyOperator& a);
}  // namespace detail

// These operators have no entries: each product applies their parts. Sums and multiples of two
// matrices are in matrix.hpp, and are matrices.

/// The operator x -> A x + B x. Local.
AnyOperator operator+(const AnyOperator& a, const AnyOperator& b);
/// The operator x -> A x - B x. Local.
AnyOperator operator-(const AnyOperator& a, const AnyOperator& b);
/// The operator x -> A (B x). Local.
AnyOperator operator*(const AnyOperator& a, const AnyOperator& b);
/// The operator x -> factor A x. Local.
AnyOperator operator*(double factor, const AnyOperator& a);
/// The operator x -> -A x. Local.
AnyOperator operator-(const AnyOperator& a);

/// The transpose of an operator that offers it. That of a Matrix is a Matrix, with a copy of the
/// present values, unless its blocks differ in size. Collective.
AnyOperator transpose(const AnyOperator& a);

}  // namespace milpa
