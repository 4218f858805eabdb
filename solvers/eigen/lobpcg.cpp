// The locally optimal block preconditioned conjugate gradient method (Knyazev, SIAM J. Sci. Comput.
// 23, 2001). Each iteration takes the lowest Ritz pairs in the span of
//     X, the present vectors;    P, their last change;    W, their preconditioned residuals.
// That basis is kept orthonormal under M (Hetmaniuk and Lehoucq, J. Comput. Phys. 218, 2006), since
// it would else turn singular as the vectors converge.
#include <Eigen/Eigenvalues>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/eigen/pencil.hpp>

namespace milpa {
namespace detail {
namespace {

using Dense = Eigen::MatrixXd;
using Columns = Eigen::Ref<const Dense>;

// A direction with less than this share of its square left is rounding.
constexpr double dependent = 1e-13;
// A mode whose eigenvalue is zero is judged against this share of the highest one in the block.
constexpr double zero_mode = 1e-2;
constexpr int most_eigenvalues = 1000;
constexpr int patience = 80;  // iterations before a direct solve is tried
// Below this share of the highest in the block, an eigenvalue counts as zero: no residual is small
// relative to it.
constexpr double zero_eigenvalue = 1e-9;
// The first pass of orthogonalization keeps all that may be more than rounding, since the second
// can mend it.
constexpr double first_pass_size = 1e-2;
// The second starts from unit vectors. One that shrinks much again was only the first pass's
// rounding.
constexpr double second_pass_size = 1e10;

// T such that T^T G T is the identity, without the directions in which G vanishes beside `size`.
Dense orthonormalizer(const Dense& gram, double size) {
  if (gram.cols() == 0) return gram;
  const Eigen::SelfAdjointEigenSolver<Dense> eigen(gram);
  const auto kept = (eigen.eigenvalues().array() > dependent * size).count();
  return eigen.eigenvectors().rightCols(kept) *
         eigen.eigenvalues().tail(kept).cwiseInverse().cwiseSqrt().asDiagonal();
}

// A rigid motion is not below a shift of zero, though rounding may put it there.
bool is_below(double value, double shift, double highest) {
  constexpr double rounding = 1e-7;
  return value < shift - rounding * std::abs(highest);
}

class Lobpcg {
 public:
  Lobpcg(const DistributedOperator& k, const DistributedOperator& m, const EigenOptions& options,
         bool inverts)
      : pencil_(k, m, options, inverts),
        options_(options),
        block_(options.count + std::max(3, options.count / 4)),  // the last converge slowly
        s_(k.map().size(), 3 * block_),
        ks_(s_.rows(), s_.cols()),
        ms_(s_.rows(), s_.cols()) {
    std::vector<DistributedVector> start = options.guess;
    if (!pencil_.is_inverted())
      start.insert(start.end(), k.null_space().begin(), k.null_space().end());
    for (Index j = 0; j < std::min(block_, std::ssize(start)); ++j) {
      require_same_layout(k.map(), start[j].map(), "K and the guess");
      pencil_.make_start(start[j]);
      set(s_, j, start[j]);
    }
    extend(std::min(block_, std::ssize(start)));

    // Random vectors fill the rest of the block.
    for (Index j = size_; j < block_; ++j) {
      DistributedVector x(k.map(), [&](Index i) { return noise(i * block_ + j); });
      pencil_.make_start(x);
      set(s_, j, x);
    }
    extend(block_ - size_);
    if (size_ < options.count)
      fail("{} eigenvalues are asked for, but the problem has only {}", options.count, size_);
    block_ = size_;
  }

  // It gives up as soon as it sees an eigenvalue below `floor`. A Ritz value is an upper bound.
  std::optional<EigenResult> run(std::optional<double> floor = std::nullopt) {
    for (int iteration = 0;; ++iteration) {
      take_ritz_pairs();
      if (floor && is_below(lambda(0), *floor, highest())) return std::nullopt;
      const Index active = put_corrections();
      const bool is_done = std::all_of(residuals_.begin(), residuals_.begin() + options_.count,
                                       [&](double r) { return r <= options_.tol; });
      if (is_done) return result(Status::converged, iteration);
      if (iteration >= options_.max_iter) return result(Status::max_iterations, iteration);
      if (options_.monitor && !options_.monitor(result(Status::stopped, iteration)))
        return result(Status::stopped, iteration);
      if (iteration == patience) pencil_.strengthen();
      for (Index j = size_; j < size_ + active; ++j) set(s_, j, pencil_.correction(get(s_, j)));
      extend(active);
    }
  }

