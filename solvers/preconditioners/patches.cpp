// Additive Schwarz on small patches. With R_k the unknowns of patch k, and C the diagonal matrix
// that counts the patches of each unknown,
//     W = omega C^-1/2 (sum over k of R_k^T (R_k A R_k^T)^-1 R_k) C^-1/2.
// Around each pressure this is Vanka's smoother (J. Comput. Phys. 65, 1986). Around each vertex of
// an edge field it holds the gradients, which a diagonal misses (Arnold, Falk and Winther, Numer.
// Math. 85, 2000). The power method on W A gives omega.
#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/dense.hpp>
#include <milpa/framework/kernels/simd.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/patches.hpp>
#include <milpa/solvers/preconditioners/patch_sets.hpp>

namespace milpa {
namespace detail {
namespace {

// A patch's inverse is dense.
constexpr Local largest_patch = 2000;
// The largest eigenvalue of W A. A step then leaves a third of the errors in the upper half of the
// spectrum.
constexpr double top_of_patches = 4.0 / 3;
constexpr int patch_power_steps = 10;

class PatchSolves final : public Preconditioner {
 public:
  PatchSolves(const AnyOperator& op, PatchSet set) : op_(op), set_(std::move(set)) {
    const Local longest = op.map().comm().max(set_.longest());
    if (longest > largest_patch)
      fail<SolveError>("a patch has {} unknowns, but may have {} at most", longest, largest_patch);
    local_z_.resize(longest);
    wide_r_.resize(set_.entries());
    wide_z_.resize(set_.entries());
    refresh();
  }

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    require_same_layout(op_.map(), r.map(), "the preconditioner and r");
    require_same_layout(op_.map(), z.map(), "the preconditioner and z");
    for (Local i = 0; i < r.size(); ++i) wide_r_[i] = weights_[i] * r[i];
    set_.halo->update(wide_r_.data());
    std::ranges::fill(wide_z_, 0);

    const double* column = inverses_.data();
    for (Local k = 0; k < set_.members.rows(); ++k) {
      const std::span<const Local> patch = set_.members.row(k);
      const Local n = count(patch);
      std::fill_n(local_z_.begin(), n, 0);
      for (Local j = 0; j < n; ++j, column += n) {
        for_entries(n, [column, to = local_z_.data(), factor = wide_r_[patch[j]]](Local i) {
          to[i] += factor * column[i];
        });
      }
      for (Local i = 0; i < n; ++i) wide_z_[patch[i]] += local_z_[i];
    }

    set_.halo->add_to_owners(wide_z_.data());
    for (Local i = 0; i < z.size(); ++i) z[i] = weights_[i] * wide_z_[i];
  }

  void refresh() override {
    const Matrix& a = *op_.offers().entries;
    const BlockCsr rows = set_.rows_of(a);
    a.map().comm().together([&] { invert_patches(rows); });

    weights_.assign(set_.entries(), 0);
    for (const Local i : set_.members.columns) weights_[i] += 1;
    set_.halo->add_to_owners(weights_.data());
    for (double& weight : weights_) weight = 1 / std::sqrt(weight);
    const double root_of_omega = std::sqrt(top_of_patches / spectral_radius(a));
    for (double& weight : weights_) weight *= root_of_omega;
    work_ = a.map().comm().sum(static_cast<double>(inverses_.size())) /
            static_cast<double>(std::max<Index>(a.nonzeros(), 1));
  }

  std::string name() const override { return "patches"; }

 private:
  // Each inverse is kept by columns.
  void invert_patches(const BlockCsr& rows) {
    inverses_.clear();
    std::vector<Local> place(set_.entries(), -1);
    for (Local k = 0; k < set_.members.rows(); ++k) {
      const std::span<const Local> patch = set_.members.row(k);
      const Index n = count(patch);
      inverses_.resize(inverses_.size() + n * n, 0.0);
      double* block = inverses_.data() + inverses_.size() - n * n;
      for (Local i = 0; i < n; ++i) place[patch[i]] = i;
      for (Local i = 0; i < n; ++i) {
        for (Index e = rows.starts[patch[i]]; e < rows.starts[patch[i] + 1]; ++e) {
          const Local j = rows.columns[e] < count(place) ? place[rows.columns[e]] : -1;
          if (j >= 0) block[j * n + i] += rows.values[e];
        }
      }
      for (const Local i : patch) place[i] = -1;
      if (!invert(block, static_cast<int>(n)))
        fail<SolveError>("the matrix of a patch is singular; take larger patches, or try schur");
    }
  }

  double spectral_radius(const Matrix& a) const {
    DistributedVector x(a.map(), [](Index i) { return noise(i); });
    double growth = 1;
    for (int step = 0; step < patch_power_steps && std::isnormal(growth); ++step) {
      x *= 1 / norm(x);
      apply(a * x, x);
      growth = norm(x);
    }
    return std::isnormal(growth) ? growth : 1;
  }

  void describe(PreconditionerFacts& facts) const override {
    facts.options.precond = Precond::patches;
    facts.fails_together = true;
    facts.work = work_;
  }

  AnyOperator op_;
  PatchSet set_;
  std::vector<double> inverses_, weights_;
  double work_ = 0;
  mutable std::vector<double> wide_r_, wide_z_, local_z_;
};

}  // namespace
}  // namespace detail

Patches::Patches(const AnyOperator& a)
    : AnyPreconditioner(detail::PatchSolves(detail::with_entries(a),
                                            detail::natural_patches(detail::with_entries(a)))) {}

Patches::Patches(const AnyOperator& a, const std::vector<std::vector<Index>>& patches)
    : AnyPreconditioner(detail::PatchSolves(
          detail::with_entries(a),
          detail::listed_patches(detail::entries_for(a, "patches").map(), patches))) {}

}  // namespace milpa
