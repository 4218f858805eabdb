// The multigrid cycle (Trottenberg, Oosterlee and Schüller, "Multigrid", 2001). On each level it
// smooths, takes
//     x += P B P^T (b - A x),
// and smooths again. B is one or two cycles on the coarse matrix P^T A P, or its inverse on the
// coarsest level.
#include <utility>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/iteration/stopwatch.hpp>
#include <milpa/solvers/multigrid/collective.hpp>
#include <milpa/solvers/multigrid/hierarchy.hpp>
#include <milpa/solvers/multigrid/negative_mass.hpp>

namespace milpa::detail {
namespace {

constexpr std::size_t most_levels = 25;
// A level with this many times fewer entries than the one above can be visited twice, and the
// cycle's cost stays bounded.
constexpr int cheap_visit = 3;
// About the largest eigenvalue of D^-1 S for a scalar shadow, which is an M-matrix.
constexpr double top_of_shadow = 1.6;

}  // namespace

template <class T>
typename Hierarchy<T>::Level& Hierarchy<T>::add_level(const Grid& grid) {
  const Communicator& comm = grid.comm();
  summary_.push_back({comm.sum(Index{grid.size()}), comm.sum(grid.a.starts.back() * grid.a.area()),
                      comm.sum(grid.nodes() > 0 ? 1 : 0), std::is_same_v<T, float>});
  Level& level = levels_.emplace_back();
  level.size = grid.size();
  level.halo = grid.halo;
  level.make_room(*grid.halo, grid.a.height);
  return level;
}

template <class T>
Hierarchy<T>::Hierarchy(const AnyOperator& a, Finest finest, const Recipe& recipe, double scale,
                        std::vector<CoarseChoice>& choices)
    : recipe_(recipe),
      scale_(scale),
      left_(std::move(finest.left)),
      right_(std::move(finest.right)),
      entries_(a.map().size()) {
  if (finest.has_blocks_of_its_own) places_ = std::move(finest.places);
  Grid grid = std::move(finest.grid);
  const MatrixData& data = MatrixData::of(*a.offers().entries);
  const BlockCsr* from_vertices =
      recipe.skips_vertices || !finest.from_vertices ? nullptr : &*finest.from_vertices;
  levels_.reserve(most_levels);
  std::shared_ptr<const Halo> incoming = grid.halo;
  Recipe smoothing = recipe;
  bool takes_meshes = recipe.takes_meshes;
  for (int depth = 0;;) {
    const bool is_shifted = recipe.shifted && depth == 0 && from_vertices == nullptr;
    if (is_shifted) shift_negative_mass(grid);
    Level& level = add_level(grid);
    level.make_room(*incoming, grid.a.height);
    // A matrix of some size always gets a second level, or this would be a direct solver.
    if (summary_.back().unknowns <= (levels_.size() == 1
                                         ? std::min(recipe.coarsest, CoarsestSolver::most_dense)
                                         : recipe.coarsest)) {
      coarsest_.emplace(grid, scale, recipe.symmetric, summary_[0].unknowns);
      return;
    }

    const bool is_the_matrix = levels_.size() == 1 && !left_ && !places_ && !is_shifted;
    const bool sliced_already = is_the_matrix && !data.variable;
    level.op = is_the_matrix ? &a : nullptr;
    level.a =
        sliced_already ? Sliced<T>(data.sliced, scale) : Sliced<T>(grid.a, grid.nodes(), scale);
    survey(grid);
    const Buffer<double> inverse_diagonal = inverted_diagonal(grid);
    adapt_to_level(grid, smoothing);
    const double largest =
        level.prepare(grid, inverse_diagonal, smoothing, scale,
                      !recipe.classical && !recipe.collective && from_vertices == nullptr);

    std::optional<Prolongation> prolongation;
    if (from_vertices != nullptr) {
      prolongation = vertex_prolongation(grid, *std::exchange(from_vertices, nullptr));
    } else if (recipe.collective) {
      const Grid shadow = scalar_shadow(grid, inverse_diagonal);
      prolongation = coarsen(shadow, choices, depth++, inverted_diagonal(shadow), top_of_shadow);
      if (prolongation) prolongation = for_all_components(grid, std::move(*prolongation));
    } else {
      if (takes_meshes && has_usable_mesh(grid) && level.damps_between_vertices(grid, largest))
        prolongation = nested_prolongation(grid);
      takes_meshes = prolongation.has_value();
      if (!takes_meshes) prolongation = coarsen(grid, choices, depth++, inverse_diagonal, largest);
    }
    if (!prolongation) return;  // this level is only smoothed

    incoming = prolongation->halo;
    const Restriction restriction = restriction_of(grid, *prolongation);
    level.make_room(*restriction.halo, grid.a.height);
    grid = galerkin_product(grid, *prolongation, restriction);
    // Only now, so that these can have the memory of the fine grid.
    level.transfers = Transfers<T>(*prolongation, restriction);
  }
}

template <class T>
std::optional<Prolongation> Hierarchy<T>::coarsen(const Grid& grid,
                                                  std::vector<CoarseChoice>& choices, int depth,
                                                  std::span<const double> inverse_diagonal,
                                                  double largest) const {
  // New values can change the shape of a coarse level, and the old choice then no longer fits.
  // Classical interpolation follows the values so closely that below the finest level it never
  // does.
  const bool fits = depth < count(choices) && choices[depth].nodes == grid.nodes() &&
                    choices[depth].entries == grid.a.columns.size();
  if (grid.comm().any(!fits) || recipe_.classical) choices.resize(depth);
  if (depth == count(choices)) {
    choices.push_back({recipe_.classical ? Aggregates{} : aggregate(grid, recipe_.strength),
                       recipe_.classical ? split(grid, recipe_.strength) : Splitting{},
                       grid.nodes(), grid.a.columns.size()});
  }

  const CoarseChoice& choice = choices[depth];
  const Index coarse = grid.comm().sum(std::ssize(choice.aggregates.tags) + choice.splitting.count);
  const bool shrinks = coarse < grid.comm().sum(Index{grid.nodes()}) ||
                       (summary_.back().ranks > 1 && !grid.reproducible);
  if (coarse == 0 || !shrinks || levels_.size() == most_levels) return std::nullopt;
  return recipe_.classical
             ? classical_prolongation(grid, choice.splitting)
             : smoothed_prolongation(grid, choice.aggregates, inverse_diagonal, largest);
}

// A second visit to the next level keeps the iterations from growing with the levels, wherever it
// is cheap.
template <class T>
int Hierarchy<T>::visits(std::size_t depth) const {
  const bool cheap = summary_[depth + 1].nonzeros * cheap_visit < summary_[depth].nonzeros;
  return depth > 0 && depth + 2 < levels_.size() && cheap ? 2 : 1;
}

template <class T>
double Hierarchy<T>::work() const {
  double entries = 0;
  double times = 1;
  for (std::size_t depth = 0; depth < summary_.size(); ++depth) {
    entries += times * static_cast<double>(summary_[depth].nonzeros);
    if (depth + 1 < summary_.size()) times *= visits(depth);
  }
  return ((recipe_.smooths_before ? 2 : 1) * recipe_.steps + 1) * entries /
         static_cast<double>(std::max<Index>(summary_[0].nonzeros, 1));
}

template <class T>
void Hierarchy<T>::cycle(std::size_t depth, bool from_zero) {
  Level& level = levels_[depth];
  const bool last = depth + 1 == levels_.size();
  {
    const TimedPart timed = timed_level(depth);
    if (last && coarsest_) return coarsest_->solve(level.b.data(), level.x.data());
    const bool smooths_first = recipe_.smooths_before || last || !from_zero;
    smooths_first ? level.smooth(from_zero) : void(std::ranges::fill(level.x, 0));
    if (last) return level.smooth(false);
    if (smooths_first) level.residual(level.other.data());
    level.transfers.restrict_to((smooths_first ? level.other : level.b).data(),
                                levels_[depth + 1].b.data());
  }
  for (int visit = 0; visit < visits(depth); ++visit) cycle(depth + 1, visit == 0);
  const TimedPart timed = timed_level(depth);
  level.transfers.add_interpolated(levels_[depth + 1].x.data(), level.x.data());
  level.smooth(false);
}

template <class T>
void Hierarchy<T>::apply(const double* r, double* z) {
  Level& finest = levels_[0];
  if (left_ || places_) {
    weighted_.resize(finest.size, 0.0);
    for (Local i = 0; i < entries_; ++i)
      weighted_[places_ ? (*places_)[i] : i] = left_ ? (*left_)[i] * r[i] : r[i];
    r = weighted_.data();
  }

  // A power of two brings r into the range of single precision.
  const double largest = largest_magnitude(finest.halo->comm(), r, finest.size);
  const double unit = std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest)) : 1;
  for_entries(finest.size, [r, b = finest.b.data(), shrink = 1 / unit](Local i) {
    b[i] = static_cast<T>(shrink * r[i]);
  });
  cycle(0, true);
  const auto unscaled = [x = finest.x.data(), unit, scale = scale_](Local i) {
    return unit * (scale * x[i]);
  };
  if (places_) {
    for (Local i = 0; i < entries_; ++i) z[i] = unscaled((*places_)[i]);
  } else {
    for_entries(entries_, [=](Local i) { z[i] = unscaled(i); });
  }
  if (right_) for_entries(entries_, [z, w = right_->data()](Local i) { z[i] *= w[i]; });
}

template class Hierarchy<float>;
template class Hierarchy<double>;

}  // namespace milpa::detail
