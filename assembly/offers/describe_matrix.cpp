// The motions that cost no energy, or little: constants, and a vector field's rotations.
//     constants and shifts:  e_c;    rotations:  e_c x (x - centre) / size.
// Multigrid takes these modes as its near-null vectors (Vaněk, Mandel and Brezina, Computing 56,
// 1996). The combinations of them that A annihilates, on each body, are declared as its null space.
#include <numeric>

#include <milpa/assembly/offers/describe_matrix.hpp>
#include <milpa/assembly/offers/free_motion_bound.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// Each null vector is stored whole, so a mesh of very many loose pieces gets none. The solver then
// finds it singular.
constexpr std::size_t most_null_vectors = 200;

// Those that a mapped field leaves free are too many to list.
int motions_of(const SpaceData& field) {
  return field.is_mapped() ? 0 : field.components * (field.components + 1) / 2;
}

// In the order of `rigid_modes`.
std::vector<std::string> motion_names(const SpaceData& space) {
  std::vector<std::string> names;
  for (int f = 0; f < count(space.parts()); ++f) {
    const int n = space.parts()[f]->components;
    const std::string field = space.fields.empty() ? "" : fmt::format(" in field {}", f);
    for (int m = 0; m < motions_of(*space.parts()[f]); ++m) {
      names.push_back(!space.parts()[f]->is_vector ? "shift by a constant" + field
                      : m < n                      ? fmt::format("move along {}{}", "xyz"[m], field)
                              : fmt::format("turn about {}{}", "zyx"[m - n], field));
    }
  }
  return names;
}

// With their externals.
std::vector<DistributedVector> rigid_modes(const SpaceData& space, const IndexMap& map,
                                           std::span<const RowKind> kinds) {
  const bool is_ghosted = !have_same_externals(map, space.map());
  const MeshPart& mesh = space.part();
  const Vec3 centre = (mesh.low + mesh.high) / 2;
  const double size = norm(mesh.high - mesh.low);
  std::vector<DistributedVector> modes;
  for (int f = 0; f < count(space.parts()); ++f) {
    const SpaceData& field = *space.parts()[f];
    const int n = field.components;
    for (int m = 0; m < motions_of(field); ++m) {
      DistributedVector& mode = modes.emplace_back(map);
      const Vec3* x = m < n ? nullptr : field.positions().data();
      for (Local i = 0, nodes = is_ghosted ? field.map().owned() : count(field.map().indices());
           i < nodes; ++i) {
        const Vec3 motion =
            m < n ? identity[m] : cross(identity[2 - (m - n)], 1 / size * (x[i] - centre));
        for (int c = 0; c < n; ++c) {
          const Local entry = space.entry(f, i * n + c);
          mode[entry] = kinds[entry] == RowKind::dirichlet ? 0 : motion[c];
        }
      }
      if (is_ghosted) mode.update_externals();
    }
  }
  return modes;
}

// For each entry, a size of its field at which all fields weigh alike in A. A pressure would else
// seem free beside a large viscosity.
DistributedVector field_units(const SpaceData& space, const Matrix& a) {
  DistributedVector units(a.map(), 1);
  for (int f = 0; f < count(space.fields); ++f) {
    const auto own = std::span(space.entries[f]).first(space.parts()[f]->map().size());
    DistributedVector field(a.map());
    for (const Local e : own) field[e] = 1;
    const double weight =
        largest_magnitude(a.map().comm(), magnitudes_times(a, field).data(), field.size());
    for (const Local e : own)
      units[e] = std::isnormal(weight) ? std::ldexp(1.0, -std::ilogb(weight)) : 1;
  }
  return units;
}

// A combination of the modes, which may differ from body to body.
struct Combination {
  DistributedVector motion, image;  // the image is under A, with each row scaled to size one
  // On each body. If so, the motion has length 1 there; if not, the image has, or is zero.
  std::vector<char> is_null;
};

