// The largest eigenvalues of an operator B, by Arnoldi's method with thick restarts (Morgan, Math.
// Comp. 65, 1996). It keeps an orthonormal basis V, and W = B V. The eigenpairs (theta, y) of the
// small matrix V* W give the approximations (theta, V y), with the residuals W y - theta V y. When
// the basis is full, it shrinks to the best of those, and grows again from a residual.
//
// One starting vector leads to only one vector of a multiple eigenvalue. So once all wanted pairs
// have converged, the search starts again beside them, until it finds nothing larger.
#include <numeric>

#include <Eigen/Eigenvalues>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/eigen/inverted_pencil.hpp>

namespace milpa {
namespace {

using detail::ComplexVector;
using detail::count;
using Number = std::complex<double>;

constexpr int most_near = 200;
// A vector of which no more than this is new adds nothing to the basis.
constexpr double nothing_new = 1e-13;
// Of the largest theta; a smaller one stands for an infinite eigenvalue.
constexpr double vanishing_theta = 1e-12;
// The pair beyond the wanted ones need only be known well enough to be compared with them.
constexpr double rough_residual = 1e-4;

class Arnoldi {
 public:
  Arnoldi(const Matrix& k, const Matrix& m, const NearOptions& options)
      : map_(k.map()), options_(options), pencil_(k, m, options) {}

  ComplexEigenResult run() {
    const int wanted = options_.count;
    const int kept = wanted + 3 + wanted / 2;
    const int full = 2 * wanted + 16;
    std::optional<double> last_settled;  // the smallest wanted theta, before the last new start
    for (ComplexVector next = start(options_.guess);;) {
      bool has_room = true;
      while (count(basis_) < full && (has_room = extend(next) || extend(start({}))))
        next = images_.back();
      find_pairs(kept);
      if (count(thetas_) < wanted) {
        detail::fail("{} eigenvalues are wanted, but this pencil has only {} finite ones", wanted,
                     thetas_.size());
      }
      report(wanted);

      const int open = first_unconverged(wanted, last_settled.has_value());
      const double smallest = std::abs(thetas_[wanted - 1]);
      const bool is_confirmed = last_settled && smallest <= *last_settled * (1 + rough_residual);
      if (!has_room || (open < 0 && is_confirmed)) return ended(Status::converged, "");
      if (options_.monitor && !options_.monitor(result_))
        return ended(Status::stopped, "a monitor stopped it");
      if (result_.iterations >= options_.max_iter) {
        return ended(Status::max_iterations,
                     "raise max_iter, or move the target nearer to the wanted eigenvalues");
      }
      if (open < 0) last_settled = smallest;
      next = open < 0 ? start({}) : residual(open);
      shrink_to(open < 0 ? wanted : count(thetas_));
    }
  }

 private:
  // The operator rids a vector of the parts whose eigenvalues are infinite.
  ComplexVector start(std::span<const DistributedVector> guess) {
    constexpr double beside_guess = 1e-6;
    const Index seed = ++starts_ * map_.global_size();
    ComplexVector x(map_);
    x.re = DistributedVector(map_, [seed](Index i) { return detail::noise(seed + i); });
    x.re *= (guess.empty() ? 1 : beside_guess) / norm(x.re);
    for (const DistributedVector& given : guess) x.re += given;
    result_.iterations += 2;
    return pencil_.times(pencil_.times(x));
  }

  bool extend(ComplexVector x) {
    const double before = x.length();
    for (int pass = 0; pass < 2; ++pass) {
      for (const ComplexVector& v : basis_) x.add(-v.inner(x), v);
    }
    if (!(x.length() > nothing_new * before)) return false;
    basis_.push_back(ComplexVector(map_).add(1 / x.length(), x));
    images_.push_back(pencil_.times(basis_.back()));
    ++result_.iterations;
    const int last = count(basis_) - 1;
    small_.conservativeResize(last + 1, last + 1);
    for (int i = 0; i <= last; ++i) {
      small_(i, last) = basis_[i].inner(images_[last]);
      small_(last, i) = basis_[last].inner(images_[i]);
    }
    return true;
  }

