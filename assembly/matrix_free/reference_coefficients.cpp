// With r for the reference coordinates, d/dx_d is the sum over k of (dr_k/dx_d) d/dr_k. So a
// coefficient between two gradients becomes
//     C_kl = |J| sum over d and e of (dr_k/dx_d) c_de (dr_l/dx_e).
// On an affine cell with constant coefficients that is the same at all points, and is kept once. So
// is a symmetric pair. A cell's numbers are the same whichever of these its batch allows.
#include <map>

#include <milpa/assembly/matrix_free/reference_coefficients.hpp>

namespace milpa::detail {
namespace {

using Pairs = std::vector<TermDerivatives::Pair>;

// Of a frame's size. It leaves room for the rounding of the coordinates of small cells.
constexpr double affine_to_within = 1e-12;

// The lanes in which the frames of all points are alike.
unsigned affine_lanes(const CellGeometry& geometry) {
  Lanes excess{};
  with_lanes([&](auto part) MILPA_INLINE {
    const auto& first = geometry.frame(0).inverse;
    for (int k = 0; k < geometry.part().dimension && !geometry.is_affine(); ++k) {
      typename decltype(part)::Register changes{};
      auto size = changes;
      for (int d = 0; d < 3; ++d) {
        size += part(first[k][d]) * part(first[k][d]);
        for (int q = 1; q < geometry.points(); ++q) {
          const auto change = part(geometry.frame(q).inverse[k][d]) - part(first[k][d]);
          changes += change * change;
        }
      }
      part(excess) += changes / size;
    }
  });
  unsigned found = 0;
  for (int lane = 0; lane < lanes; ++lane)
    found |=
        excess[lane] <= geometry.points() * affine_to_within * affine_to_within ? 1U << lane : 0;
  return found;
}

}  // namespace

std::vector<double> relative_weights(const Rule& rule) {
  std::vector<double> weights = rule.weights;
  for (double& weight : weights) weight = rule.weights[0] != 0 ? weight / rule.weights[0] : 1;
  return weights;
}

ReferenceCoefficients::ReferenceCoefficients(std::shared_ptr<TermCoefficients> term, Index batches)
    : term_(std::move(term)),
      batches_(batches),
      weights_(relative_weights(term_->batch().geometry().rule())),
      lists_(1) {}

std::span<const ReferenceCoefficients::Entry> ReferenceCoefficients::entries() const {
  return lists_.back()[0];
}

// A sum below the diagonal is taken in the order of its image, so that they have the same bits.
void ReferenceCoefficients::plan(const Pairs& pairs) {
  const Slots& slots = term_->slots();
  const int dimension = term_->batch().geometry().part().dimension;
  const auto lines_of = [&](int slot) {
    const int d = slot % component_slots - 1;
    const auto component =
        std::ranges::find(slots.components, slot - d - 1, &Slots::Component::slot);
    const auto first = static_cast<int>(component - slots.components.begin()) * (1 + dimension);
    std::vector<std::pair<int, Factor>> lines;
    if (d < 0) lines.emplace_back(first, Factor{});
    for (int k = 0; k < dimension && d >= 0; ++k)
      lines.emplace_back(first + 1 + k, Factor{&slots.geometry_of(*component), k, d});
    return lines;
  };

  std::map<std::pair<int, int>, std::vector<Share>> all;
  mirrors_.clear();
  for (int p = 0; p < count(pairs); ++p) {
    const int s = pairs[p].test;
    const int t = pairs[p].trial;
    for (const auto& [test, left] : lines_of(s)) {
      for (const auto& [trial, right] : lines_of(t))
        all[{test, trial}].push_back(test <= trial ? Share{p, {left, right}, {s, t}}
                                                   : Share{p, {right, left}, {t, s}});
    }
    const auto mirror = std::ranges::find_if(
        pairs, [&](const auto& other) { return other.test == t && other.trial == s; });
    mirrors_.push_back(mirror == pairs.end() ? -1 : static_cast<int>(mirror - pairs.begin()));
  }

  sums_.clear();
  auto& [own, shared] = lists_.emplace_back();
  std::map<std::pair<int, int>, int> upper;
  for (auto& [lines, shares] : all) {
    const auto [test, trial] = lines;
    std::ranges::sort(shares, {}, &Share::slots);
    sums_.push_back({own.emplace_back(Entry{test, trial, count(own)}), shares});
    shared.push_back(
        {test, trial, upper.try_emplace(std::minmax(test, trial), count(upper)).first->second});
  }
  planned_pairs_ = pairs.size();
}

bool ReferenceCoefficients::is_symmetric(const Pairs& pairs) const {
  const auto are_equal = [](const Lanes& a, const Lanes& b) { return a.values == b.values; };
  const std::size_t points = term_->is_constant() ? 1 : weights_.size();
  for (int p = 0; p < count(pairs); ++p) {
    const std::span own(pairs[p].at_points.data(), points);
    if (mirrors_[p] < 0) return false;
    if (mirrors_[p] > p &&
        !std::equal(own.begin(), own.end(), pairs[mirrors_[p]].at_points.begin(), are_equal))
      return false;
  }
  return true;
}

unsigned ReferenceCoefficients::uniform_lanes(const Pairs& pairs) const {
  const BatchSides sides = term_->batch().sides();
  unsigned uniform = (1U << lanes) - 1;
  for (const TermDerivatives::Pair& pair : pairs) {
    for (std::size_t q = 1; q < weights_.size() && uniform != 0 && !term_->is_constant(); ++q) {
      for (int lane = 0; lane < lanes; ++lane)
        uniform &= pair.at_points[q][lane] == pair.at_points[0][lane] ? ~0U : ~(1U << lane);
    }
  }
  for (const BatchGeometry* geometry : {sides.inside, sides.outside})
    uniform &= geometry != nullptr && uniform != 0 ? affine_lanes(*geometry) : ~0U;
  return uniform;
}

void ReferenceCoefficients::add_up(const Sum& sum, const Pairs& pairs, long points, Lanes* out,
                                   long step) const {
  const CellGeometry& geometry = term_->batch().geometry();
  with_lanes([&](auto part) MILPA_INLINE {
    for (int q = 0; q < points; ++q) {
      typename decltype(part)::Register total{};
      for (const Share& share : sum.shares) {
        auto value = part(pairs[share.pair].at_points[q]);
        for (const Factor& factor : share.factors) {
          if (factor.geometry != nullptr)
            value *= part(factor.geometry->frame(q).inverse[factor.row][factor.column]);
        }
        total += value;
      }
      part(out[q * step]) = total * part(geometry.weight(q)) * (1 / weights_[q]);
    }
  });
}

ReferenceCoefficients::Stored ReferenceCoefficients::store(std::span<const Local> cells) {
  const Pairs& pairs = term_->sample(cells);
  if (pairs.size() != planned_pairs_) plan(pairs);
  const bool symmetric = is_symmetric(pairs);
  are_symmetric_ = are_symmetric_ && symmetric;
  const unsigned uniform = uniform_lanes(pairs);
  const std::vector<Entry>& entries = lists_.back()[symmetric ? 1 : 0];
  long places = 0;
  for (const Entry& entry : entries) places = std::max(places, entry.place + 1L);

  const long points = uniform + 1 == 1U << lanes ? 1 : count(weights_);
  const Stored stored{&entries, std::ssize(values_), places, points > 1 ? places : 0};
  // Room that is never touched costs nothing.
  if (stored.first + points * places > static_cast<Index>(values_.capacity()))
    values_.reserve(stored.first + std::max<Index>(batches_, 1) * points * places);
  --batches_;
  values_.resize(stored.first + points * places);

  Lanes* out = values_.data() + stored.first;
  for (std::size_t k = 0; k < sums_.size(); ++k) {
    if (!symmetric || entries[k].test <= entries[k].trial)
      add_up(sums_[k], pairs, points, out + entries[k].place, places);
  }
  for (int lane = 0; lane < lanes; ++lane) {
    for (long k = places; k < points * places && (uniform >> lane & 1U) != 0; ++k)
      out[k][lane] = out[k - places][lane];
  }
  return stored;
}

template <class T>
void apply_coefficients(const ReferenceCoefficients::Stored& stored, const T* values,
                        std::span<const T> weights, std::span<const int> tests, const T* unknown,
                        T* factors) {
  using Register = typename RowPart<T>::Register;
  constexpr long parts = RowPart<T>::in_a_row;
  const auto on_points = [&](auto step) {
    with_simd([=, entries = std::span(*stored.entries), first = stored.first]() MILPA_INLINE {
      const long line = parts * count(weights);
      for_blocks<8 / parts>(count(weights), [&](int q, auto width) MILPA_INLINE {
        constexpr int n = parts * decltype(width)::value;
        const Register* c = reinterpret_cast<const Register*>(values) + parts * (first + q * step);
        const Register* u = reinterpret_cast<const Register*>(unknown) + parts * q;
        for (long bytes = 0; bytes < 32L * n * step; bytes += 64) fetch_ahead(c, bytes + 2048);
        auto entry = entries.begin();
        for (const int test : tests) {
          Register sums[n] = {};
          for (; entry != entries.end() && entry->test == test; ++entry) {
            const Register* own = c + parts * entry->place;
            const Register* trial = u + line * entry->trial;
            for (int k = 0; k < n; ++k)
              sums[k] += own[k / parts * parts * step + k % parts] * trial[k];
          }
          Register* f = reinterpret_cast<Register*>(factors) + line * test + parts * q;
          for (int k = 0; k < n; ++k) f[k] = weights[q + k / parts] * sums[k];
        }
      });
    });
  };
  stored.step == 0 ? on_points(std::integral_constant<long, 0>{}) : on_points(stored.step);
}

template void apply_coefficients(const ReferenceCoefficients::Stored&, const double*,
                                 std::span<const double>, std::span<const int>, const double*,
                                 double*);
template void apply_coefficients(const ReferenceCoefficients::Stored&, const float*,
                                 std::span<const float>, std::span<const int>, const float*,
                                 float*);

}  // namespace milpa::detail