 private:
  bool is_finite(Index j) const {
    return pencil_.form() == Pencil::Form::plain || values_[j] < dependent * values_[0];
  }
  double lambda(Index j) const { return pencil_.original(values_[j]); }
  double highest() const {
    Index j = block_ - 1;
    while (j > 0 && !is_finite(j)) --j;
    return lambda(j);
  }

  DistributedVector get(const Dense& from, Index j) const {
    DistributedVector x(pencil_.map());
    std::copy_n(from.col(j).data(), x.size(), x.data());
    return x;
  }
  static void set(Dense& to, Index j, const DistributedVector& x) {
    std::copy_n(x.data(), x.size(), to.col(j).data());
  }
  Dense products(const Columns& a, const Columns& b) const {
    Dense all = a.transpose() * b;
    pencil_.map().comm().reduce(std::span(all.data(), all.size()), MPI_SUM);
    if (!all.allFinite()) fail<SolveError>("eigensolve has met a number that is not finite");
    return all;
  }
  // Replaces the columns from `first` on by combinations of them, some rows at a time.
  static void combine(Dense& a, Index first, const Dense& weights) {
    constexpr Index rows = 512;
    for (Index i = 0; i < a.rows(); i += rows) {
      const Index n = std::min(rows, a.rows() - i);
      a.block(i, first, n, weights.cols()) = a.block(i, first, n, weights.rows()) * weights;
    }
  }

  // Takes the n columns after the basis into it, as far as they are independent. A second pass
  // mends the first's rounding.
  void extend(Index n) {
    for (int pass = 0; pass < 2 && n > 0; ++pass) {
      auto w = s_.middleCols(size_, n);
      const Dense along = products(ms_.leftCols(size_), w);
      w.noalias() -= s_.leftCols(size_) * along;
      for (Index j = size_; j < size_ + n; ++j) set(ms_, j, pencil_.mass_times(get(s_, j)));

      // Each column is scaled by its length before the projection, so that what has cancelled shows
      // as small.
      const Dense gram = products(w, ms_.middleCols(size_, n));
      const Eigen::VectorXd before = gram.diagonal() + along.colwise().squaredNorm().transpose();
      if (before.minCoeff() < 0)
        fail(
            "eigensolve needs a positive definite M; or where a part has no mass, a positive "
            "definite K - shift M");
      const Eigen::VectorXd scales = (before.array() > 0).select(before.array().rsqrt(), 0);
      const Dense weights =
          scales.asDiagonal() * orthonormalizer(scales.asDiagonal() * gram * scales.asDiagonal(),
                                                pass == 0 ? first_pass_size : second_pass_size);
      combine(s_, size_, weights);
      if (pass == 1) combine(ms_, size_, weights);
      n = weights.cols();
    }
    for (Index j = size_; j < size_ + n; ++j) set(ks_, j, pencil_.times(get(s_, j)));
    size_ += n;
  }

  // Leaves X, and then P.
  void take_ritz_pairs() {
    const Dense projected =
        products((pencil_.is_inverted() ? ms_ : s_).leftCols(size_), ks_.leftCols(size_));
    const Eigen::SelfAdjointEigenSolver<Dense> eigen((projected + projected.transpose()) / 2);
    values_ = eigen.eigenvalues().head(block_);
    const Dense x = eigen.eigenvectors().leftCols(block_);
    const Dense rest = eigen.eigenvectors().rightCols(size_ - block_);

    // The old vectors' parts outside the new ones.
    Dense change = rest.topRows(block_).transpose() * x.topRows(block_);
    for (Index j = 0; j < block_ && change.rows() > 0; ++j) change.col(j).normalize();
    Dense p = rest * change;
    for (int pass = 0; pass < 2; ++pass) p = p * orthonormalizer(p.transpose() * p, 1);

    Dense weights(size_, block_ + p.cols());
    weights << x, p;
    for (Dense* columns : {&s_, &ks_, &ms_}) combine(*columns, 0, weights);
    size_ = weights.cols();
  }

  // |lambda M x|, in the terms of the pencil's form. It is no less than what rounding allows.
  double scale_of_residual(Index j, const DistributedVector& right) const {
    if (pencil_.is_inverted()) return std::abs(values_[j]) * norm(right);
    if (!is_finite(j)) return std::abs(values_[0]) * norm(right);
    const bool is_swapped = pencil_.form() == Pencil::Form::swapped;
    const bool is_zero = std::abs(lambda(j)) < zero_eigenvalue * std::abs(highest());
    const double inertia = std::abs(is_zero ? zero_mode * highest() : lambda(j)) *
                           norm(is_swapped ? get(ks_, j) : right);
    return std::max(inertia, pencil_.rounding_in(get(s_, j)) / options_.tol) *
           (is_swapped ? -values_[j] : 1);
  }

