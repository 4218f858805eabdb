// What multigrid must guess of a bare matrix: the units of its unknowns, and which component each
// one is. A guess is a vector v that ought to be smooth. It is judged on a sample of rows, by its
// roughness |A v| / (|A| |v|).
#include <cmath>

#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/finest.hpp>
#include <milpa/solvers/multigrid/nodes.hpp>
#include <milpa/solvers/multigrid/recipe.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>

namespace milpa::detail {
namespace {

// A constant this smooth leaves other units little to gain.
constexpr double smooth_as_given = 0.05;
// Other units must be this many times smoother, so that chance does not pick them.
constexpr int gain_of_units = 4;
// Each component's constant must be all but a null vector.
constexpr double smooth_component = 0.03;
// Of a row; a scalar matrix could pass the first test with less.
constexpr double coupled_components = 0.1;

// |A v| / (|A| |v|) in a typical row: 0 for a null vector, and near 1 for a rough one. `v(i, j)` is
// entry j, for row i.
template <class Vector>
double roughness(const Grid& grid, const Vector& v) {
  const BlockCsr& a = grid.a;
  return sampled_mean(grid, [&](Local i) {
    double sum = 0;
    double size = 0;
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      const double term = a.block(k)[0] * v(i, a.columns[k] * a.width);
      sum += term;
      size += std::abs(term);
    }
    return size > 0 ? std::abs(sum) / size : 0;
  });
}

// A bare matrix does not say what its unknowns' units are. If they differ, its diagonal shows them.
std::optional<DistributedVector> guess_units(const Matrix& a, const Grid& grid,
                                             const DistributedVector* weights) {
  const double as_given = roughness(grid, [](Local /*i*/, Local /*j*/) { return 1; });
  if (as_given < smooth_as_given) return std::nullopt;
  std::optional<DistributedVector> best;
  double least = as_given / gain_of_units;
  for (const double power : {0.5, 1.0}) {  // a symmetric scaling, or one of the columns alone
    DistributedVector v = a.diagonal();
    for (Local i = 0; i < v.size(); ++i) {
      const double size = std::abs(v[i] * (weights != nullptr && power < 1 ? (*weights)[i] : 1));
      v[i] = size > 0 ? std::pow(size, -power) : 1;
    }
    v.update_externals();
    const double rough = roughness(grid, [&](Local /*i*/, Local j) { return v[j]; });
    if (rough >= least) continue;
    least = rough;
    best = v;
  }
  return best;
}

// In a bare matrix of a vector field, the components usually take turns. Each one's constant is
// then smooth by itself.
std::optional<DistributedVector> guess_kinds(const IndexMap& map, const Grid& grid) {
  const BlockCsr& a = grid.a;
  const auto coupling = [&](int period) {  // the share of a row that lies in other components
    return sampled_mean(grid, [&](Local i) {
      double other = 0;
      double all = 0;
      for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
        all += std::abs(a.values[k]);
        other += map.global_entry(a.columns[k]) % period != map.global_entry(i) % period
                     ? std::abs(a.values[k])
                     : 0;
      }
      return all > 0 ? other / all : 0;
    });
  };
  for (const int period : {3, 2}) {
    const auto own_component = [&](Local i, Local j) {
      return map.global_entry(i) % period == map.global_entry(j) % period ? 1 : 0;
    };
    const bool has_period = map.global_size() % period == 0 &&
                            roughness(grid, own_component) < smooth_component &&
                            coupling(period) > coupled_components;
    if (has_period)
      return DistributedVector(map, [=](Index i) { return static_cast<double>(i % period); });
  }
  return std::nullopt;
}

void scale_rows_and_columns(BlockCsr& a, const DistributedVector& left,
                            const DistributedVector* right) {
  for (Local i = 0; i < a.rows(); ++i) {
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      for (int r = 0; r < a.height; ++r) {
        for (int c = 0; c < a.width; ++c)
          a.block(k)[r * a.width + c] *=
              left[i * a.height + r] *
              (right != nullptr ? (*right)[a.columns[k] * a.width + c] : 1);
      }
    }
  }
}

bool have_modes(std::span<const FieldOffers> fields) {
  return std::ranges::any_of(fields, [](const auto& f) { return !f.near_null_space.empty(); });
}

// The fields' near-null vectors, or their constants, as vectors of the whole. Where no aggregate
// mixes fields, one vector can hold a mode of each.
std::vector<DistributedVector> modes_of_fields(const Offers& offers, const Finest& finest) {
  std::vector<DistributedVector> modes;
  for (const FieldOffers& field : offers.fields) {
    const int size = field.map.block_size();
    const std::vector<DistributedVector>& own = field.near_null_space;
    const int first = finest.grid.has_kinds ? 0 : count(modes);
    for (int m = 0; m < (own.empty() ? size : count(own)); ++m) {
      if (first + m == count(modes)) modes.emplace_back(offers.entries->map());
      for (Local e = 0; e < count(field.entries); ++e) {
        const Local entry = field.entries[e];
        const double one = finest.right ? (*finest.right)[entry] : 1;
        modes[first + m][entry] = !own.empty() ? own[m][e] : (e % size == m ? one : 0);
      }
    }
  }
  return modes;
}

// Collective. Whether all entries that are not zero are alike.
bool is_constant(const Communicator& comm, std::span<const double> values) {
  constexpr double rounding = 1e-8;
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  for (const double value : values) {
    if (value == 0) continue;
    least = std::min(least, value);
    most = std::max(most, value);
  }
  most = comm.max(most);
  return !(most - comm.min(least) > rounding * std::abs(most));
}

