// The auxiliary space method (Xu, Computing 56, 1996). What a smoother cannot damp lies close to
// the range of some P_k, where P_k^T A P_k suits ordinary multigrid B_k. A cycle smooths, takes
//     x += P_k B_k P_k^T (b - A x)
// for each space in turn and back again, and smooths once more. For interior penalties, P is the
// continuous functions (Dobrev, Lazarov, Vassilevski and Zikatanov, Numer. Linear Algebra Appl. 13,
// 2006). For H(curl) it is the gradients, for H(div) the curls, and for both each component of a
// continuous vector field (Hiptmair and Xu, SIAM J. Numer. Anal. 45, 2007).
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>
#include <milpa/solvers/multigrid/auxiliary.hpp>
#include <milpa/solvers/multigrid/transfers.hpp>
#include <milpa/solvers/polynomial.hpp>

namespace milpa::detail {
namespace {

constexpr int smoothing_steps = 2;
// A column whose energy is this small beside that of its entries is in the matrix's null space, as
// a gradient is where there is no mass term.
constexpr double no_energy = 1e-13;

// Collective. A prescribed entry takes nothing from the coarse space.
Prolongation prolongation_from(const Grid& grid, std::span<const char> uncoupled,
                               const Subspace& space) {
  const int size = grid.a.height;
  Prolongation result{
      {size, size, {space.starts.begin(), space.starts.end()}, {}, {}}, {}, grid.modes, {}};
  BlockCsr& p = result.p;
  IndexTable used;
  p.columns.reserve(space.columns.size());
  for (const Index column : space.columns) p.columns.push_back(used.insert(column));

  Local owned = 0;
  const std::vector<Index> keys = keys_for(grid.comm(), used.keys(), owned);
  KeyedColumns columns(grid.comm().rank(), owned);
  std::vector<Local> column_of;
  for (const Index key : keys) column_of.push_back(columns.insert(key));

  result.coarse_tags.resize(owned);
  for (Local k = 0; k < count(column_of); ++k) {
    if (column_of[k] < owned) result.coarse_tags[column_of[k]] = {used.keys()[k]};
  }

  p.values.assign(p.columns.size() * p.area(), 0.0);
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index k = p.starts[i]; k < p.starts[i + 1]; ++k) {
      p.columns[k] = column_of[p.columns[k]];
      for (int c = 0; c < size; ++c)
        p.block(k)[c * size + c] = uncoupled[i * size + c] == 0 ? space.weights[k] : 0;
    }
  }
  result.halo = columns.finish(grid.comm(), p);
  return result;
}

// Collective. A coarse node takes the near-null vectors of a fine node that has just its value.
std::vector<DistributedVector> coarse_modes(const Grid& grid, const Restriction& restriction,
                                            const IndexMap& map) {
  std::vector<DistributedVector> modes(grid.modes, DistributedVector(map, 1));
  if (grid.modes == 1) return modes;
  const int size = grid.a.height;
  Buffer<double> fine = grid.near_null;
  fine.resize(Index{grid.nodes() + restriction.halo->external()} * size * grid.modes);
  restriction.halo->update(fine.data(), size * grid.modes);

  const BlockCsr& r = restriction.r;
  for (Local e = 0; e < map.size(); ++e) {
    const int c = e % size;
    Index k = r.starts[e / size];
    while (k < r.starts[e / size + 1] && r.block(k)[c * size + c] != 1) ++k;
    const bool is_found = k < r.starts[e / size + 1];
    for (int m = 0; m < grid.modes; ++m)
      modes[m][e] = is_found ? fine[(Index{r.columns[k]} * size + c) * grid.modes + m] : 0;
  }
  return modes;
}

