// The motions that cost no energy, or little: constants, and a vector field's rotations.
#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

// Each null vector is stored whole, so a mesh of very many loose pieces gets none. The solver then finds it singular.
constexpr std::size_t most_null_vectors = 200;

// In the order of `rigid_modes`.
std::vector<std::string> motion_names(const SpaceData& space) {
  std::vector<std::string> names;
  for (int f = 0; f < count(space.parts()); ++f) {
    const int n = space.parts()[f]->components;
    const std::string field = space.fields.empty() ? "" : fmt::format(" in field {}", f);
    for (int m = 0; m < n + n * (n - 1) / 2; ++m) {
      names.push_back(!space.parts()[f]->is_vector ? "shift by a constant" + field
                      : m < n                      ? fmt::format("move along {}{}", "xyz"[m], field)
                                                   : fmt::format("turn about {}{}", "zyx"[m - n], field));
    }
  }
  return names;
}

std::vector<DistributedVector> rigid_modes(const SpaceData& space, const FixedEntries& fixed) {
  const MeshPart& mesh = space.part();
  const Vec3 centre = (mesh.low + mesh.high) / 2;
  const double size = norm(mesh.high - mesh.low);
  std::vector<DistributedVector> modes;
  for (int f = 0; f < count(space.parts()); ++f) {
    const SpaceData& field = *space.parts()[f];
    const int n = field.components;
    const int rotations = n * (n - 1) / 2;
    for (int m = 0; m < n + rotations; ++m) {
      DistributedVector& mode = modes.emplace_back(space.map());
      for (Local i = 0; i < field.map().owned(); ++i) {
        const Vec3 motion = m < n ? identity[m] : cross(identity[2 - (m - n)], (field.positions()[i] - centre) / size);
        for (int c = 0; c < n; ++c) {
          const Local entry = space.entry(f, i * n + c);
          mode[entry] = fixed.fixed[entry] != 0 ? 0 : motion[c];
        }
      }
    }
  }
  return modes;
}

// For each entry, a size of its field at which all fields weigh alike in A. A pressure would else seem free beside a
// large viscosity.
DistributedVector field_units(const SpaceData& space, const Matrix& a) {
  DistributedVector units(a.map(), 1);
  for (int f = 0; f < count(space.fields); ++f) {
    const auto own = std::span(space.entries[f]).first(space.parts()[f]->map().size());
    DistributedVector field(a.map());
    for (const Local e : own) field[e] = 1;
    const double weight = largest_magnitude(a.map().comm(), magnitudes_times(a, field).data(), field.size());
    for (const Local e : own) units[e] = std::isnormal(weight) ? std::ldexp(1.0, -std::ilogb(weight)) : 1;
  }
  return units;
}

// A combination of the modes, which may differ from body to body.
struct Combination {
  DistributedVector motion, image;  // the image is under A, with each row scaled to size one
  std::vector<char> is_null;  // on each body. If so, the motion has length 1 there; if not, the image has, or is zero
};

// Gram-Schmidt on the images finds the combinations whose image is rounding. No entry of A joins two bodies, so all
// bodies go at once.
std::vector<Combination> combine_modes(const Matrix& a, const Bodies& bodies, const DistributedVector* units,
                                       const std::vector<DistributedVector>& modes) {
  const DistributedVector sizes = units != nullptr ? magnitudes_times(a, *units) : row_sums(a);
  const auto in_units = [&](DistributedVector x) {
    for (Local i = 0; i < x.size() && units != nullptr; ++i) x[i] *= (*units)[i];
    return x;
  };
  const auto subtract = [&](DistributedVector& x, const std::vector<double>& factors, const DistributedVector& y) {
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
      if (!(rest[body] > 1e-16 * length[body])) continue;  // the constraints have made it depend on the others
      is_null[body] = static_cast<char>(response[body] <= 1e-28 * rest[body]);
      scales[body] = 1 / std::sqrt(is_null[body] != 0 ? rest[body] : response[body]);
    }
    for (Local i = 0; i < image.size(); ++i) {
      motion[i] *= scales[bodies.of(i)];
      image[i] *= is_null[bodies.of(i)] != 0 ? 0 : scales[bodies.of(i)];
    }
    found.push_back({std::move(motion), std::move(image), std::move(is_null)});
  }
  for (Combination& combination : found) combination.motion = in_units(std::move(combination.motion));
  return found;
}

