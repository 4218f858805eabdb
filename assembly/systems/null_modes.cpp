// The motions that cost no energy, or little: constants, and a vector field's rotations.
#include <milpa/assembly/systems/system_values.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>

namespace milpa::detail {
namespace {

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

// Gram-Schmidt on the images under A, with each row scaled to size one, finds the combinations whose image is rounding.
std::vector<DistributedVector> annihilated(const Matrix& a, const std::vector<DistributedVector>& modes) {
  const DistributedVector sizes = row_sums(a);
  std::vector<std::pair<DistributedVector, DistributedVector>> kept;  // a combination, and its image of length 1
  std::vector<DistributedVector> null;
  for (DistributedVector mode : modes) {
    const double length = norm(mode);
    for (const DistributedVector& known : null) mode.add(-dot(known, mode), known);
    DistributedVector image(a.map());
    a.apply(mode, image);
    for (Local i = 0; i < image.size(); ++i) image[i] = sizes[i] > 0 ? image[i] / sizes[i] : 0;
    for (const auto& [combination, direction] : kept) {
      const double along = dot(direction, image);
      image.add(-along, direction);
      mode.add(-along, combination);
    }
    const double rest = norm(mode);
    const double response = norm(image);
    if (!(rest > 1e-8 * length)) continue;  // the constraints have made it depend on the others
    if (response <= 1e-14 * rest) {
      null.push_back(mode *= 1 / rest);
    } else {
      kept.emplace_back(mode *= 1 / response, image *= 1 / response);
    }
  }
  return null;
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

}  // namespace

void describe_matrix(const SpaceData& space, const FixedEntries& fixed, Matrix& a) {
  std::vector<DistributedVector> modes = rigid_modes(space, fixed);
  std::vector<DistributedVector> null = annihilated(a, modes);
  if (!null.empty() && !annihilates_from_the_left(a, null)) null.clear();
  a.set_null_space(std::move(null));
  if (space.is_vector) a.set_near_null_space(std::move(modes));
  MatrixData::of(a).from_vertices = space.from_vertices;
}

}  // namespace milpa::detail