  ComplexVector combination(const std::vector<ComplexVector>& vectors, const Number* y) const {
    ComplexVector sum(map_);
    for (const ComplexVector& v : vectors) sum.add(*y++, v);
    return sum;
  }
  ComplexVector residual(int pair) const {
    const Number* y = ys_.col(pair).data();
    return combination(images_, y).add(-thetas_[pair], combination(basis_, y));
  }

  // Of two that are as large, such as conjugates, the one with the higher lambda comes first.
  void find_pairs(int most) {
    thetas_.clear();
    if (basis_.empty()) return;
    const Eigen::ComplexEigenSolver<Eigen::MatrixXcd> solver(small_);
    const auto& values = solver.eigenvalues();
    std::vector<int> order(basis_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](int i) {
      return -std::abs(values[i]) + options_.tol * 100 * values[i].imag();
    });
    ys_.resize(count(basis_), std::min(most, count(basis_)));
    for (const int i : std::span(order).first(ys_.cols())) {
      if (!(std::abs(values[i]) > vanishing_theta * std::abs(values[order[0]]))) break;
      ys_.col(count(thetas_)) = solver.eigenvectors().col(i);
      thetas_.push_back(values[i]);
    }
  }

  int first_unconverged(int wanted, bool with_next) const {
    for (int pair = 0; pair < wanted; ++pair) {
      if (result_.residuals[pair] > options_.tol) return pair;
    }
    const bool is_open = with_next && wanted < count(thetas_) &&
                         residual(wanted).length() > rough_residual * std::abs(thetas_[wanted]);
    return is_open ? wanted : -1;
  }

  void shrink_to(int pairs) {
    Eigen::MatrixXcd q = ys_.leftCols(pairs);
    std::vector<ComplexVector> basis;
    std::vector<ComplexVector> images;
    for (int j = 0; j < pairs; ++j) {
      for (int step = 0; step < 2 * j; ++step)
        q.col(j) -= q.col(step % j).dot(q.col(j)) * q.col(step % j);
      q.col(j).normalize();
      basis.push_back(combination(basis_, q.col(j).data()));
      images.push_back(combination(images_, q.col(j).data()));
    }
    basis_ = std::move(basis);
    images_ = std::move(images);
    small_ = q.adjoint().lazyProduct(small_.lazyProduct(q).eval()).eval();
  }

  // The phase makes a vector's sum with fixed real weights real, and so a real vector real.
  void report(int wanted) {
    ComplexVector weights(map_);
    weights.re = DistributedVector(map_, [](Index i) { return 1 + detail::noise(i) / 2; });
    result_ = {.iterations = result_.iterations};
    for (int pair = 0; pair < wanted; ++pair) {
      const ComplexVector x = combination(basis_, ys_.col(pair).data());
      const ComplexVector turned =
          ComplexVector(map_).add(std::polar(1 / x.length(), -std::arg(weights.inner(x))), x);
      result_.values.push_back(options_.target + 1.0 / thetas_[pair]);
      result_.vectors.push_back(turned.re);
      result_.imaginary_parts.push_back(turned.im);
      result_.residuals.push_back(residual(pair).length() / std::abs(thetas_[pair]));
    }
  }

  ComplexEigenResult ended(Status status, std::string message) {
    result_.status = status;
    result_.message = std::move(message);
    return result_;
  }

  const IndexMap& map_;
  const NearOptions& options_;
  detail::InvertedPencil pencil_;
  std::vector<ComplexVector> basis_, images_;
  Eigen::MatrixXcd small_, ys_;
  std::vector<Number> thetas_;
  Index starts_ = 0;
  ComplexEigenResult result_;
};

}  // namespace

void ComplexEigenResult::require_converged() const {
  if (!converged()) throw SolveError("the eigenvalues did not converge: " + message);
}

ComplexEigenResult eigensolve_near(const Matrix& k, const Matrix& m, const NearOptions& options) {
  if (options.count < 1 || options.count > most_near)
    detail::fail("the count of eigenvalues is {}, but must be from 1 to {}", options.count,
                 most_near);
  if (!(options.tol > 0 && options.tol < 1) || !std::isfinite(std::abs(options.target)))
    detail::fail("eigensolve_near needs a finite target, and a tol between 0 and 1");
  for (const DistributedVector& guess : options.guess)
    detail::require_same_layout(k.map(), guess.map(), "K and a guess");
  return Arnoldi(k, m, options).run();
}

}  // namespace milpa
