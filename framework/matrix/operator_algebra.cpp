// Sums, products, multiples and transposes of operators. Each applies its parts, and offers what
// follows from theirs:
//     (A + c B)^T = A^T + c B^T,    (A B)^T = B^T A^T,    diag(A + c B) = diag(A) + c diag(B).
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa {
namespace {

using Product = AnyOperator::Product;

// The parts are asked at each call, so that they may change in between.
Product product_of(const AnyOperator& a) {
  return [a](const DistributedVector& x, DistributedVector& y) { a.apply(x, y); };
}

Product transposed_product_of(const AnyOperator& a) {
  return
      [a](const DistributedVector& x, DistributedVector& y) { a.offers().apply_transposed(x, y); };
}

// x -> first(x) + factor second(x), on the layout `map`.
Product added(Product first, double factor, Product second, const IndexMap& map) {
  return [=, part = std::make_shared<DistributedVector>(map)](const auto& x, auto& y) {
    first(x, y);
    second(x, *part);
    y.add(factor, *part);
  };
}

// x -> outer(inner(x)), where inner(x) has the layout `between`.
Product chained(Product outer, Product inner, const IndexMap& between) {
  return [=, middle = std::make_shared<DistributedVector>(between)](const auto& x, auto& y) {
    inner(x, *middle);
    outer(*middle, y);
  };
}

Product multiplied(double factor, Product product) {
  return [=](const DistributedVector& x, DistributedVector& y) {
    product(x, y);
    y *= factor;
  };
}

// What holds for anything that is made of these two.
Offers traits_of(const Offers& a, const Offers& b) {
  return {.needs_flexible_method = a.needs_flexible_method || b.needs_flexible_method,
          .depends_on_partition = a.depends_on_partition || b.depends_on_partition};
}

AnyOperator weighted_sum(const AnyOperator& a, double factor, const AnyOperator& b) {
  detail::require_same_layout(a.map(), b.map(), "the rows of the two operators");
  detail::require_same_layout(a.column_map(), b.column_map(), "the columns of the two operators");
  const Offers of_a = a.offers();
  const Offers of_b = b.offers();

  Offers offers = traits_of(of_a, of_b);
  offers.fields = of_a.fields.empty() ? of_b.fields : of_a.fields;
  if (of_a.elimination && of_b.elimination)
    offers.elimination = of_a.elimination->plus(factor, *of_b.elimination);
  if (of_a.diagonal && of_b.diagonal)
    offers.diagonal = [=] { return a.offers().diagonal() + factor * b.offers().diagonal(); };
  if (of_a.apply_transposed && of_b.apply_transposed) {
    offers.apply_transposed =
        added(transposed_product_of(a), factor, transposed_product_of(b), a.column_map());
  }
  return {a.map(), a.column_map(), added(product_of(a), factor, product_of(b), a.map()), offers};
}

}  // namespace

AnyOperator operator+(const AnyOperator& a, const AnyOperator& b) { return weighted_sum(a, 1, b); }
AnyOperator operator-(const AnyOperator& a, const AnyOperator& b) { return weighted_sum(a, -1, b); }
AnyOperator operator-(const AnyOperator& a) { return -1.0 * a; }

AnyOperator operator*(const AnyOperator& a, const AnyOperator& b) {
  detail::require_same_layout(a.column_map(), b.map(),
                              "the columns of a product's first factor and the rows of its second");
  const Offers of_a = a.offers();
  const Offers of_b = b.offers();

  Offers offers = traits_of(of_a, of_b);
  if (of_a.apply_transposed && of_b.apply_transposed)
    offers.apply_transposed = chained(transposed_product_of(b), transposed_product_of(a), b.map());
  return {a.map(), b.column_map(), chained(product_of(a), product_of(b), b.map()), offers};
}

AnyOperator operator*(double factor, const AnyOperator& a) {
  if (!std::isfinite(factor)) detail::fail("an operator is multiplied by {}", factor);
  const Offers of_a = a.offers();

  Offers offers = traits_of(of_a, of_a);
  offers.fields = of_a.fields;
  if (of_a.elimination) offers.elimination = of_a.elimination->scaled(factor);
  if (of_a.diagonal) offers.diagonal = [=] { return factor * a.offers().diagonal(); };
  if (of_a.apply_transposed) offers.apply_transposed = multiplied(factor, transposed_product_of(a));
  return {a.map(), a.column_map(), multiplied(factor, product_of(a)), offers};
}

AnyOperator transpose(const AnyOperator& a) {
  const Matrix* matrix = detail::as_matrix(a);
  if (matrix != nullptr && a.map().block_size() > 0) return detail::transposed_matrix(*matrix);

  const Offers of_a = a.offers();
  if (!of_a.apply_transposed) detail::fail("this operator does not offer its transpose");
  Offers offers = traits_of(of_a, {.depends_on_partition = true});
  offers.fields = of_a.fields;
  offers.apply_transposed = product_of(a);
  if (of_a.diagonal) offers.diagonal = [a] { return a.offers().diagonal(); };

  AnyOperator transposed(a.column_map(), a.map(), transposed_product_of(a), offers);
  transposed.set_null_space(a.null_space());
  return transposed;
}

}  // namespace milpa
