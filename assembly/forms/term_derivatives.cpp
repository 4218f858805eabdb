// A term is the sum over the test slots s of f_s(u) v_s, so its matrix has the coefficients
//     C_st = df_s / du_t,
// for each slot t of the unknown. The lambda's own arithmetic carries them along: forward
// differentiation (Griewank and Walther, Evaluating Derivatives, 2008). Where it has lost them,
//     C_st = (f_s(u_t + step) - f_s(u_t - step)) / (2 step).
#include <bit>

#include <milpa/assembly/forms/term_derivatives.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

constexpr std::uint64_t all_but_sign = ~std::uint64_t{0} >> 1U;
// The cube root of the machine's precision, at which a central difference is at its best.
constexpr double difference_step = 6e-6;

}  // namespace

TermDerivatives::TermDerivatives(const TermOnSpace& term, CellBatch& batch,
                                 std::span<const double> sizes)
    : term_(term),
      batch_(batch),
      sizes_(sizes),
      slots_(term.space(), batch.sides()),
      width_(slots_.count + 4),
      out_(place(lanes, 0, 0), 0.0),
      other_(out_.size(), 0.0),
      unexpected_(place(1, 0, 0), 0) {
  for (int test = 0; test < slots_.count; ++test) {
    for (int trial = 0; trial <= slots_.count && slots_.exists(test); ++trial) {
      const bool watched = trial < slots_.count ? slots_.exists(trial) : term.state == nullptr;
      unexpected_[place(0, test, trial)] = watched ? all_but_sign : 0;
    }
  }
}

Noticed TermDerivatives::evaluate(int q, Buffer<double>& out) {
  return batch_.run(term_.integral.derivatives, term_.integral, q, q + 1, out.data());
}

// For a lambda that has put the unknown into plain numbers. Its values are right, but not its
// derivatives.
void TermDerivatives::take_differences(int q, unsigned of_lanes) {
  Lanes* unknown = batch_.unknown_at(q);
  const MeshPart& mesh = term_.space().part();
  for (const Slots::Component& component : slots_.components) {
    const int field = slots_.fields[component.field].index;
    const double size = sizes_.empty() || sizes_[field] == 0 ? 1 : sizes_[field];
    for (int trial = component.slot; trial <= component.slot + slots_.dimensions; ++trial) {
      const Lanes middle = unknown[trial];
      const double typical = trial == component.slot ? size : size / norm(mesh.high - mesh.low);
      Lanes step{};
      for (int lane = 0; lane < lanes; ++lane)
        step[lane] = term_.state == nullptr
                         ? 1
                         : difference_step * std::max(typical, std::abs(middle[lane]));
      for (const double side : {1.0, -1.0}) {
        for (int lane = 0; lane < lanes; ++lane)
          unknown[trial][lane] = middle[lane] + side * step[lane];
        evaluate(q, other_);
        for (int lane = 0; lane < batch_.size(); ++lane) {
          for (int test = 0; test < slots_.count && (of_lanes >> lane & 1U) != 0; ++test) {
            double& derivative = out_[place(lane, test, trial)];
            const double value = other_[place(lane, test, slots_.count)];
            derivative = side > 0 ? value : (derivative - value) / (2 * step[lane]);
          }
        }
      }
      unknown[trial] = middle;
    }
  }
}

// Whether `other_`, taken at this unknown, is what a linear term with the derivatives of `out_`
// gives.
bool TermDerivatives::follows_derivatives(const Lanes* unknown, int lane, bool exactly,
                                          bool may_overflow) const {
  double miss = 0;
  double size = 0;
  for (int test = 0; test < slots_.count; ++test) {
    double rest = other_[place(lane, test, slots_.count)] - out_[place(lane, test, slots_.count)];
    for (int trial = 0; trial < slots_.count && slots_.exists(test); ++trial) {
      if (!slots_.exists(trial)) continue;
      const double derivative = out_[place(lane, test, trial)];
      const double there = other_[place(lane, test, trial)];
      const bool both_bad = !std::isfinite(there) && (may_overflow || !std::isfinite(derivative));
      if (exactly && there != derivative && !both_bad) return false;
      rest -= derivative * unknown[trial][lane];
      size += std::abs(derivative * unknown[trial][lane]);
    }
    if (slots_.exists(test)) miss += std::abs(rest);
  }
  // Of the terms' size, which leaves room for their rounding.
  constexpr double linear_to_within = 1e-10;
  return exactly || !(miss > linear_to_within * size ||
                      (std::isnan(miss) && std::isfinite(size) && !may_overflow));
}

