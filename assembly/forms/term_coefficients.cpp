#include <milpa/assembly/forms/term_coefficients.hpp>

namespace milpa::detail {

TermCoefficients::TermCoefficients(const TermOnSpace& term, const Patch& patch,
                                   std::span<const double> sizes) {
  const bool constant =
      !term.has_entries(patch) ||
      (term.state == nullptr && term.may_be_constant() && take_if_constant(term, patch));
  int derivatives = 2;
  for (const Pair& pair : constants_) {
    const auto is_derivative = [](int slot) { return slot % component_slots != 0 ? 1 : 0; };
    derivatives = std::min(derivatives, is_derivative(pair.test) + is_derivative(pair.trial));
  }
  batch_ = term.batch(
      patch, constant ? term.degree_if_constant(patch, 2, derivatives) : term.degree(patch));
  slots_.emplace(term.space(), batch_->sides());
  if (!constant) derivatives_.emplace(term, *batch_, sizes);
  for (Pair& pair : constants_)
    pair.at_points.resize(batch_->geometry().points(), Lanes{pair.at_points[0]});
}

// A lambda that asks for nothing at one point is the same at all.
bool TermCoefficients::take_if_constant(const TermOnSpace& term, const Patch& patch) {
  const auto probe = term.batch(patch, 0);
  probe->load(std::span(patch.cells).first(1));
  TermDerivatives derivatives(term, *probe, {});
  derivatives.sample();
  if (probe->was_asked()) return false;
  constants_ = std::move(derivatives.pairs());
  for (Pair& pair : constants_) pair.at_points[0].values.fill(double{pair.at_points[0][0]});
  return true;
}

const std::vector<TermDerivatives::Pair>& TermCoefficients::sample(std::span<const Local> cells) {
  batch_->load(cells);
  if (!derivatives_) return constants_;
  derivatives_->sample();
  return derivatives_->pairs();
}

}  // namespace milpa::detail
