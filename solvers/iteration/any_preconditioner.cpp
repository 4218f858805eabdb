#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/solvers/any_preconditioner.hpp>
#include <milpa/solvers/iteration/composite.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>

namespace milpa {
namespace {

using Action = AnyPreconditioner::Action;

class OperatorAsPreconditioner final : public Preconditioner {
 public:
  explicit OperatorAsPreconditioner(const AnyOperator& inverse) : inverse_(inverse) {}

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    inverse_.apply(r, z);
  }
  std::string name() const override { return "operator"; }
  bool independent_of_partition() const override { return !inverse_.offers().depends_on_partition; }
  bool needs_flexible_method() const override { return inverse_.offers().needs_flexible_method; }

 private:
  AnyOperator inverse_;
};

class LambdaPreconditioner final : public Preconditioner {
 public:
  explicit LambdaPreconditioner(Action action) : action_(std::move(action)) {}
  void apply(const DistributedVector& r, DistributedVector& z) const override { action_(r, z); }

 private:
  Action action_;
};

// An action that applies some parts.
class Combination final : public detail::Composite {
 public:
  Combination(std::string kind, std::vector<AnyPreconditioner> parts, Action action)
      : Composite(std::move(kind), std::move(parts)), action_(std::move(action)) {}
  void apply(const DistributedVector& r, DistributedVector& z) const override { action_(r, z); }

 private:
  Action action_;
};

}  // namespace

AnyPreconditioner::AnyPreconditioner(const Preconditioner& named)
    : target_(&named), target_is_alive_(named.alive_) {
  if (const auto* other = dynamic_cast<const AnyPreconditioner*>(&named)) *this = *other;
}

AnyPreconditioner& AnyPreconditioner::operator=(const AnyPreconditioner& other) {
  if (this == &other) return *this;
  target_ = other.target_;
  target_is_alive_ = other.target_is_alive_;
  owned_ = other.owned_;
  return *this;
}

void AnyPreconditioner::own(std::shared_ptr<Preconditioner> preconditioner) {
  if (!preconditioner) detail::fail("a preconditioner is a null pointer");
  owned_ = std::move(preconditioner);
  target_ = owned_.get();
  target_is_alive_ = owned_->alive_;
}

void AnyPreconditioner::act(Action action) {
  own(std::make_shared<LambdaPreconditioner>(std::move(action)));
}

void AnyPreconditioner::multiply_by(const AnyOperator& inverse) {
  own(std::make_shared<OperatorAsPreconditioner>(inverse));
}

const Preconditioner& AnyPreconditioner::get() const {
  if (target_is_alive_.expired()) {
    detail::fail(
        "the solver has outlived its preconditioner; give the preconditioner a name of its own");
  }
  return *target_;
}

void AnyPreconditioner::apply(const DistributedVector& r, DistributedVector& z) const {
  const Preconditioner& m = get();
  const detail::TimedPart timed(&m, 0, [&] { return m.name(); });
  m.apply(r, z);
}

void AnyPreconditioner::refresh() {
  if (owned_) owned_->refresh();
}

AnyOperator AnyPreconditioner::as_operator(const IndexMap& map) const {
  const auto product = [m = *this](const auto& r, auto& z) { m.apply(r, z); };
  return {map,
          product,
          {.needs_flexible_method = needs_flexible_method(),
           .depends_on_partition = !independent_of_partition()}};
}

AnyPreconditioner PreconditionerRecipe::operator()(const AnyOperator& a) const {
  if (!make_) detail::fail("this recipe for a preconditioner is empty");
  std::optional<AnyPreconditioner> m;
  detail::guarded(a.map().comm(), [&] { m.emplace(make_(a)); });
  return m.value();
}

const Matrix& PreconditionerRecipe::entries_for_recipe(const AnyOperator& a) {
  const Matrix* entries = a.offers().entries;
  if (entries == nullptr) {
    detail::fail(
        "the recipe for the preconditioner takes a Matrix, but the operator offers no entries; let "
        "it take an AnyOperator, or give a second form to precondition with");
  }
  return *entries;
}

namespace detail {

const Matrix& entries_for(const AnyOperator& a, std::string_view user) {
  const Offers offers = a.offers();
  const Matrix* entries = offers.entries;
  if (entries == nullptr && offers.assembled) entries = &offers.assembled();
  if (entries == nullptr)
    fail("{} needs the entries of a square matrix, but this operator offers none", user);
  require_same_layout(a.map(), entries->map(), "an operator and the entries that it offers");
  return *entries;
}

AnyPreconditioner preconditioner_sum(const AnyPreconditioner& a, double factor,
                                     const AnyPreconditioner& b) {
  const auto action = [=](const DistributedVector& r, DistributedVector& z) {
    a.apply(r, z);
    z.add(factor, b * r);
  };
  return Combination(factor > 0 ? "sum" : "difference", {a, b}, action);
}

AnyPreconditioner preconditioner_product(const AnyPreconditioner& a, const AnyPreconditioner& b) {
  const auto action = [=](const DistributedVector& r, DistributedVector& z) { a.apply(b * r, z); };
  return Combination("product", {a, b}, action);
}

AnyPreconditioner preconditioner_multiple(double factor, const AnyPreconditioner& m) {
  if (!std::isfinite(factor)) fail("a preconditioner is multiplied by {}", factor);
  const auto action = [=](const DistributedVector& r, DistributedVector& z) {
    m.apply(r, z);
    z *= factor;
  };
  return Combination(factor == -1 ? "minus" : "multiple", {m}, action);
}

}  // namespace detail
}  // namespace milpa