// Without any vectors, it takes a constant in each component.
void set_near_null(std::span<const DistributedVector> given, Local entries, Finest& finest) {
  Grid& grid = finest.grid;
  const int size = grid.a.height;
  grid.modes = given.empty() ? size : count(given);
  grid.near_null.assign(Index{grid.size()} * grid.modes, 0.0);

  const Buffer<char>& uncoupled = grid.uncoupled();
  for (Local e = 0; e < entries; ++e) {
    const Local i = finest.place(e);
    const double unit = finest.right ? (*finest.right)[e] : 1;
    for (int m = 0; m < grid.modes && uncoupled[i] == 0; ++m) {
      const auto constant = static_cast<double>(i % size == m);
      grid.near_null[Index{i} * grid.modes + m] = given.empty() ? constant : given[m][e] / unit;
    }
  }
}

void rescale(const Offers& offers, bool is_bare, Finest& finest) {
  const Matrix& a = *offers.entries;
  const Balance& balance = balance_of(a, finest.grid.reproducible);
  const DistributedVector* weights = finest.is_collective ? nullptr : balance.weights.get();
  if (offers.units != nullptr) {
    DistributedVector& right = finest.right.emplace(a.map());
    for (Local i = 0; i < right.size(); ++i) right[i] = 1 / (*offers.units)[i];
    right.update_externals();
  } else if (is_bare && a.null_space().empty()) {
    finest.right = guess_units(a, finest.grid, weights);
  }
  // Without symmetry, a stabilized constraint can take the sign that makes the matrix more
  // definite.
  const bool turns = !finest.is_collective && !balance.symmetric && balance.negatives > 0;
  if (weights == nullptr && !finest.right && !turns) return;

  DistributedVector& left = finest.left.emplace(a.map(), 1);
  if (weights != nullptr) left = *weights;
  if (turns) {
    const DistributedVector diagonal = a.diagonal();
    for (Local i = 0; i < left.size(); ++i) left[i] = std::copysign(left[i], diagonal[i]);
  }
  for (Local i = 0; i < left.size() && finest.right; ++i) left[i] *= (*finest.right)[i];
  scale_rows_and_columns(finest.grid.a, left, finest.right ? &*finest.right : nullptr);
}

// Classical coarsening takes no blocks, and under convection it does more good than rotations.
bool wants_blocks(const Offers& offers, const Grid& grid, Coarsening coarsening) {
  if (!offers.near_null_space.empty()) return true;
  if (!have_modes(offers.fields) || coarsening == Coarsening::classical) return false;
  return coarsening == Coarsening::aggregation ||
         !is_convective(grid, balance_of(*offers.entries, grid.reproducible).symmetric);
}

// Smoothed aggregation of blocks is made for a definite matrix. Near-null vectors show one that is
// close to that, unless convection rules.
bool is_collective(const Offers& offers, const Grid& grid) {
  const Balance& balance = balance_of(*offers.entries, grid.reproducible);
  if (grid.a.height == 1 || (balance.symmetric && balance.positive_diagonal())) return false;
  return offers.near_null_space.empty() || is_convective(grid, balance.symmetric);
}

// Collective. With blocks of varying size, each entry is a node.
Buffer<Tag> tags_of(const IndexMap& map, const CoarseSpaces& spaces) {
  const bool by_entry = map.block_size() == 0;
  const std::span<const Index> indices = map.indices();
  Buffer<Tag> tags(by_entry ? stored_size(map) : count(indices));
  for (Local i = 0; i < count(tags); ++i) tags[i].id = by_entry ? map.global_entry(i) : indices[i];
  if (by_entry || !spaces.vertex_depths) return tags;
  for (Local i = 0; i < map.owned(); ++i) tags[i].depth = (*spaces.vertex_depths)[i];
  Layout::of(map).halo->update(tags.data());
  return tags;
}

}  // namespace

Finest finest_grid(const Offers& offers, const AmgOptions& options) {
  const Matrix& a = *offers.entries;
  const Layout& layout = Layout::of(a.map());
  const Halo& halo = layout.block_size == 0 ? *layout.entry_halo : *layout.halo;
  Finest finest{{local_rows(a), std::make_shared<Halo>(halo), 1, {}}};
  Grid& grid = finest.grid;
  grid.reproducible = options.reproducible;
  grid.tags = tags_of(a.map(), offers.coarse_spaces);

  const bool is_bare =
      offers.near_null_space.empty() && offers.fields.empty() && offers.coarse_spaces.empty();
  finest.is_collective = is_collective(offers, grid);
  rescale(offers, is_bare && !finest.is_collective, finest);

  const bool as_blocks = wants_blocks(offers, grid, options.coarsening);
  arrange_nodes(a.map(), offers, as_blocks, finest);
  if (const auto kinds =
          is_bare && layout.block_size == 1 ? guess_kinds(a.map(), grid) : std::nullopt) {
    grid.has_kinds = true;
    kinds->update_externals();
    for (Local i = 0; i < count(grid.tags); ++i)
      grid.tags[i].kind = static_cast<Local>((*kinds)[i]);
  }

  if (finest.is_collective) {
    set_near_null({}, a.map().size(), finest);
  } else if (!offers.near_null_space.empty()) {
    set_near_null(offers.near_null_space, a.map().size(), finest);
  } else if (as_blocks) {
    set_near_null(modes_of_fields(offers, finest), a.map().size(), finest);
  } else {
    const bool takes_null_space = !grid.has_kinds && count(a.null_space()) >= grid.a.height;
    set_near_null(std::span(a.null_space()).first(takes_null_space ? a.null_space().size() : 0),
                  a.map().size(), finest);
  }

  const bool is_scalar = grid.a.height == 1 && grid.modes == 1;
  grid.has_varying_mode = as_blocks && is_scalar && !is_constant(grid.comm(), grid.near_null);
  return finest;
}

}  // namespace milpa::detail
