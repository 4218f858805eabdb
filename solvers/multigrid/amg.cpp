#include <cmath>
#include <limits>

#include <milpa/framework/error.hpp>
#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/amg.hpp>
#include <milpa/solvers/iteration/preconditioner_facts.hpp>
#include <milpa/solvers/multigrid/hierarchy.hpp>

namespace milpa {
namespace {

// Rounding a level to single precision disturbs a cycle by about 6e-8 times the root of the condition number, in the
// energy norm. A wide range on the diagonal shows before any setup that the condition number will be too large.
constexpr double single_precision_condition = 1e10;
constexpr double single_precision_range = 1e5;

}  // namespace

struct Amg::Data {
  const Matrix& a;
  std::vector<detail::Aggregates> aggregates;
  std::optional<detail::Hierarchy<float>> in_single;
  std::optional<detail::Hierarchy<double>> in_double;
  std::vector<MultigridLevel> levels;
};

Amg::Amg(Kept<Matrix> a) : data_(std::make_unique<Data>(Data{a, {}, {}, {}, {}})) { refresh(); }

Amg::~Amg() = default;

void Amg::refresh() {
  auto& [a, aggregates, in_single, in_double, levels] = *data_;
  double largest = 0;
  double smallest = std::numeric_limits<double>::infinity();
  const DistributedVector diagonal = a.diagonal();
  for (Local i = 0; i < diagonal.size(); ++i) {
    largest = std::max(largest, std::abs(diagonal[i]));
    smallest = std::min(smallest, std::abs(diagonal[i]));
  }
  largest = a.map().comm().max(largest);
  smallest = a.map().comm().min(smallest);
  const double scale = std::isnormal(largest) ? std::ldexp(1.0, -std::ilogb(largest)) : 1;

  in_single.reset();
  in_double.reset();
  if (a.null_space().empty() && largest <= single_precision_range * smallest) {
    const auto& hierarchy = in_single.emplace(a, scale, aggregates);
    levels = hierarchy.summary();
    if (hierarchy.inverse_norm() <= single_precision_condition) return;
    in_single.reset();
  }
  levels = in_double.emplace(a, scale, aggregates).summary();
}

void Amg::apply(const DistributedVector& r, DistributedVector& z) const {
  detail::require_same_layout(data_->a.map(), r.map(), "the preconditioner and r");
  detail::require_same_layout(data_->a.map(), z.map(), "the preconditioner and z");
  if (data_->in_single) return data_->in_single->apply(r.data(), z.data());
  if (!data_->in_double) throw SolveError("amg cannot be applied, since its last refresh failed");
  data_->in_double->apply(r.data(), z.data());
}

void Amg::describe(detail::PreconditionerFacts& facts) const {
  facts.options.precond = Precond::amg;
  facts.fails_together = true;
  facts.levels = data_->levels;
}

const std::vector<MultigridLevel>& Amg::levels() const { return data_->levels; }

}  // namespace milpa
