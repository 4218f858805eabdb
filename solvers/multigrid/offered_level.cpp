// Chebyshev's smoother on an operator without entries (Adams, Brezina, Hu and Tuminaro, J. Comput.
// Phys. 188, 2003). Each step is one pass, which takes the pieces of the product as they come.
#include <cmath>

#include <milpa/solvers/multigrid/offered_level.hpp>

namespace milpa::detail {
namespace {

constexpr int level_lanczos_steps = 10;  // few, since the largest eigenvalue converges first

// Halving the order leaves more to the smoother than halving the cells does.
constexpr int level_steps = 3;

// The smoother's interval, against the largest eigenvalue of D^-1 A, whose estimate is from below.
constexpr double level_lowest_damped = 0.1, level_margin = 1.15;

}  // namespace

// Applies something that takes vectors, from one array. The function returns the result's entries.
template <class Apply>
auto through_vectors(const IndexMap& from, const IndexMap& to, Apply apply) {
  return
      [apply, x = DistributedVector(from), y = DistributedVector(to)](const auto* given) mutable {
        std::copy_n(given, x.size(), x.data());
        apply(x, y);
        return std::span(y.data(), y.size());
      };
}

std::shared_ptr<const OfferedKernels> kernels_of(const AnyOperator& a) {
  std::shared_ptr<const OfferedKernels> kernels = a.offers().kernels;
  return kernels && kernels->of == &a.get() ? kernels : nullptr;
}

template <class T>
OfferedLevel<T>::OfferedLevel(const AnyOperator& a, const DistributedVector* diagonal,
                              bool has_coarser, Local room, const AmgOptions& options, double scale)
    : a_(a), size_(a.map().size()) {
  const std::shared_ptr<const OfferedKernels> offered = kernels_of(a);
  if constexpr (std::is_same_v<T, float>) {
    kernels_ = offered->in_single(scale);
  } else if (offered) {
    kernels_ = offered->in_double();
  }
  complete_kernels(has_coarser);
  for (Buffer<T>* vector : {&b, &x, &other_})
    vector->assign(std::max({size_, kernels_.stored, room}), 0);

  if (diagonal == nullptr) {
    smoother_ = options.make_smoother(a_);
    steps_.assign(has_coarser ? options.steps.value_or(1) : 1, {0, 1});
    return;
  }
  Buffer<T> inverse(size_);
  for (Local i = 0; i < size_; ++i)
    inverse[i] = static_cast<T>((*diagonal)[i] != 0 ? 1 / (scale * (*diagonal)[i]) : 1);
  inverse_ = BlockDiagonal<T>(1, std::move(inverse));
  if (!has_coarser) return;
  const double largest = largest_eigenvalue(options.reproducible);
  steps_ = chebyshev_steps(level_steps, level_lowest_damped * largest, level_margin * largest);
}

// Only double precision can lack any.
template <class T>
void OfferedLevel<T>::complete_kernels(bool has_coarser) {
  const Offers offers = a_.offers();
  is_independent_ = !offers.depends_on_partition && (!has_coarser || kernels_.restrict_to);
  if constexpr (std::is_same_v<T, double>) {
    const IndexMap& map = a_.map();
    if (!kernels_.multiply) {
      auto product = through_vectors(map, map, [a = a_](const auto& u, auto& y) { a.apply(u, y); });
      kernels_.multiply = [product, n = size_](double* u, const auto& finish) mutable {
        finish(0, n, product(u).data());
      };
    }
    if (!has_coarser || kernels_.restrict_to) return;

    const RectangularMatrix p = *offers.from_coarser;
    auto down = through_vectors(map, p.column_map(),
                                [p](const auto& r, auto& y) { p.apply_transposed(r, y); });
    auto up = through_vectors(p.column_map(), map, [p](const auto& u, auto& y) { p.apply(u, y); });
    kernels_.coarse_stored = p.column_map().size();
    kernels_.restrict_to = [down](double* r, double* coarse) mutable {
      std::ranges::copy(down(r), coarse);
    };
    kernels_.add_interpolated = [up](double* coarse, double* u) mutable {
      for (const double change : up(coarse)) *u++ += change;
    };
  }
}

template <class T>
double OfferedLevel<T>::largest_eigenvalue(bool reproducible) {
  const IndexMap& map = a_.map();
  const DistributedVector random(map, noise);
  for_entries(size_, [r = b.data(), from = random.data(), w = inverse_.scalars()](Local i) {
    r[i] = static_cast<T>(from[i]) / std::sqrt(w[i]);
  });

  const auto weigh = [&](const T* r, T* z) { relax_from_zero<T>(&inverse_, 1, size_, r, z); };
  const auto multiply = [&](T* from, T* to) {
    kernels_.multiply(from, [to](Local begin, Local end, const T* piece) {
      std::copy(piece, piece + (end - begin), to + begin);
    });
  };
  const auto dot = [this, sums = Summation(map.comm(), reproducible)](const T* u, const T* v) {
    return sums.over(size_, [=](Local i) { return std::array{double{u[i]} * v[i]}; })[0];
  };
  return detail::largest_eigenvalue(weigh, level_lanczos_steps, size_, b.data(), x.data(),
                                    other_.data(), multiply, dot);
}

template <class T>
void OfferedLevel<T>::residual(T* r) {
  kernels_.multiply(x.data(), [rhs = b.data(), r](Local begin, Local end, const T* ax) {
    for_entries(begin, end, [=](Local i) { r[i] = rhs[i] - ax[i - begin]; });
  });
}

template <class T>
void OfferedLevel<T>::restrict_residual(T* coarse) {
  residual(other_.data());
  kernels_.restrict_to(other_.data(), coarse);
}

template <class T>
void OfferedLevel<T>::smooth(bool from_zero) {
  if (smoother_) {
    auto solve = through_vectors(a_.map(), a_.map(),
                                 [this](const auto& r, auto& z) { smoother_->apply(r, z); });
    if (from_zero) std::ranges::fill(x, 0);
    for (std::size_t k = 0; k < steps_.size(); ++k) {
      const bool is_zero = from_zero && k == 0;
      if (!is_zero) residual(other_.data());
      T* sum = x.data();
      for (const double change : solve((is_zero ? b : other_).data()))
        *sum++ += static_cast<T>(change);
    }
    return;
  }

  if (from_zero)
    relax_from_zero(&inverse_, static_cast<T>(steps_[0].gain), size_, b.data(), x.data());
  const std::size_t first = from_zero ? 1 : 0;
  for (std::size_t k = first; k < steps_.size(); ++k) {
    kernels_.multiply(x.data(),
                      relax<T>(&inverse_, steps_[k], k > first, b.data(), x.data(), other_.data()));
    x.swap(other_);
  }
}

template class OfferedLevel<double>;
template class OfferedLevel<float>;

}  // namespace milpa::detail