  // Puts the residuals that are not yet small after the basis, and returns how many they are.
  Index put_corrections() {
    residuals_.clear();
    Index active = 0;
    for (Index j = 0; j < block_; ++j) {
      const DistributedVector right = get(pencil_.is_inverted() ? s_ : ms_, j);
      const DistributedVector r = get(ks_, j).add(-values_[j], right);
      const double size = norm(r);
      residuals_.push_back(size > 0 ? size / scale_of_residual(j, right) : 0);
      if (!(residuals_.back() <= options_.tol)) set(s_, size_ + active++, r);
    }
    return active;
  }

  EigenResult result(Status status, int iterations) const {
    EigenResult found{
        status, "", {}, {}, {residuals_.begin(), residuals_.begin() + options_.count}, iterations};
    const Communicator& comm = pencil_.map().comm();
    for (Index j = 0; j < options_.count; ++j) {
      if (status == Status::converged && pencil_.is_inverted() && values_[j] >= 0)
        fail("{} eigenvalues are asked for, but only {} lie above the shift", options_.count, j);
      const bool is_swapped = pencil_.form() == Pencil::Form::swapped;
      if (status == Status::converged && is_swapped && !is_finite(j))
        fail("{} eigenvalues are asked for, but the problem has only {}, since a part has no mass",
             options_.count, j);
      found.values.push_back(lambda(j));
      const double to_unit_mass = is_swapped && is_finite(j) ? 1 / std::sqrt(-values_[j]) : 1;
      const bool is_empty = s_.rows() == 0;
      const bool flips = comm.max(is_empty ? 0 : s_.col(j).maxCoeff()) <
                         -comm.min(is_empty ? 0 : s_.col(j).minCoeff());
      found.vectors.push_back((flips ? -to_unit_mass : to_unit_mass) * get(s_, j));
    }
    if (status == Status::stopped) found.message = "the monitor stopped it";
    if (status == Status::max_iterations) {
      found.message = fmt::format(
          "a residual is still {:.2g} after {} iterations; if K has many zero eigenvalues, as for "
          "Maxwell's equations, give a positive shift",
          std::ranges::max(found.residuals), iterations);
    }
    return found;
  }

  Pencil pencil_;
  const EigenOptions& options_;
  Index block_, size_ = 0;
  Dense s_, ks_, ms_;  // the basis, and its products with K and M
  Eigen::VectorXd values_;
  std::vector<double> residuals_;
};

// Without entries there is no factorization to reach past the eigenvalues below the shift, so those
// are found too.
EigenResult with_those_below(const DistributedOperator& k, const DistributedOperator& m,
                             const EigenOptions& options) {
  EigenOptions wider = options;
  for (++wider.count;;) {
    if (wider.count > most_eigenvalues)
      fail(
          "too many eigenvalues lie below the shift; give two assembled matrices, so that it can "
          "be factored");
    EigenResult found = Lobpcg(k, m, wider, false).run().value();
    const auto below = static_cast<int>(std::ranges::count_if(found.values, [&](double value) {
      return is_below(value, options.shift.value(), found.values.back());
    }));
    if (found.converged() && wider.count - below < options.count) {
      wider.count = (below == wider.count ? 2 * below : below) + options.count;
      wider.guess = std::move(found.vectors);
      continue;
    }
    const int first = std::min(below, wider.count - options.count);
    const auto wanted = [&]<class T>(const std::vector<T>& all) {
      return std::vector<T>(all.begin() + first, all.begin() + first + options.count);
    };
    return {found.status,          found.message,           wanted(found.values),
            wanted(found.vectors), wanted(found.residuals), found.iterations};
  }
}

}  // namespace
}  // namespace detail

void EigenResult::require_converged() const {
  if (!converged()) throw SolveError("eigensolve did not converge: " + message);
}

EigenResult eigensolve(const DistributedOperator& k, const DistributedOperator& m,
                       const EigenOptions& options) {
  constexpr int most = detail::most_eigenvalues;
  if (options.count < 1 || options.count > most)
    detail::fail("count is {}, but must be 1 to {}", options.count, most);
  if (!(options.tol > 0) || !std::isfinite(options.shift.value_or(0)))
    detail::fail("eigensolve needs a positive tol, and a finite shift");
  // As a rule it lies below them all, and needs no factorization.
  if (options.shift.value_or(0) <= 0) {
    if (std::optional<EigenResult> found = detail::Lobpcg(k, m, options, false).run(options.shift))
      return *found;
    if (detail::as_matrix(k) == nullptr || detail::as_matrix(m) == nullptr)
      return detail::with_those_below(k, m, options);
  }
  return detail::Lobpcg(k, m, options, true).run().value();
}

}  // namespace milpa
