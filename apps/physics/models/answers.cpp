#include <milpa/physics/answers.hpp>
#include <milpa/physics/models/equations.hpp>

namespace milpa::physics {
namespace {

// Each coordinate of the nodes of a space, as a vector of that space.
std::vector<DistributedVector> coordinates_of(const Space& space) {
  std::vector<DistributedVector> coordinates;
  const bool is_vector = space.map().block_size() > 1;
  for (int d = 0; d < (is_vector ? 1 : space.mesh().space_dimension()); ++d) {
    Function f(space);
    f.interpolate(is_vector ? Expression([](const Vec3& x) { return x; })
                            : Expression([d](const Vec3& x) { return x[d]; }));
    coordinates.push_back(f.vector());
  }
  return coordinates;
}

// The largest of sign * value, at the node of the lowest number that has it.
std::pair<double, Vec3> end_of_range(const DistributedVector& values, double sign,
                                     const std::vector<DistributedVector>& coordinates) {
  const IndexMap& map = values.map();
  const int n = map.block_size();
  const std::span<const Index> numbers = map.indices();
  std::pair best{-std::numeric_limits<double>::infinity(), std::numeric_limits<Index>::min()};
  Local node = -1;
  for (Local i = 0; i < map.owned(); ++i) {
    double square = 0;
    for (int c = 0; c < n; ++c) square += values[n * i + c] * values[n * i + c];
    const std::pair next{sign * (n == 1 ? values[i] : std::sqrt(square)), -numbers[i]};
    if (next > best) {
      best = next;
      node = i;
    }
  }

  const Communicator& comm = map.comm();
  const double value = comm.max(best.first);
  const Index winner =
      comm.max(best.first == value ? best.second : std::numeric_limits<Index>::min());
  Vec3 at;
  if (node >= 0 && best == std::pair{value, winner}) {
    for (int d = 0; d < std::max<int>(n, static_cast<int>(coordinates.size())); ++d)
      at[d] = n == 1 ? coordinates[d][node] : coordinates[0][n * node + d];
  }
  comm.reduce(std::span<double>(at.entries), MPI_SUM);
  return {sign * value, at};
}

}  // namespace

std::vector<std::map<std::string, double>> probe(const std::vector<Function>& fields,
                                                 const std::vector<Vec3>& points) {
  std::vector<std::map<std::string, double>> all(points.size());
  for (const Function& field : fields) {
    const std::vector<Vec3> values = field.probe(points);
    const int n = field.space().map().block_size();
    for (std::size_t p = 0; p < points.size(); ++p) {
      for (int c = 0; c < n; ++c)
        all[p][n > 1 ? field.name() + '_' + "xyz"[c] : field.name()] = values[p][c];
    }
  }

  // It is not linear in the stress, so between the nodes it is better taken from that.
  for (std::map<std::string, double>& values : all) {
    std::vector<double> stress;
    for (const char* name :
         {"stress_xx", "stress_yy", "stress_zz", "stress_xy", "stress_yz", "stress_xz"}) {
      if (values.contains(name)) stress.push_back(values[name]);
    }
    if (values.contains("von_mises") && stress.size() >= 4)
      values["von_mises"] = detail::von_mises(stress);
  }
  return all;
}

std::vector<Extremes> extremes(const std::vector<Function>& fields) {
  std::vector<Extremes> all;
  std::vector<DistributedVector> coordinates;
  for (const Function& field : fields) {
    if (coordinates.empty() || coordinates[0].map() != field.space().map())
      coordinates = coordinates_of(field.space());
    const auto [min, min_at] = end_of_range(field.vector(), -1, coordinates);
    const auto [max, max_at] = end_of_range(field.vector(), 1, coordinates);
    all.push_back({min, max, min_at, max_at});
  }
  return all;
}

}  // namespace milpa::physics