// Collective. Marks the columns that have no energy.
std::vector<char> idle_columns(const Grid& grid, const Grid& coarse,
                               const Prolongation& prolongation) {
  const BlockCsr& p = prolongation.p;
  std::vector<double> sizes(prolongation.halo->owned() + prolongation.halo->external(), 0.0);
  for (Local i = 0; i < p.rows(); ++i) {
    for (Index k = p.starts[i]; k < p.starts[i + 1]; ++k)
      sizes[p.columns[k]] += p.values[k] * p.values[k] * std::abs(grid.diagonal[i]);
  }
  prolongation.halo->add_to_owners(sizes.data());

  // An exact zero on the diagonal has been filled in, so the rest must tell.
  std::vector<char> is_idle(sizes.size(), 0);
  for (Local j = 0; j < coarse.nodes(); ++j) {
    double rest = 0;
    for (Index k = coarse.a.starts[j] + 1; k < coarse.a.starts[j + 1]; ++k)
      rest = std::max(rest, std::abs(coarse.a.values[k]));
    const double diagonal = std::abs(coarse.a.values[coarse.a.starts[j]]);
    is_idle[j] = static_cast<char>(
        sizes[j] > 0 &&
        (coarse.a.row(j).size() > 1 ? std::min(diagonal, rest) : diagonal) < no_energy * sizes[j]);
  }
  return is_idle;
}

// Collective. Under waves, gradients have nothing but the negative mass. Those that a wall cuts off
// have a curl, and would leave the space indefinite.
void mark_cut_gradients(const Grid& coarse, std::span<char> is_left_out) {
  const auto diagonal = [&](Local j) { return coarse.a.values[coarse.a.starts[j]]; };
  Index excess = 0;
  for (Local j = 0; j < coarse.nodes(); ++j) excess += diagonal(j) < 0 ? 2 : -1;
  if (coarse.comm().sum(excess) <= 0) return;
  for (Local j = 0; j < coarse.nodes(); ++j) is_left_out[j] |= static_cast<char>(diagonal(j) > 0);
}

// Collective. Returns whether it has cleared any.
bool clear_useless_columns(const Grid& grid, const Grid& coarse, Prolongation& prolongation,
                           bool for_waves) {
  BlockCsr& p = prolongation.p;
  if (p.height > 1) return false;
  std::vector<char> is_useless = idle_columns(grid, coarse, prolongation);
  if (for_waves) mark_cut_gradients(coarse, is_useless);
  if (!grid.comm().any(std::ranges::count(is_useless, 1) > 0)) return false;
  prolongation.halo->update(is_useless.data());
  for (std::size_t k = 0; k < p.columns.size(); ++k)
    p.values[k] = is_useless[p.columns[k]] != 0 ? 0 : p.values[k];
  return true;
}

}  // namespace

struct AuxiliaryCycle::Correction {
  Correction(Matrix matrix, const Prolongation& prolongation, const Restriction& restriction)
      : a(std::move(matrix)),
        transfers(prolongation, restriction),
        wide(Index{a.map().owned() + prolongation.halo->external()} * a.map().block_size()),
        b(a.map()),
        x(a.map()) {}

  void add(double* residual, double* solution) {
    const TimedPart timed(this, 0, [] { return "auxiliary space"; });
    transfers.restrict_to(residual, b.data());
    solver.apply(b, x);
    std::copy_n(x.data(), x.size(), wide.data());
    transfers.add_interpolated(wide.data(), solution);
  }

  Matrix a;
  Transfers<double> transfers;
  Buffer<double> wide;
  DistributedVector b, x;
  AnyPreconditioner solver = Identity();
};