// A null space is declared only if it is the transpose's too, which convection spoils.
bool annihilates_from_the_left(const Matrix& a, const std::vector<DistributedVector>& null) {
  const DistributedVector x(a.map(), [](Index i) { return noise(i); });
  DistributedVector image(a.map());
  a.apply(x, image);
  const double typical = norm(image) / std::sqrt(static_cast<double>(a.map().global_size()));
  return std::ranges::all_of(null,
                             [&](const DistributedVector& q) { return std::abs(dot(q, image)) <= 1e-10 * typical; });
}

void declare_null_space(const SpaceData& space, const std::vector<DistributedVector>& modes, Matrix& a) {
  const Bodies& bodies = space.bodies();
  std::optional<DistributedVector> units;
  if (!space.fields.empty()) units = field_units(space, a);
  const std::vector<Combination> combinations = combine_modes(a, bodies, units ? &*units : nullptr, modes);
  const std::vector<std::string> names = motion_names(space);
  std::vector<DistributedVector> null;
  FreeMotions free{{}, bodies.of_entries()};
  for (int body = 0; body < bodies.count() && null.size() <= most_null_vectors; ++body) {
    for (std::size_t m = 0; m < combinations.size(); ++m) {
      if (combinations[m].is_null[body] == 0) continue;
      DistributedVector& q = null.emplace_back(combinations[m].motion);
      for (Local i = 0; i < q.size(); ++i) q[i] = bodies.of(i) == body ? q[i] : 0;
      free.motions.push_back({body, bodies.name(space, body) + " is free to " + names[m]});
    }
  }
  const bool declared = null.size() <= most_null_vectors && (null.empty() || annihilates_from_the_left(a, null));
  a.set_null_space(declared ? std::move(null) : std::vector<DistributedVector>{});
  MatrixData::of(a).free_motions = declared ? std::move(free) : FreeMotions{};
}

}  // namespace

// The load and the boundary values are judged apart, since either can swamp the other. Boundary values fail to balance
// when they drive a net flow into a closed vessel.
void judge_load(const FixedEntries& fixed, DistributedVector load, const DistributedVector& b, Matrix& a) {
  if (a.null_space().empty()) return;
  DistributedVector lifted = b;
  for (Local i = 0; i < b.size(); ++i) {
    lifted[i] = fixed.fixed[i] != 0 ? 0 : b[i] - load[i];
    load[i] = fixed.fixed[i] != 0 ? 0 : load[i];
  }
  std::string refusal = imbalance(a, load);
  if (refusal.empty()) refusal = imbalance(a, lifted);
  MatrixData::of(a).free_motions.refusal = refusal;
  MatrixData::of(a).free_motions.refused_size = size_in_null_space(a, b);
}

void describe_matrix(const SpaceData& space, const FixedEntries& fixed, Matrix& a) {
  std::vector<DistributedVector> modes = rigid_modes(space, fixed);
  declare_null_space(space, modes, a);
  // Without them, multigrid would take the null space, which may cover only some of the bodies.
  const bool needs_modes = space.is_vector || (space.fields.empty() && !a.null_space().empty());
  if (needs_modes) a.set_near_null_space(std::move(modes));
  MatrixData::of(a).from_vertices = space.from_vertices;
  if (space.fields.empty()) return;
  DistributedVector& kinds = MatrixData::of(a).kinds.emplace(a.map());
  for (int f = 0, first = 0; f < count(space.parts()); first += space.parts()[f++]->components) {
    const SpaceData& field = *space.parts()[f];
    for (Local e = 0; e < field.map().size(); ++e) kinds[space.entry(f, e)] = first + e % field.components;
  }
}

}  // namespace milpa::detail
