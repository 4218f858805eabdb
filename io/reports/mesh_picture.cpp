// Each rank draws its own part of the mesh into a depth buffer, and one reduction merges them.
#include <limits>

#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/spaces/sampled_fields.hpp>
#include <milpa/io/reports/pictures.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

constexpr int width = 720;
constexpr int height = 540;
constexpr Index empty = std::numeric_limits<Index>::max();
constexpr Index most_dots = 40000;

// An orthographic view that fits the bounding box. It gives pixels to the right and down, and pixels of depth.
class Camera {
 public:
  explicit Camera(const MeshPart& mesh) : centre_((mesh.low + mesh.high) / 2) {
    axes_ = {{1, 0, 0}, {0, -1, 0}, {0, 0, -1}};
    if (mesh.space_dimension == 3) {
      const Vec3 ahead = Vec3{-0.62, 0.62, -0.48} / norm(Vec3{-0.62, 0.62, -0.48});
      const Vec3 right = cross(ahead, identity[2]) / norm(cross(ahead, identity[2]));
      axes_ = {right, cross(ahead, right), ahead};
    }
    Vec3 reach;
    for (const Node& node : mesh.nodes) {
      for (int d = 0; d < 3; ++d) reach[d] = std::max(reach[d], std::abs(dot(axes_[d], node.x - centre_)));
    }
    mesh.comm.reduce(std::span<double>(reach.entries), MPI_MAX);
    scale_ = 0.48 / std::max({reach[0] / width, reach[1] / height, reach[2] / 8000});
  }
  Vec3 operator()(const Vec3& x) const {
    return scale_ * (axes_ * (x - centre_)) + Vec3{width / 2.0, height / 2.0, 4096};
  }

 private:
  Vec3 centre_;
  Mat3 axes_;
  double scale_ = 1;
};

struct Corner {
  Vec3 place;
  double value;  // from 0 to 1
  int owner;
};

// A pixel is its depth, then its owner, value and shade, so the nearest is the least.
class Canvas {
 public:
  std::vector<Index> pixels = std::vector<Index>(Index{width} * height, empty);

  // `outline[k]` says whether the edge opposite corner k is one of the mesh's.
  void triangle(const std::array<Corner, 3>& c, const std::array<bool, 3>& outline) {
    const Vec3 normal = cross(c[1].place - c[0].place, c[2].place - c[0].place);
    if (normal[2] == 0) return;
    const double light = 0.55 + 0.45 * std::abs(dot(normal / norm(normal), Vec3{0.25, 0.45, 0.857}));
    Vec3 altitude;
    for (int k = 0; k < 3; ++k) {
      const Vec3 edge = c[(k + 1) % 3].place - c[(k + 2) % 3].place;
      altitude[k] = std::abs(normal[2]) / std::hypot(edge[0], edge[1]);
    }
    const auto range = [&](int d, int size) {
      const auto [low, high] = std::minmax({c[0].place[d], c[1].place[d], c[2].place[d]});
      return std::pair(static_cast<int>(std::max(std::ceil(low), 0.0)), static_cast<int>(std::min(high, size - 1.0)));
    };
    const auto [left, right] = range(0, width);
    const auto [top, bottom] = range(1, height);
    const bool large = std::ranges::max(altitude.entries) > 5;
    for (int y = top; y <= bottom; ++y) {
      for (int x = left; x <= right; ++x) {
        const Vec3 here = x * identity[0] + y * identity[1];
        const Vec3 w = make_vec(
            [&](int k) { return cross(c[(k + 1) % 3].place - here, c[(k + 2) % 3].place - here)[2] / normal[2]; });
        if (std::ranges::min(w.entries) < -1e-9) continue;
        double shade = light;
        for (int k = 0; k < 3 && large; ++k) shade *= outline[k] ? std::min(1.0, 0.62 + 0.38 * w[k] * altitude[k]) : 1;
        put(x, y, dot(w, Vec3{c[0].place[2], c[1].place[2], c[2].place[2]}),
            c[std::ranges::max_element(w.entries) - w.entries.begin()].owner,
            dot(w, Vec3{c[0].value, c[1].value, c[2].value}), shade);
      }
    }
  }

  void polygon(const std::vector<Corner>& c) {
    if (c.size() == 2) {  // a line, as a band
      const Vec3 across = cross(c[1].place - c[0].place, identity[2]);
      const auto moved = [&](int k, double side) {
        return Corner{c[k].place + side * 8 * across / norm(across), c[k].value, c[k].owner};
      };
      if (norm(across) > 0) polygon({moved(0, -1), moved(1, -1), moved(1, 1), moved(0, 1)});
      return;
    }
    triangle({c[0], c[1], c[2]}, {true, c.size() == 3, true});
    if (c.size() == 4) triangle({c[0], c[2], c[3]}, {true, true, false});
  }

  bool shows(const Vec3& place) const {
    const Index x = std::lround(place[0]);
    const Index y = std::lround(place[1]);
    const Index pixel = pixels[y * width + x];
    return pixel == empty || place[2] < static_cast<double>(pixel >> 32) / 256 + 2.5;
  }

