#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/framework/matrix.hpp>

namespace milpa {
namespace {

class LambdaOperator final : public DistributedOperator {
 public:
  LambdaOperator(const IndexMap& map, AnyOperator::Product product, Offers offers)
      : DistributedOperator(map),
        product_(std::move(product)),
        offers_(std::move(offers)),
        fields_(offers_.fields.begin(), offers_.fields.end()),
        near_null_space_(offers_.near_null_space.begin(), offers_.near_null_space.end()) {
    offers_.fields = fields_;
    offers_.near_null_space = near_null_space_;
  }

  void apply(const DistributedVector& x, DistributedVector& y) const override { product_(x, y); }
  Offers offers() const override { return offers_; }

 private:
  AnyOperator::Product product_;
  Offers offers_;
  std::vector<FieldOffers> fields_;
  std::vector<DistributedVector> near_null_space_;
};

const DistributedOperator& not_null(const std::shared_ptr<const DistributedOperator>& a) {
  if (!a) detail::fail("an operator is a null pointer");
  return *a;
}

}  // namespace

AnyOperator::AnyOperator(std::shared_ptr<const DistributedOperator> a, std::nullopt_t /*tag*/)
    : DistributedOperator(not_null(a).map()), operator_(std::move(a)), column_map_(map()) {
  if (const auto* other = dynamic_cast<const AnyOperator*>(operator_.get()))
    *this = AnyOperator(*other);
}

AnyOperator::AnyOperator(const IndexMap& map, Product product, Offers offers)
    : AnyOperator(map, map, std::move(product), std::move(offers)) {}

AnyOperator::AnyOperator(const IndexMap& row_map, const IndexMap& column_map, Product product,
                         Offers offers)
    : DistributedOperator(row_map),
      operator_(std::make_shared<LambdaOperator>(row_map, std::move(product), std::move(offers))),
      column_map_(column_map) {}

AnyOperator::AnyOperator(const RectangularMatrix& a)
    : AnyOperator(a.row_map(), a.column_map(), [a](const auto& x, auto& y) { a.apply(x, y); },
                  {.apply_transposed = [a](const auto& x, auto& y) { a.apply_transposed(x, y); }}) {
}

AnyOperator& AnyOperator::operator=(const AnyOperator& other) {
  if (this == &other) return *this;
  map_ = other.map_;
  null_space_ = std::vector(other.null_space_);
  column_map_ = other.column_map_;
  operator_ = other.operator_;
  return *this;
}

void AnyOperator::apply(const DistributedVector& x, DistributedVector& y) const {
  detail::require_same_layout(column_map_, x.map(), "the operator's columns and x");
  detail::require_same_layout(map(), y.map(), "the operator's rows and y");
  if (&x == &y) detail::fail("a product cannot overwrite its own input; pass two vectors");
  operator_->apply(x, y);
}

double AnyOperator::norm_inf() const {
  detail::require_same_layout(map(), column_map_, "the rows and the columns of the operator");
  return operator_->norm_inf();
}

AnyOperator::operator const Matrix&() const {
  const Matrix* matrix = detail::as_matrix(*this);
  if (matrix != nullptr) return *matrix;
  const auto assembled = offers().assembled;
  if (!assembled) detail::fail("a Matrix is needed here, but this operator is none");
  return assembled();
}

AnyOperator detail::with_entries(const AnyOperator& a) {
  const Offers offers = a.offers();
  if (offers.entries != nullptr || !offers.assembled) return a;
  // The matrix lasts as long as the operator, which may be a temporary.
  return std::shared_ptr<const Matrix>(std::make_shared<AnyOperator>(a), &offers.assembled());
}

const Matrix* detail::as_matrix(const DistributedOperator& a) {
  const auto* any = dynamic_cast<const AnyOperator*>(&a);
  return dynamic_cast<const Matrix*>(any != nullptr ? &any->get() : &a);
}

}  // namespace milpa
