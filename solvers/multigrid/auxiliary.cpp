// The auxiliary space method (Xu, Computing 56, 1996). What a smoother cannot damp lies close to
// the range of some P_k, where P_k^T A P_k suits ordinary multigrid B_k. A cycle smooths, adds
//     sum over k of P_k B_k P_k^T r,
// and smooths again. For interior penalties, P is the continuous functions (Dobrev, Lazarov,
// Vassilevski and Zikatanov, Numer. Linear Algebra Appl. 13, 2006). For H(curl) it is the
// gradients, and each component of a continuous vector field (Hiptmair and Xu, SIAM J. Numer. Anal.
// 45, 2007).
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/solvers/multigrid/auxiliary.hpp>
#include <milpa/solvers/polynomial.hpp>

namespace milpa::detail {
namespace {

constexpr int smoothing_steps = 2;
// A column whose energy is this small beside that of its entries is in the matrix's null space, as
// a gradient is where there is no mass term.
constexpr double no_energy = 1e-13;

// Collective. Each index goes to the lowest rank that uses it, which numbers its own as it meets
// them.
std::vector<Index> keys_for(const Communicator& comm, std::span<const Index> used, Local& owned) {
  std::vector<int> keepers;
  std::vector<std::array<Index, 2>> claims;
  for (const Index index : used) {
    keepers.push_back(static_cast<int>(index % comm.size()));
    claims.push_back({index, comm.rank()});
  }
  IndexTable known;
  std::vector<int> owner_of;
  const std::vector<int> owners =
      ask(comm, keepers, std::span<const std::array<Index, 2>>(claims), [&](const auto& claim) {
        const Local place = known.insert(claim[0]);
        if (place == count(owner_of)) owner_of.push_back(static_cast<int>(claim[1]));
        return owner_of[place];
      });

  IndexTable mine;
  for (std::size_t k = 0; k < used.size(); ++k) {
    if (owners[k] == comm.rank()) mine.insert(used[k]);
  }
  owned = mine.size();
  return ask(comm, owners, used,
             [&](Index index) { return make_key(comm.rank(), mine.find(index)); });
}

// Collective. A prescribed entry takes nothing from the coarse space.
Prolongation prolongation_from(const Grid& grid, const Subspace& space) {
  IndexTable used;
  for (const Index column : space.columns) used.insert(column);
  Local owned = 0;
  const std::vector<Index> keys = keys_for(grid.comm(), used.keys(), owned);
  const Buffer<char> uncoupled = uncoupled_entries(grid.a);
  const int size = grid.a.height;
  const Index area = Index{size} * grid.modes;

  KeyedColumns columns(grid.comm().rank(), owned);
  Prolongation result{{}, {}, grid.modes, Buffer<double>(owned * area, 0.0)};
  BlockCsr& p = result.p;
  p.height = p.width = size;
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index k = space.starts[i]; k < space.starts[i + 1]; ++k) {
      const Local j = p.columns.emplace_back(columns.insert(keys[used.find(space.columns[k])]));
      for (int e = 0; e < size * size; ++e)
        p.values.push_back(
            e / size == e % size && uncoupled[i * size + e / size] == 0 ? space.weights[k] : 0);
      if (j < owned && space.weights[k] == 1)
        std::copy_n(&grid.near_null[i * area], area, &result.coarse_near_null[j * area]);
    }
    p.end_row();
  }
  result.halo = columns.finish(grid.comm(), p);
  return result;
}

// Collective.
Grid coarse_grid(const Grid& grid, Prolongation& prolongation) {
  const BlockCsr restriction =
      transposed(prolongation.p, prolongation.halo->owned() + prolongation.halo->external());
  Grid coarse = galerkin_product(grid, prolongation, restriction);
  prolongation.p.keep_rows(grid.nodes());
  return coarse;
}

// Collective. Clears the columns that have no energy, and returns whether there were any.
bool clear_idle_columns(const Grid& grid, const Grid& coarse, Prolongation& prolongation) {
  BlockCsr& p = prolongation.p;
  if (p.height > 1) return false;
  std::vector<double> sizes(prolongation.halo->owned() + prolongation.halo->external(), 0.0);
  for (Local i = 0; i < p.rows(); ++i) {
    for (Index k = p.starts[i]; k < p.starts[i + 1]; ++k)
      sizes[p.columns[k]] += p.values[k] * p.values[k] * std::abs(grid.diagonal[i]);
  }
  prolongation.halo->add_to_owners(sizes.data());

  std::vector<char> is_idle(sizes.size(), 0);
  for (Local j = 0; j < coarse.nodes();
       ++j) {  // an exact zero on the diagonal has been filled in, so the rest must tell
    double rest = 0;
    for (Index k = coarse.a.starts[j] + 1; k < coarse.a.starts[j + 1]; ++k)
      rest = std::max(rest, std::abs(coarse.a.values[k]));
    const double diagonal = std::abs(coarse.a.values[coarse.a.starts[j]]);
    is_idle[j] = static_cast<char>(
        sizes[j] > 0 &&
        (coarse.a.row(j).size() > 1 ? std::min(diagonal, rest) : diagonal) < no_energy * sizes[j]);
  }

  if (!grid.comm().any(std::ranges::count(is_idle, 1) > 0)) return false;
  prolongation.halo->update(is_idle.data());
  for (std::size_t k = 0; k < p.columns.size(); ++k)
    p.values[k] = is_idle[p.columns[k]] != 0 ? 0 : p.values[k];
  return true;
}

