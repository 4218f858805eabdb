#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <milpa/framework/matrix.hpp>
#include <milpa/solvers/preconditioner.hpp>

namespace milpa {

class AnyPreconditioner;

namespace detail {

class KrylovContext;

template <class T>
concept IsPreconditioner = std::is_base_of_v<Preconditioner, std::remove_cvref_t<T>>;

template <class T>
concept IsOperator = std::is_base_of_v<DistributedOperator, std::remove_cvref_t<T>> ||
                     std::is_same_v<RectangularMatrix, std::remove_cvref_t<T>>;

}  // namespace detail

/// Any preconditioner, as a value. It shares the setup of one of Milpa's. Of your own it owns a
/// temporary, and refers to one that has a name, which must outlive it. Copies are cheap, and
/// constructors are local.
class AnyPreconditioner : public Preconditioner {
 public:
  /// Computes z = M r.
  using Action = std::function<void(const DistributedVector& r, DistributedVector& z)>;

  // NOLINTBEGIN(google-explicit-constructor, bugprone-forwarding-reference-overload)
  /// A preconditioner that has a name. `refresh` leaves it alone, unless it is one of Milpa's.
  AnyPreconditioner(const Preconditioner& named);
  /// A preconditioner that has a name, as `std::cref` gives it.
  template <std::derived_from<Preconditioner> Named>
  AnyPreconditioner(std::reference_wrapper<Named> named)
      : AnyPreconditioner(static_cast<const Preconditioner&>(named.get())) {}
  /// A temporary of your own class.
  template <class Own>
    requires(std::is_base_of_v<Preconditioner, Own> && !std::is_base_of_v<AnyPreconditioner, Own> &&
             !std::is_const_v<Own>)
  AnyPreconditioner(Own&& temporary)
      : AnyPreconditioner(std::const_pointer_cast<Preconditioner>(
            detail::hold<Preconditioner>(std::forward<Own>(temporary)))) {}
  /// A preconditioner that it shares with others.
  template <std::derived_from<Preconditioner> Own>
  AnyPreconditioner(std::shared_ptr<Own> shared) {
    own(std::move(shared));
  }
  /// A preconditioner that it takes over.
  template <std::derived_from<Preconditioner> Own>
  AnyPreconditioner(std::unique_ptr<Own> owned) {
    own(std::move(owned));
  }
  /// A lambda that takes r and z.
  template <std::invocable<const DistributedVector&, DistributedVector&> Lambda>
    requires(!detail::IsPreconditioner<Lambda>)
  AnyPreconditioner(Lambda action) {
    act(std::move(action));
  }
  /// An operator that stands for the inverse, such as a product with preconditioners in it.
  template <detail::IsOperator Operator>
  AnyPreconditioner(Operator&& inverse) {
    multiply_by(std::forward<Operator>(inverse));
  }
  // NOLINTEND(google-explicit-constructor, bugprone-forwarding-reference-overload)

  /// Shares the other's preconditioner.
  AnyPreconditioner(const AnyPreconditioner& other)
      : Preconditioner(),  // NOLINT(readability-redundant-member-init): GCC asks for it
        target_(other.target_),
        target_is_alive_(other.target_is_alive_),
        owned_(other.owned_) {}
  /// Stands for the other's preconditioner from now on. Local.
  AnyPreconditioner& operator=(const AnyPreconditioner& other);
  ~AnyPreconditioner() override = default;

  void apply(const DistributedVector& r, DistributedVector& z) const final;
  void refresh() final;
  std::string name() const final { return get().name(); }
  bool independent_of_partition() const final { return get().independent_of_partition(); }
  bool needs_flexible_method() const final { return get().needs_flexible_method(); }

  /// The preconditioner that it stands for. Throws if that had a name, and is gone. Local.
  const Preconditioner& get() const;

  /// The operator r -> M r, on vectors of this layout. Local.
  AnyOperator as_operator(const IndexMap& map) const;

 private:
  friend class detail::KrylovContext;
  void own(std::shared_ptr<Preconditioner> preconditioner);
  void act(Action action);
  void multiply_by(const AnyOperator& inverse);
  void describe(detail::PreconditionerFacts& facts) const final { get().describe(facts); }
  const double* as_diagonal() const final { return get().as_diagonal(); }

  const Preconditioner* target_ = nullptr;
  std::weak_ptr<const char> target_is_alive_;
  std::shared_ptr<Preconditioner> owned_;  // the target, unless that has a name
};

/// Makes a preconditioner for each new operator. Members are local unless marked collective.
class PreconditionerRecipe {
 public:
  /// No recipe, which leaves the choice to the solver.
  PreconditionerRecipe() = default;