AuxiliaryCycle::AuxiliaryCycle(const AnyOperator& op, Finest finest, const Recipe& chosen,
                               const AmgOptions& options)
    : left_(std::move(finest.left)), right_(std::move(finest.right)) {
  const Offers offers = completed_offers(op);
  const Matrix& a = *offers.entries;
  Grid& grid = finest.grid;
  const Communicator& comm = grid.comm();
  summary_.push_back({a.map().global_size(), a.nonzeros(), comm.sum(grid.nodes() > 0 ? 1 : 0)});
  fine_.size = grid.size();
  fine_.halo = grid.halo;
  fine_.make_room(*grid.halo, grid.a.height);
  fine_.a = left_ ? Sliced<double>(grid.a, grid.nodes()) : MatrixData::of(a).sliced;
  survey(grid);
  fine_.op = left_ ? nullptr : &op;
  const bool flows = !chosen.symmetric && chosen.sweeps();
  const Recipe recipe{.symmetric = chosen.symmetric,
                      .smoother = flows ? Smoother::ilu : Smoother::chebyshev,
                      .steps = options.steps.value_or(flows ? 1 : smoothing_steps),
                      .is_damped = chosen.is_damped,
                      .users_smoother = options.make_smoother};
  fine_.prepare(grid, inverted_diagonal(grid), recipe, 1, false);

  // Convection among continuous functions has no upwinding, which classical coarsening needs.
  AmgOptions within = options;
  if (flows && options.coarsening == Coarsening::automatic)
    within.coarsening = Coarsening::aggregation;
  const Buffer<char>& uncoupled = grid.uncoupled();
  for (const Subspace& space : offers.coarse_spaces.auxiliary()) {
    comm.together([&] { check_subspace(a.map(), space); });
    Prolongation prolongation = prolongation_from(grid, uncoupled, space);
    Restriction restriction = restriction_of(grid, prolongation);
    const Buffer<Tag> tags = prolongation.coarse_tags;
    Grid coarse = galerkin_product(grid, prolongation, restriction);
    if (clear_useless_columns(grid, coarse, prolongation, options.shifted)) {
      prolongation.coarse_tags = tags;
      restriction = restriction_of(grid, prolongation);
      coarse = galerkin_product(grid, prolongation, restriction);
    }
    fine_.make_room(*restriction.halo, grid.a.height);
    Matrix matrix = matrix_of(coarse, bool(options.make_smoother));
    if (!chosen.collective)
      matrix.set_near_null_space(coarse_modes(grid, restriction, matrix.map()));

    // More than two at once could overshoot.
    const bool is_paired = space.shares_residual && !space.is_smoothed_only;
    if (stages_.empty() || !is_paired || stages_.back().size() > 1) stages_.emplace_back();
    Correction& correction =
        stages_.back().emplace_back(std::move(matrix), prolongation, restriction);
    correction.solver = solver_for(correction.a, space, within);
  }
}

AnyPreconditioner AuxiliaryCycle::solver_for(const Matrix& a, const Subspace& space,
                                             const AmgOptions& options) {
  if (space.is_smoothed_only) {
    summary_.push_back({a.map().global_size(), a.nonzeros(), summary_[0].ranks});
    return Chebyshev(a, smoothing_steps);
  }
  const Amg multigrid(a, options);
  summary_.insert(summary_.end(), multigrid.levels().begin(), multigrid.levels().end());
  is_independent_ = is_independent_ && multigrid.independent_of_partition();
  return multigrid;
}

AuxiliaryCycle::~AuxiliaryCycle() = default;

// Most spaces are visited twice, and each visit has a residual and two transfers.
double AuxiliaryCycle::work() const {
  double entries = 0;
  for (const MultigridLevel& level : summary_) entries += static_cast<double>(level.nonzeros);
  return 4 * count(stages_) + (2 * smoothing_steps + 1) * entries /
                                  static_cast<double>(std::max<Index>(summary_[0].nonzeros, 1));
}

void AuxiliaryCycle::apply(const double* r, double* z) {
  for (Local i = 0; i < fine_.size; ++i) fine_.b[i] = left_ ? (*left_)[i] * r[i] : r[i];
  fine_.smooth(true);
  const int last = count(stages_) - 1;
  for (int k = -last; k <= last; ++k) {
    fine_.residual(fine_.other.data());
    for (Correction& correction : stages_[last - std::abs(k)])
      correction.add(fine_.other.data(), fine_.x.data());
  }
  fine_.smooth(false);
  for (Local i = 0; i < fine_.size; ++i) z[i] = right_ ? (*right_)[i] * fine_.x[i] : fine_.x[i];
}

}  // namespace milpa::detail