 private:
  void put(int x, int y, double depth, int owner, double value, double shade) {
    const Index level = value > 0 ? std::lround(255 * std::min(value, 1.0)) : 0;
    const Index pixel =
        std::lround(depth * 256) << 32 | Index{owner & 0xffff} << 16 | level << 8 | std::lround(1 + 254 * shade);
    pixels[y * width + x] = std::min(pixels[y * width + x], pixel);
  }
};

// The function at each local point, as a magnitude for a vector, brought to [0, 1]. Returns its range.
std::array<double, 2> normalized_values(const SampledFields& grid, std::vector<double>& values) {
  values.assign(grid.positions.size(), 0.0);
  if (grid.fields.empty()) return {0, 0};
  const SampledFields::Field& field = grid.fields[0];
  double low = std::numeric_limits<double>::max();
  double high = -low;
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = field.width == 1 ? field.values[i]
                                 : std::hypot(field.values[3 * i], field.values[3 * i + 1], field.values[3 * i + 2]);
    low = std::min(low, values[i]);
    high = std::max(high, values[i]);
  }
  low = grid.mesh.comm.min(low);
  high = grid.mesh.comm.max(high);
  for (double& value : values) value = high > low ? (value - low) / (high - low) : 0.5;
  return {low, high};
}

// Four bytes for each visible corner of this rank: x, then y with its kind (internal, border, external) in the top
// bits.
std::vector<char> visible_dots(const SampledFields& grid, const Camera& camera, const Canvas& canvas,
                               const std::vector<char>& drawn) {
  const MeshPart& mesh = grid.mesh;
  std::vector<int> kinds(grid.positions.size(), 0);
  for (int b = 0; b < count(mesh.cells); ++b) {
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      const auto points = grid.numbering.table.of(b, cell);
      if (std::ranges::max(points) < grid.numbering.owned) continue;
      for (const Local i : points) kinds[i] = i < grid.numbering.owned ? 1 : 2;
    }
  }
  std::vector<std::array<long, 2>> dots;
  for (Local i = 0; i < count(kinds); ++i) {
    const Vec3 place = camera(grid.positions[i]);
    if (drawn[i] != 0 && canvas.shows(place))
      dots.push_back({std::lround(place[0]), std::lround(place[1]) | long{kinds[i]} << 14});
  }
  // If there are too many, internal nodes are thinned out first.
  const auto inner =
      static_cast<double>(std::ranges::count_if(dots, [](const auto& dot) { return dot[1] >> 14 == 0; }));
  const double room = static_cast<double>(std::min<Index>(most_dots / mesh.comm.size(), 6000)) / 2;
  std::vector<char> bytes;
  for (std::size_t k = 0; k < dots.size(); ++k) {
    if ((noise(k) + 1) / 2 * (dots[k][1] >> 14 == 0 ? inner : static_cast<double>(dots.size()) - inner) > room)
      continue;
    for (const long word : dots[k])
      bytes.insert(bytes.end(), {static_cast<char>(word & 255), static_cast<char>(word >> 8)});
  }
  return bytes;
}

}  // namespace

Json draw_mesh(const Mesh& mesh, const Function* u) {
  const SampledFields grid(mesh, u != nullptr ? std::vector{u} : std::vector<const Function*>{}, true);
  const MeshPart& part = grid.mesh;
  const Camera camera(part);
  std::vector<double> values;
  const std::array<double, 2> range = normalized_values(grid, values);
  Canvas canvas;
  std::vector<char> drawn(values.size(), 0);
  std::vector<Corner> corners;
  for (const Patch& patch : select_patches(part, "*", part.dimension == 3)) {
    const ReferenceCell& shape = reference_cell(part.cells[patch.block].shape);
    for (const Local cell : patch.cells) {
      corners.clear();
      for (int k = 0; k < (patch.facet < 0 ? count(shape.corners) : count(shape.facets[patch.facet])); ++k) {
        const Local i = grid.numbering.table.of(patch.block, cell)[patch.facet < 0 ? k : shape.facets[patch.facet][k]];
        drawn[i] = 1;
        corners.push_back(
            {camera(grid.positions[i]), values[i],
             i < grid.numbering.owned ? part.comm.rank() : grid.numbering.owners[i - grid.numbering.owned]});
      }
      canvas.polygon(corners);
    }
  }
  part.comm.reduce(std::span(canvas.pixels), MPI_MIN);

  std::vector<char> dots = visible_dots(grid, camera, canvas, drawn);
  const std::vector<Index> dot_counts = part.comm.gather(std::vector{std::ssize(dots) / 4});
  dots = part.comm.gather(std::move(dots));
  std::string planes;  // shade, value, and the owner's two bytes
  for (int shift = 0; shift < 32 && part.comm.rank() == 0; shift += 8) {
    for (const Index pixel : canvas.pixels) planes += static_cast<char>(pixel == empty ? 0 : pixel >> shift & 255);
  }
  Json picture{{"width", width},
               {"height", height},
               {"solid", part.dimension == 3},
               {"planes", packed(planes)},
               {"dots", packed({dots.begin(), dots.end()})},
               {"dot_counts", dot_counts}};
  if (u != nullptr)
    picture["field"] = {{"name", as_utf8(u->name())}, {"vector", grid.fields[0].width > 1}, {"range", range}};
  return picture;
}

}  // namespace milpa::detail