  // NOLINTBEGIN(google-explicit-constructor)
  /// A lambda that returns a preconditioner. It takes the operator as a `const AnyOperator&`, or
  /// the entries that the operator offers as a `const Matrix&`.
  template <std::invocable<const AnyOperator&> Lambda>
    requires(!std::is_same_v<Lambda, PreconditionerRecipe>)
  PreconditionerRecipe(Lambda make)
      : make_([make](const AnyOperator& a) mutable {
          if constexpr (requires { takes_matrix(std::function(make)); }) {
            return made([&]() -> decltype(auto) { return make(entries_for_recipe(a)); });
          } else {
            return made([&]() -> decltype(auto) { return make(a); });
          }
        }) {}
  // NOLINTEND(google-explicit-constructor)

  /// Whether there is a recipe.
  explicit operator bool() const { return static_cast<bool>(make_); }

  /// The preconditioner for an operator. Collective.
  AnyPreconditioner operator()(const AnyOperator& a) const;

 private:
  template <class Make>
  static AnyPreconditioner made(const Make& make) {
    using Made = decltype(make());
    if constexpr (detail::IsPreconditioner<Made> && !std::is_reference_v<Made>) {
      // NOLINTNEXTLINE(modernize-make-shared): it is built in place, since it may not be movable
      return std::shared_ptr<std::remove_const_t<Made>>(new std::remove_const_t<Made>(make()));
    } else {
      return make();
    }
  }
  template <class Result>
  static void takes_matrix(const std::function<Result(const Matrix&)>& make);
  static const Matrix& entries_for_recipe(const AnyOperator& a);

  std::function<AnyPreconditioner(const AnyOperator&)> make_;
};

namespace detail {
/// The entries that an operator offers. Throws if there are none, naming their `user`.
const Matrix& entries_for(const AnyOperator& a, std::string_view user);
AnyPreconditioner preconditioner_sum(const AnyPreconditioner& a, double factor,
                                     const AnyPreconditioner& b);
AnyPreconditioner preconditioner_product(const AnyPreconditioner& a, const AnyPreconditioner& b);
AnyPreconditioner preconditioner_multiple(double factor, const AnyPreconditioner& m);
}  // namespace detail

/// The preconditioner r -> M r + N r. Local.
template <detail::IsPreconditioner M, detail::IsPreconditioner N>
AnyPreconditioner operator+(M&& m, N&& n) {
  return detail::preconditioner_sum(std::forward<M>(m), 1, std::forward<N>(n));
}

/// The preconditioner r -> M r - N r. Local.
template <detail::IsPreconditioner M, detail::IsPreconditioner N>
AnyPreconditioner operator-(M&& m, N&& n) {
  return detail::preconditioner_sum(std::forward<M>(m), -1, std::forward<N>(n));
}

/// The preconditioner r -> M (N r). Local.
template <detail::IsPreconditioner M, detail::IsPreconditioner N>
AnyPreconditioner operator*(M&& m, N&& n) {
  return detail::preconditioner_product(std::forward<M>(m), std::forward<N>(n));
}

/// The preconditioner r -> factor M r. Local.
template <detail::IsPreconditioner M, class = detail::IfClass<std::remove_cvref_t<M>>>
AnyPreconditioner operator*(double factor, M&& m) {
  return detail::preconditioner_multiple(factor, std::forward<M>(m));
}

/// The preconditioner r -> -M r. Local.
template <detail::IsPreconditioner M>
AnyPreconditioner operator-(M&& m) {
  return detail::preconditioner_multiple(-1, std::forward<M>(m));
}

/// The operator x -> A (M x). Local.
template <detail::IsOperator Operator, detail::IsPreconditioner M>
AnyOperator operator*(Operator&& a, M&& m) {
  const AnyOperator left = std::forward<Operator>(a);
  return left * AnyPreconditioner(std::forward<M>(m)).as_operator(left.column_map());
}

/// The operator x -> M (A x). Local.
template <detail::IsPreconditioner M, detail::IsOperator Operator>
AnyOperator operator*(M&& m, Operator&& a) {
  const AnyOperator right = std::forward<Operator>(a);
  return AnyPreconditioner(std::forward<M>(m)).as_operator(right.map()) * right;
}

/// M r. Collective.
template <std::derived_from<Preconditioner> M, detail::Distributed V>
V operator*(const M& m, const V& r) {
  V z(r.map());
  static_cast<const Preconditioner&>(m).apply(r, z);
  return z;
}

}  // namespace milpa
