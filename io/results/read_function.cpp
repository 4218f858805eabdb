#include <milpa/assembly/search/nearby.hpp>
#include <milpa/io/meshes/mesh_readers.hpp>
#include <milpa/io/results.hpp>

namespace milpa {
namespace {

// Of the mesh's extent. The coordinates may have been saved in single precision.
constexpr double same_place = 1e-6;

detail::NodalArray read_nodal_array(const Path& path, const std::string& name) {
  const std::string extension = extension_of(path);
  if (extension != ".xdmf" && extension != ".vtu" && extension != ".pvtu" && extension != ".pvd")
    detail::fail("{}: values can be read from .vtu, .pvd and .xdmf files", path.string());
  detail::NodalArray array{name};
  detail::Scanner in(path);
  extension == ".xdmf" ? read_xdmf_array(in, array) : read_vtu_array(in, array);
  if (array.values.empty())
    detail::fail("{}: {}", path.string(), unknown_name("point array", name, array.others));
  if (3 * array.values.size() != array.points.size())
    detail::fail("{}: the array '{}' does not have one number for each point", path.string(), name);
  return array;
}

}  // namespace

Function read_function(const Communicator& comm, const Path& path, const std::string& name) {
  std::string file = path.string();
  detail::NodalArray array{name};
  comm.together([&] {
    if (comm.rank() != 0) return;
    std::error_code error;
    // Which a run in time makes of the name.
    const Path series = Path(path).replace_extension(".pvd");
    const bool is_series = extension_of(path) == ".vtu" && !std::filesystem::exists(path, error) &&
                           std::filesystem::exists(series, error);
    if (is_series) file = series.string();
    array = read_nodal_array(file, name);
  });
  comm.broadcast(file);
  comm.broadcast(array.points);
  comm.broadcast(array.values);
  const Mesh mesh = read_mesh(comm, file);

  std::vector<Vec3> points;
  double extent = 0;
  for (std::size_t i = 0; i < array.points.size(); i += 3) {
    points.emplace_back(array.points[i], array.points[i + 1], array.points[i + 2]);
    extent = std::max(extent, norm(points.back() - points.front()));
  }
  const detail::NearbyPoints nearby(points);
  const Vec3 reach = same_place * extent * Vec3{1, 1, 1};

  // Cells of order 2 without their middle nodes have no values there, and give order 1.
  for (int order = mesh.order();; order = 1) {
    bool is_whole = true;
    Function f(FunctionSpace(mesh, Lagrange{order}), name);
    f.interpolate([&](const Vec3& x) {
      Local best = -1;
      nearby.for_each_in(x - reach, x + reach, [&](Local i) {
        // A later part counts.
        const auto rank = [&](Local k) { return std::pair(norm(points[k] - x), -k); };
        if (best < 0 || rank(i) < rank(best)) best = i;
      });
      is_whole = is_whole && best >= 0;
      return best >= 0 ? array.values[best] : 0;
    });
    if (!comm.any(!is_whole)) return f;
    if (order == 1) detail::fail("{}: the array '{}' is on other points than the mesh", file, name);
  }
}

}  // namespace milpa
