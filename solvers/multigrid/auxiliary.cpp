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
#include <milpa/solvers/multigrid/auxiliary.hpp>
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
  const Index area = Index{size} * grid.modes;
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

  result.coarse_near_null.assign(owned * area, 0.0);
  p.values.assign(p.columns.size() * p.area(), 0.0);
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index k = p.starts[i]; k < p.starts[i + 1]; ++k) {
      const Local j = p.columns[k] = column_of[p.columns[k]];
      for (int c = 0; c < size; ++c)
        p.block(k)[c * size + c] = uncoupled[i * size + c] == 0 ? space.weights[k] : 0;
      if (j < owned && space.weights[k] == 1)
        std::copy_n(&grid.near_null[i * area], area, &result.coarse_near_null[j * area]);
    }
  }
  result.halo = columns.finish(grid.comm(), p);
  return result;
}

// Collective.
Grid coarse_grid(const Grid& grid, Prolongation& prolongation, BlockCsr& restriction) {
  restriction =
      transposed(prolongation.p, prolongation.halo->owned() + prolongation.halo->external());
  Grid coarse = galerkin_product(grid, prolongation, restriction);
  prolongation.p.keep_rows(grid.nodes());
  return coarse;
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

// Collective.
Matrix auxiliary_matrix(Grid coarse, bool is_collective) {
  KeyedColumns columns(*coarse.halo);
  if (coarse.a.height == 1) sort_rows(coarse.a);
  Matrix a = keyed_matrix(coarse.comm(), coarse.a, columns);
  std::vector<DistributedVector> modes;
  for (int m = 0; m < coarse.modes; ++m) {
    DistributedVector& mode = modes.emplace_back(a.map(), 1);
    for (Local i = 0; i < mode.size() && coarse.modes > 1; ++i)
      mode[i] = coarse.near_null[Index{i} * coarse.modes + m];
  }
  if (!is_collective) a.set_near_null_space(std::move(modes));
  return a;
}

}  // namespace

struct AuxiliaryCycle::Correction {
  Correction(Matrix matrix, const Prolongation& prolongation, const BlockCsr& restriction)
      : a(std::move(matrix)),
        halo(prolongation.halo),
        p(prolongation.p, halo->owned()),
        r(restriction, prolongation.p.rows()),
        wide(Index{halo->owned() + halo->external()} * a.map().block_size()),
        b(a.map()),
        x(a.map()) {}

  void add(double* residual, double* solution) {
    r.multiply_into(nullptr, residual, wide.data());
    halo->add_to_owners(wide.data(), a.map().block_size());
    std::copy_n(wide.data(), b.size(), b.data());
    solver.apply(b, x);
    std::copy_n(x.data(), x.size(), wide.data());
    p.multiply(halo.get(), wide.data(), [solution](Local begin, Local end, const double* dx) {
      for_entries(begin, end, [=](Local i) { solution[i] += dx[i - begin]; });
    });
  }

  Matrix a;
  std::shared_ptr<const Halo> halo;
  Sliced<double> p, r;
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
  for (Buffer<double>* vector : {&fine_.b, &fine_.x, &fine_.other})
    vector->assign(stored_size(a.map()), 0);
  fine_.a = left_ ? Sliced<double>(grid.a, grid.nodes()) : MatrixData::of(a).sliced;
  survey(grid);
  fine_.op = left_ ? nullptr : &op;
  const bool flows = !chosen.symmetric && chosen.sweeps();
  const Recipe recipe{.symmetric = chosen.symmetric,
                      .smoother = flows ? Smoother::ilu : Smoother::chebyshev,
                      .steps = options.steps.value_or(flows ? 1 : smoothing_steps),
                      .collective = chosen.collective,
                      .users_smoother = options.make_smoother};
  fine_.prepare(grid, inverted_diagonal(grid), recipe, 1, false);

  // Convection among continuous functions has no upwinding, which classical coarsening needs.
  AmgOptions within = options;
  if (flows && options.coarsening == Coarsening::automatic)
    within.coarsening = Coarsening::aggregation;
  const Buffer<char> uncoupled = uncoupled_entries(grid.a);
  for (const Subspace& space : offers.coarse_spaces.auxiliary()) {
    comm.together([&] { check_subspace(a.map(), space); });
    Prolongation prolongation = prolongation_from(grid, uncoupled, space);
    BlockCsr restriction;
    Grid coarse = coarse_grid(grid, prolongation, restriction);
    if (clear_useless_columns(grid, coarse, prolongation, options.shifted))
      coarse = coarse_grid(grid, prolongation, restriction);

    // More than two at once could overshoot.
    const bool is_paired = space.shares_residual && !space.is_smoothed_only;
    if (stages_.empty() || !is_paired || stages_.back().size() > 1) stages_.emplace_back();
    Correction& correction = stages_.back().emplace_back(
        auxiliary_matrix(std::move(coarse), chosen.collective), prolongation, restriction);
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
