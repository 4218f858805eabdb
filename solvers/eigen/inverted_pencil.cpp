// Shifted and inverted, K x = lambda M x becomes
//     (K - s M)^-1 M x = x / (lambda - s),
// so the eigenvalues near s are the largest (Ericsson and Ruhe, Math. Comp. 35, 1980). A complex
// s = a + i b takes the real system
//     [ K - a M    b M   ]
//     [  -b M    K - a M ].
//
// On Complex fields, K and M are themselves such real systems. They have each eigenvalue with the
// vector (c, -i c), and its conjugate with (c*, i c*). Only the first kind is kept.
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/eigen/inverted_pencil.hpp>
#include <milpa/solvers/eigen/pencil.hpp>

namespace milpa::detail {
namespace {

// Each entry becomes a block of 2 x 2.
Matrix with_imaginary_part(const Matrix& re, double factor, const Matrix& im) {
  const std::array parts{scalar_rows(re), scalar_rows(im)};
  GlobalRows rows;
  rows.block_size = 2;
  for (Local i = 0; i < re.map().size(); ++i) {
    rows.add_row(re.map().global_entry(i));
    for (const int part : {0, 1}) {
      const IndexMap& map = (part == 0 ? re : im).map();
      for (Index k = parts[part].starts[i]; k < parts[part].starts[i + 1]; ++k) {
        const double a = part == 0 ? parts[part].values[k] : 0;
        const double b = part == 1 ? factor * parts[part].values[k] : 0;
        if (a != 0 || b != 0)
          rows.add_block(map.global_entry(parts[part].columns[k]), {a, -b, b, a});
      }
    }
  }
  return transform(re.map().comm(), rows);
}

std::vector<std::pair<Local, Local>> complex_unknowns(std::span<const FieldOffers> fields) {
  std::vector<std::pair<Local, Local>> parts;
  for (std::size_t f = 0; f < fields.size(); f += 2) {
    if (f + 1 == fields.size() || !fields[f + 1].name.starts_with(imaginary_part_of)) return {};
    for (std::size_t e = 0; e < fields[f].entries.size(); ++e)
      parts.emplace_back(fields[f].entries[e], fields[f + 1].entries[e]);
  }
  return parts;
}

}  // namespace

ComplexVector& ComplexVector::add(std::complex<double> factor, const ComplexVector& other) {
  re.add(factor.real(), other.re).add(-factor.imag(), other.im);
  im.add(factor.real(), other.im).add(factor.imag(), other.re);
  return *this;
}

std::complex<double> ComplexVector::inner(const ComplexVector& other) const {
  const auto [real_part, imaginary_part] =
      Summation(re.map().comm(), true).over(re.size(), [&](Local i) {
        return std::array{re[i] * other.re[i] + im[i] * other.im[i],
                          re[i] * other.im[i] - im[i] * other.re[i]};
      });
  return {real_part, imaginary_part};
}

InvertedPencil::InvertedPencil(const Matrix& k, const Matrix& m, const NearOptions& options)
    : m_(m),
      target_(options.target),
      constraints_(conditions_of(k)),
      parts_(complex_unknowns(k.offers().fields)) {
  require_same_layout(k.map(), m.map(), "K and M");
  const Matrix real_part = matrix_sum(k, -target_.real(), m);
  if (target_.imag() == 0) {
    shifted_.emplace(real_part);
  } else {
    shifted_.emplace(with_imaginary_part(real_part, -target_.imag(), matrix_sum(m, 0, k)));
    for (Local i = 0; i < k.map().size(); ++i)
      places_.push_back(2 * shifted_->map().local(k.map().global_entry(i)));
  }
  if (!shifted_->null_space().empty())
    fail("the target {:g} is an eigenvalue, since something is free to move; move it a little",
         target_.real());
  SolverOptions linear = options.linear;
  linear.tol = std::min(linear.tol, options.tol);
  solver_.emplace(*shifted_, linear);
}

DistributedVector InvertedPencil::solved(const DistributedVector& b) {
  DistributedVector x(b.map());
  if (const SolveResult result = solver_->solve(b, x); !result.converged()) {
    fail<SolveError>(
        "K - target M cannot be inverted, so the target may be an eigenvalue; move it a little "
        "({})",
        result.message);
  }
  return x;
}

void InvertedPencil::keep_own_eigenvectors(ComplexVector& x) const {
  for (const auto& [i, j] : parts_) {
    x.re[i] = (x.re[i] - x.im[j]) / 2;
    x.im[i] = (x.im[i] + x.re[j]) / 2;
    x.re[j] = x.im[i];
    x.im[j] = -x.re[i];
  }
}

ComplexVector InvertedPencil::times(const ComplexVector& x) {
  ComplexVector y = x;
  for (DistributedVector* part : {&y.re, &y.im}) {
    constraints_->distribute(*part);
    constraints_->condense(*part = m_ * *part);
    if (target_.imag() == 0) *part = solved(*part);
  }
  if (target_.imag() != 0) {
    DistributedVector both(shifted_->map());
    for (Local i = 0; i < y.re.size(); ++i)
      std::tie(both[places_[i]], both[places_[i] + 1]) = std::pair(y.re[i], y.im[i]);
    both = solved(both);
    for (Local i = 0; i < y.re.size(); ++i)
      std::tie(y.re[i], y.im[i]) = std::pair(both[places_[i]], both[places_[i] + 1]);
  }
  for (DistributedVector* part : {&y.re, &y.im}) constraints_->distribute(*part);
  keep_own_eigenvectors(y);
  return y;
}

}  // namespace milpa::detail