// Gram-Schmidt on the images finds the combinations whose image is rounding. No entry of A joins
// two bodies, so all bodies go at once.
std::vector<Combination> combine_modes(const Matrix& a, const Bodies& bodies,
                                       const DistributedVector* units,
                                       const std::vector<DistributedVector>& modes) {
  const DistributedVector sizes = units != nullptr ? magnitudes_times(a, *units) : row_sums(a);
  const auto in_units = [&](DistributedVector x) {
    for (Local i = 0; i < x.size() && units != nullptr; ++i) x[i] *= (*units)[i];
    return x;
  };
  const auto subtract = [&](DistributedVector& x, const std::vector<double>& factors,
                            const DistributedVector& y) {
    for (Local i = 0; i < x.size(); ++i) x[i] -= factors[bodies.of(i)] * y[i];
  };
  std::vector<Combination> found;
  for (DistributedVector motion : modes) {
    const std::vector<double> length = bodies.dots(motion, motion);
    for (const Combination& earlier : found) {
      if (std::ranges::count(earlier.is_null, 1) == 0) continue;
      std::vector<double> along = bodies.dots(earlier.motion, motion);
      for (std::size_t body = 0; body < along.size(); ++body) along[body] *= earlier.is_null[body];
      subtract(motion, along, earlier.motion);
    }

    DistributedVector image(a.map());
    a.apply(in_units(motion), image);
    for (Local i = 0; i < image.size(); ++i) image[i] = sizes[i] > 0 ? image[i] / sizes[i] : 0;
    for (const Combination& earlier : found) {
      const std::vector<double> along = bodies.dots(earlier.image, image);
      subtract(image, along, earlier.image);
      subtract(motion, along, earlier.motion);
    }

    const std::vector<double> rest = bodies.dots(motion, motion);
    const std::vector<double> response = bodies.dots(image, image);
    std::vector<char> is_null(rest.size(), 0);
    std::vector<double> scales(rest.size(), 0);
    for (std::size_t body = 0; body < rest.size(); ++body) {
      // The constraints have made it depend on the others.
      if (!(rest[body] > 1e-16 * length[body])) continue;
      // The image's rows are scaled to size one, so 1e-14 is rounding.
      constexpr double squared_rounding = 1e-28;
      is_null[body] = static_cast<char>(response[body] <= squared_rounding * rest[body]);
      scales[body] = 1 / std::sqrt(is_null[body] != 0 ? rest[body] : response[body]);
    }
    for (Local i = 0; i < image.size(); ++i) {
      motion[i] *= scales[bodies.of(i)];
      image[i] *= is_null[bodies.of(i)] != 0 ? 0 : scales[bodies.of(i)];
    }
    found.push_back({std::move(motion), std::move(image), std::move(is_null)});
  }
  for (Combination& combination : found)
    combination.motion = in_units(std::move(combination.motion));
  return found;
}

void declare_null_space(const SpaceData& space, const Bodies& bodies,
                        const std::vector<DistributedVector>& modes, Matrix& a) {
  std::optional<DistributedVector> units;
  if (!space.fields.empty()) units = field_units(space, a);
  const std::vector<Combination> combinations =
      combine_modes(a, bodies, units ? &*units : nullptr, modes);
  const std::vector<std::string> names = motion_names(space);
  std::vector<DistributedVector> null;
  FreeMotions free{{}, bodies.of_entries()};
  for (int body = 0; body < bodies.count() && null.size() <= most_null_vectors; ++body) {
    for (std::size_t m = 0; m < combinations.size(); ++m) {
      if (combinations[m].is_null[body] == 0) continue;
      DistributedVector& q = null.emplace_back(combinations[m].motion);
      for (Local i = 0; i < q.size(); ++i) q[i] = bodies.of(i) == body ? q[i] : 0;
      free.motions.push_back({body, bodies.name(body) + " is free to " + names[m]});
    }
  }
  // A null space is declared only if it is the transpose's too.
  const bool declared =
      null.size() <= most_null_vectors && (null.empty() || annihilates_from_the_left(a, null));
  a.set_null_space(declared ? std::move(null) : std::vector<DistributedVector>{});
  MatrixData::of(a).free_motions = declared ? std::move(free) : FreeMotions{};
}

// The search takes a product for each mode. A few rows mostly show that it would find nothing, or
// nothing new.
bool keeps_null_space(const Bodies& bodies, const DraftMatrix& draft,
                      const std::vector<DistributedVector>& modes, Matrix& a) {
  const FreeMotions& known = MatrixData::of(a).free_motions;
  for (const Local rows : {256, 4096}) {
    const std::size_t bound = most_free_motions(bodies, draft, modes, rows);
    if (bound == 0) {
      a.set_null_space({});
      MatrixData::of(a).free_motions = {};
      return true;
    }
    if (bound == known.motions.size() && bound == a.null_space().size()) {
      known.refusal.clear();
      return annihilates(a, a.null_space());
    }
  }
  return false;
}

