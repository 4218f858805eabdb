// A few global unknowns, such as the multiplier of a mean value, have dense rows and columns:
//     A = [ K  G ]
//         [ B  C ].
// With M for the inverse of K, their Schur complement is small enough to be computed and inverted
// (Keller's bordering algorithm, in "Applications of Bifurcation Theory", 1977):
//     Z = [ -M G ],    S = [ B  C ] Z,    z = M r + Z S^-1 (r_border - B M r).
//         [   I  ]
#include <numeric>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>
#include <milpa/solvers/coupled/bordered.hpp>
#include <milpa/solvers/iteration/composite.hpp>

namespace milpa::detail {
namespace {

FieldGroup all_fields(const AnyOperator& a) {
  std::vector<int> list(fields_of(a).size());
  std::iota(list.begin(), list.end(), 0);
  return {a, list};
}

// Collective. Where each owned entry stands in the order of the global ones.
std::vector<Index> places_in(const IndexMap& map) {
  std::vector<Index> entries(map.size());
  for (Local i = 0; i < map.size(); ++i) entries[i] = map.global_entry(i);
  return SortedOrder(map.comm(), entries).positions();
}

class Bordering final : public Composite {
 public:
  Bordering(const AnyOperator& a, const FieldGroup& border, const AnyPreconditioner& m)
      : Composite("bordered", {m}),
        border_(border),
        all_(all_fields(a)),
        rows_(coupling_block(*a.offers().entries, border, all_)),
        n_(static_cast<int>(border.map.global_size())),
        places_(places_in(border.map)),
        inverse_(Index{n_} * n_) {
    for (int c = 0; c < n_; ++c) {
      DistributedVector& z = columns_.emplace_back(a.map());
      for (Local i = 0; i < count(places_); ++i) z[border.entries[i]] = places_[i] == c ? 1 : 0;
      z -= m * (*a.offers().entries * z);
      const std::vector<double> column = on_all_ranks(rows_ * all_.part_of(z));
      for (int r = 0; r < n_; ++r) inverse_[Index{r} * n_ + c] = column[r];
    }
    if (!invert(inverse_.data(), n_))
      fail<SolveError>("the equations of the global unknowns do not determine them");
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    parts()[0].apply(r, z);
    const std::vector<double> rest = on_all_ranks(border_.part_of(r) - rows_ * all_.part_of(z));
    for (int c = 0; c < n_; ++c)
      z.add(std::inner_product(rest.begin(), rest.end(), &inverse_[Index{c} * n_], 0.0),
            columns_[c]);
  }

 private:
  std::vector<double> on_all_ranks(const DistributedVector& part) const {
    std::vector<double> values(n_, 0.0);
    for (Local i = 0; i < part.size(); ++i) values[places_[i]] = part[i];
    part.map().comm().reduce(std::span<double>(values), MPI_SUM);
    return values;
  }

  FieldGroup border_, all_;
  RectangularMatrix rows_;
  int n_;                      // how many there are
  std::vector<Index> places_;  // of this rank's, among them
  std::vector<double> inverse_;
  std::vector<DistributedVector> columns_;
};

}  // namespace

AnyPreconditioner bordered(const AnyOperator& a, const FieldGroup& border,
                           const AnyPreconditioner& m) {
  return std::make_shared<Bordering>(a, border, m);
}

}  // namespace milpa::detail
