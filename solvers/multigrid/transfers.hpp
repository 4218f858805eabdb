#pragma once

#include <milpa/framework/kernels/sliced.hpp>
#include <milpa/solvers/multigrid/coarsening.hpp>

namespace milpa::detail {

/// P and its transpose, as a cycle applies them. The vectors that they read need room for the
/// externals of their halos. Members are collective.
template <class T>
class Transfers {
 public:
  Transfers() = default;
  /// Local.
  Transfers(const Prolongation& prolongation, const Restriction& restriction)
      : coarse_halo_(prolongation.halo),
        fine_halo_(restriction.halo),
        p_(prolongation.p, coarse_halo_->owned()),
        r_(restriction.r, fine_halo_->owned()) {}

  /// coarse = P^T r.
  void restrict_to(T* r, T* coarse) const { r_.multiply_into(fine_halo_.get(), r, coarse); }

  /// x += P coarse.
  void add_interpolated(T* coarse, T* x) const {
    p_.multiply(coarse_halo_.get(), coarse, [x](Local begin, Local end, const T* dx) {
      for_entries(begin, end, [=](Local i) { x[i] += dx[i - begin]; });
    });
  }

 private:
  std::shared_ptr<const Halo> coarse_halo_, fine_halo_;
  Sliced<T> p_, r_;
};

}  // namespace milpa::detail