// Collective. Whether a field's own block joins its components, as elasticity does and a vector
// Laplacian does not. Only then do rotations cost less energy than any other linear function.
bool couples_components(const SpaceData& space, int f, const DraftMatrix& draft) {
  constexpr double least_share = 0.1;  // of a row's entries in the block
  constexpr Index sampled_rows = 4000;
  const SpaceData& field = *space.parts()[f];
  if (field.components == 1) return false;

  const Index first =
      std::accumulate(space.fields.begin(), space.fields.begin() + f, Index{0},
                      [](Index sum, const Space& before) { return sum + before.size(); });
  const auto stride = static_cast<std::uint64_t>(field.map().global_size() / sampled_rows + 1);
  const std::span<const Index> indices = draft.map.indices();
  std::array<Index, 2> rows{};  // those that couple, and all that are no Dirichlet rows
  for (Local e = 0; e < field.map().size(); ++e) {
    const Local i = space.entry(f, e);
    if (scramble(indices[i]) % stride != 0) continue;
    double across = 0;
    double all = 0;
    for (Index k = draft.pattern->starts[i]; k < draft.pattern->starts[i + 1]; ++k) {
      const Index j = indices[draft.pattern->columns[k]] - first;
      if (j < 0 || j >= field.map().global_size() || draft.pattern->columns[k] == i) continue;
      all += std::abs(draft.values[k]);
      across += j % field.components != e % field.components ? std::abs(draft.values[k]) : 0;
    }
    rows[0] += across > least_share * all ? 1 : 0;
    rows[1] += all > 0 ? 1 : 0;
  }
  space.mesh.comm().reduce(std::span<Index>(rows), MPI_SUM);
  return 2 * rows[0] > rows[1];
}

}  // namespace

void describe_matrix(const SpaceData& space, std::span<const RowKind> kinds,
                     const DraftMatrix& draft, Matrix& a) {
  std::vector<DistributedVector> modes = rigid_modes(space, a.map(), kinds);
  const auto& elimination = MatrixData::of(a).elimination;
  const bool may_join_bodies = (elimination && elimination->constraints->has_terms()) ||
                               !space.global_entries().empty() || !space.on_facets.empty();
  const Bodies all_as_one;
  const Bodies& bodies = may_join_bodies || modes.empty() ? all_as_one : space.bodies();
  if (!modes.empty() && !keeps_null_space(bodies, draft, modes, a))
    declare_null_space(space, bodies, modes, a);

  // Without them, multigrid would take the null space, which may cover only some of the bodies.
  const bool needs_modes = space.is_vector || (space.fields.empty() && !a.null_space().empty());
  MatrixData& data = MatrixData::of(a);
  data.coarse_spaces = space.coarse_spaces();
  data.fields = offered_fields(space);
  for (int f = 0, first = 0; f < count(data.fields); first += motions_of(*space.parts()[f++])) {
    if (!couples_components(space, f, draft)) continue;
    FieldOffers& field = data.fields[f];
    for (int m = first; m < first + motions_of(*space.parts()[f]); ++m) {
      DistributedVector& own = field.near_null_space.emplace_back(field.map);
      for (Local e = 0; e < own.size(); ++e) own[e] = modes[m][field.entries[e]];
    }
  }
  if (needs_modes && !data.near_null_is_users) data.near_null_space = std::move(modes);
}

std::vector<FieldOffers> offered_fields(const SpaceData& space) {
  std::vector<FieldOffers> fields;
  for (int f = 0; f < count(space.fields); ++f) {
    const SpaceData& field = *space.parts()[f];
    const auto owned = std::span(space.entries[f]).first(field.map().size());
    fields.push_back(
        {field.in_words(), field.map(), {owned.begin(), owned.end()}, {}, field.coarse_spaces()});
  }
  for (int k = 0; k < count(space.members); ++k) {
    const bool is_whole = space.compound == Compound::complex && k == 0;
    if (is_whole || SpaceData::of(space.members[k]).compound == Compound::complex)
      fields[space.first_field[k] + 1].name.insert(0, imaginary_part_of);
  }
  return fields;
}

}  // namespace milpa::detail