// The derivatives were taken at zero. A linear term has the same ones for an unknown of either sign
// and any size.
void TermDerivatives::require_linear(int q, unsigned by_differences) {
  Lanes* unknown = batch_.unknown_at(q);
  bool linear = true;
  for (const double scale : {1.0, -1.0, 1e6, -1e6}) {
    for (int slot = 0; slot < slots_.count; ++slot)
      unknown[slot].values.fill(slots_.exists(slot) ? scale * (0.6 + 0.3 * noise(slot)) : 0);
    const unsigned inexact = by_differences | evaluate(q, other_).lost_derivatives;
    for (int lane = 0; lane < batch_.size(); ++lane)
      linear = linear &&
               follows_derivatives(unknown, lane, (inexact >> lane & 1U) == 0, std::abs(scale) > 1);
    if (!linear) break;
  }
  std::fill_n(unknown, slots_.count, Lanes{});
  if (!linear)
    fail(
        "the form is not linear in its unknown, so it has no matrix; use NonlinearSystem and "
        "newton");
}

// Whether a pair that has been zero so far is so no longer.
bool TermDerivatives::has_news() const {
  return with_simd([out = out_.data(), watched = unexpected_.data(), n = place(1, 0, 0)]()
                       MILPA_INLINE {
                         std::uint64_t bits = 0;
                         for (Index k = 0; k < n; ++k) {
                           std::uint64_t any = 0;
                           for (int lane = 0; lane < lanes; ++lane)
                             any |= std::bit_cast<std::uint64_t>(out[lane * n + k]);
                           bits |= any & watched[k];
                         }
                         return bits != 0;
                       });
}

void TermDerivatives::add_pairs(int q) {
  for (Index k = 0; k < std::ssize(out_); ++k) {
    const auto test = static_cast<int>(k / width_ % slots_.count);
    const auto trial = static_cast<int>(k % width_);
    if (out_[k] == 0 || unexpected_[place(0, test, trial)] == 0) continue;
    if (trial == slots_.count && std::isfinite(out_[k]))
      fail("a bilinear form has a term without the unknown; move it to the linear form");
    if (trial == slots_.count) batch_.refuse_not_finite(static_cast<int>(k / place(1, 0, 0)), q);
    unexpected_[place(0, test, trial)] = 0;
    pairs_.push_back({test, trial, std::vector<Lanes>(batch_.geometry().points(), Lanes{})});
  }
  std::ranges::sort(pairs_, {}, [](const Pair& pair) { return std::pair(pair.test, pair.trial); });
}

void TermDerivatives::sample() {
  for (int q = 0; q < batch_.geometry().points(); ++q) {
    const Noticed noticed = evaluate(q, out_);
    if (noticed.lost_derivatives != 0) take_differences(q, noticed.lost_derivatives);
    if (term_.state == nullptr && (noticed.nonlinear || noticed.lost_derivatives != 0 || first_))
      require_linear(q, noticed.lost_derivatives);
    first_ = false;
    if (has_news()) add_pairs(q);

    // The sum of 0 x stays zero unless some x is not finite.
    Lanes zero{};
    with_lanes([&, step = place(1, 0, 0)](auto part) MILPA_INLINE {
      auto sum = part(zero);
      for (Pair& pair : pairs_) {
        const double* first = &out_[place(part.first, pair.test, pair.trial)];
        sum += 0 * (part(pair.at_points[q]) =
                        part.of([&](int k) MILPA_INLINE { return first[k * step]; }));
      }
      part(zero) = sum;
    });
    for (int lane = 0; lane < batch_.size(); ++lane) {
      if (zero[lane] != 0) batch_.refuse_not_finite(lane, q);
    }
  }
}

}  // namespace milpa::detail
