#include <cmath>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/nonlinear/bounded_system.hpp>

namespace milpa::detail {

BoundedSystem::BoundedSystem(NonlinearOperator& f, const IndexMap& map,
                             const NewtonOptions& options, Corrections& corrections)
    : f_(f), corrections_(corrections) {
  if (options.matrix_free || options.precondition_with != nullptr)
    fail("bounds need the assembled Jacobian, so they take no matrix_free or precondition_with");
  if (map.block_size() == 0) fail("bounds take no matrix with blocks of varying size");
  const auto& [lower, upper] = options.bounds;
  if (lower) require_same_layout(map, lower->map(), "the unknown and its lower bound");
  if (upper) require_same_layout(map, upper->map(), "the unknown and its upper bound");
  map.comm().together([&, &least = lower, &most = upper] {
    for (Local i = 0; i < map.size(); ++i) {
      const double low = least ? (*least)[i] : -HUGE_VAL;
      const double high = most ? (*most)[i] : HUGE_VAL;
      if (!(low <= high) || low == HUGE_VAL || high == -HUGE_VAL) {
        fail("the bounds of entry {} leave it no value: they are {:g} and {:g}",
             map.global_entry(i), low, high);
      }
      if (low > -HUGE_VAL) all_limits_.push_back({i, low, 1});
      if (high < HUGE_VAL) all_limits_.push_back({i, high, -1});
    }
  });
}

void BoundedSystem::linearize(const DistributedVector& x) {
  jacobian_ = &f_.jacobian(x);
  limits_ = all_limits_;
  if (const auto elimination = jacobian_->offers().elimination) {
    std::erase_if(limits_, [&](const Limit& limit) {
      return std::ranges::binary_search(elimination->constraints->entries(), limit.entry);
    });
  }
}

double BoundedSystem::stiffness(Local entry) const {
  const double size = row_sums(*jacobian_)[entry];
  return size > 0 ? size / 2 : 1;
}

void BoundedSystem::project(DistributedVector& x) {
  for (const Limit& limit : all_limits_) {
    if (limit.gap(x) < 0) x[limit.entry] = limit.value;
  }
  f_.prepare(x);
}

bool BoundedSystem::is_violated(const DistributedVector& x) const {
  constexpr double rounding = 1e-9;
  const double allowed = rounding * largest_magnitude(x.map().comm(), x.data(), x.size());
  return x.map().comm().any(std::ranges::any_of(
      all_limits_, [&](const Limit& limit) { return limit.gap(x) < -allowed; }));
}

void BoundedSystem::stiffen(const DistributedVector& diagonal) {
  const IndexMap& map = jacobian_->map();
  DistributedVector added(map);
  (added = diagonal).update_externals();
  BlockCsr rows = local_rows(*jacobian_);
  held_.clear();
  bool lacks_diagonal = false;
  for (Local i = 0; i < map.size(); ++i) {
    const bool is_held = std::isinf(added[i]);
    if (is_held) held_.push_back(i);
    const Local node = i / rows.height;
    lacks_diagonal =
        lacks_diagonal || (added[i] != 0 && std::ranges::count(rows.row(node), node) == 0);
    for (Index k = rows.starts[node]; k < rows.starts[node + 1]; ++k) {
      for (int c = 0; c < rows.width; ++c) {
        const Local j = rows.columns[k] * rows.width + c;
        double& entry = rows.block(k)[i % rows.height * rows.width + c];
        if (j == i) entry = is_held ? stiffness(i) : entry + added[i];
        if (j != i && (is_held || std::isinf(added[j]))) entry = 0;
      }
    }
  }
  if (map.comm().any(lacks_diagonal))
    fail("an unknown with a bound needs a place for its diagonal entry in the matrix");

  corrections_.start_afresh();
  Matrix& changed = changed_.emplace(*jacobian_);
  MatrixData::refill(changed, rows, rows.values.data());
  std::vector<DistributedVector> null = jacobian_->null_space();
  std::erase_if(null, [&](const DistributedVector& q) { return !annihilates(changed, {&q, 1}); });
  if (null.size() < jacobian_->null_space().size()) {
    changed.set_null_space(std::move(null));
    MatrixData::of(changed).free_motions = {};
  }
  corrections_.linearize(*this, added);
}

std::optional<DistributedVector> BoundedSystem::solve(DistributedVector r, double tol) {
  for (const Local i : held_) r[i] = 0;
  if (norm(r) == 0) return r;
  std::optional<DistributedVector> step = corrections_.solve(r, tol);
  if (!step) return step;
  for (const Local i : held_) (*step)[i] = 0;
  if (const auto elimination = jacobian_->offers().elimination)
    elimination->constraints->distribute(*step);
  return step;
}

}  // namespace milpa::detail