// Collective.
Matrix auxiliary_matrix(Grid coarse) {
  KeyedColumns columns(*coarse.halo);
  if (coarse.a.height == 1) sort_rows(coarse.a);
  Matrix a = keyed_matrix(coarse.comm(), coarse.a, columns);
  std::vector<DistributedVector> modes;
  for (int m = 0; m < coarse.modes; ++m) {
    DistributedVector& mode = modes.emplace_back(a.map(), 1);
    for (Local i = 0; i < mode.size() && coarse.modes > 1; ++i)
      mode[i] = coarse.near_null[Index{i} * coarse.modes + m];
  }
  a.set_near_null_space(std::move(modes));
  return a;
}

}  // namespace

struct AuxiliaryCycle::Correction {
  Correction(Matrix matrix, const Prolongation& prolongation)
      : a(std::move(matrix)),
        halo(prolongation.halo),
        p(prolongation.p, halo->owned()),
        r(transposed(prolongation.p, halo->owned() + halo->external()), prolongation.p.rows()),
        wide(Index{halo->owned() + halo->external()} * a.map().block_size()),
        b(a.map()),
        x(a.map()) {}

  void add(double* residual, double* solution) {
    r.multiply_into(nullptr, residual, wide.data());
    halo->add_to_owners(wide.data(), a.map().block_size());
    std::copy_n(wide.data(), b.size(), b.data());
    solver->apply(b, x);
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
  std::unique_ptr<Preconditioner> solver;
};

AuxiliaryCycle::AuxiliaryCycle(const AnyOperator& op, Finest finest, bool symmetric,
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
  const Recipe recipe{.symmetric = symmetric,
                      .steps = options.steps.value_or(smoothing_steps),
                      .users_smoother = options.make_smoother};
  fine_.prepare(grid, inverted_diagonal(grid), recipe, 1, false);

  for (const Subspace& space : offers.coarse_spaces.auxiliary()) {
    comm.together([&] { check_subspace(a.map(), space); });
    Prolongation prolongation = prolongation_from(grid, space);
    Grid coarse = coarse_grid(grid, prolongation);
    if (clear_idle_columns(grid, coarse, prolongation)) coarse = coarse_grid(grid, prolongation);
    Correction& correction = *corrections_.emplace_back(
        std::make_unique<Correction>(auxiliary_matrix(std::move(coarse)), prolongation));
    if (space.is_smoothed_only) {
      correction.solver = std::make_unique<Chebyshev>(correction.a, smoothing_steps);
      summary_.push_back(
          {correction.a.map().global_size(), correction.a.nonzeros(), summary_[0].ranks});
      continue;
    }
    auto multigrid = std::make_unique<Amg>(correction.a, options);
    summary_.insert(summary_.end(), multigrid->levels().begin(), multigrid->levels().end());
    correction.solver = std::move(multigrid);
  }
}

AuxiliaryCycle::~AuxiliaryCycle() = default;

double AuxiliaryCycle::work() const {
  double entries = 0;
  for (const MultigridLevel& level : summary_) entries += static_cast<double>(level.nonzeros);
  return (2 * smoothing_steps + 1) * entries /
         static_cast<double>(std::max<Index>(summary_[0].nonzeros, 1));
}

void AuxiliaryCycle::apply(const double* r, double* z) {
  for (Local i = 0; i < fine_.size; ++i) fine_.b[i] = left_ ? (*left_)[i] * r[i] : r[i];
  fine_.smooth(true);
  fine_.residual(fine_.other.data());
  for (const auto& correction : corrections_) correction->add(fine_.other.data(), fine_.x.data());
  fine_.smooth(false);
  for (Local i = 0; i < fine_.size; ++i) z[i] = right_ ? (*right_)[i] * fine_.x[i] : fine_.x[i];
}

}  // namespace milpa::detail
