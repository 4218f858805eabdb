// A mesh that is too large for the page is simplified by vertex clustering (Rossignac and Borrel,
// "Multi-resolution 3D approximations for rendering complex scenes", 1993). Space is cut into
// boxes, and one node stands for all in its box. The cells that still have a volume then fill the
// body. A node on the surface is preferred, so that it keeps its shape.
//
// A small mesh keeps all its nodes, with a copy for each block, so that a field may jump between
// regions.
#include <set>

#include <milpa/assembly/selection/selection.hpp>
#include <milpa/assembly/spaces/cell_values.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/io/reports/scene.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

// With these the cells take up to 1.2 MB of the page, and the fields no more than the last.
constexpr Index most_points_in_3d = 14000, most_points_in_2d = 40000;
constexpr std::size_t most_field_bytes = 2'200'000;

struct Offer {
  Index key;
  double badness;
  Vec3 x;
  int owner;
};

struct DrawnCell {
  std::array<Index, 8> keys;
  Shape shape;
  int rank;
};

class Clusters {
 public:
  explicit Clusters(const MeshPart& mesh) : mesh_(mesh) {
    const Index most = mesh.dimension == 3 ? most_points_in_3d : most_points_in_2d;
    if (mesh.node_count < 8 * most && count_points() <= most) return;
    double side = norm(mesh.high - mesh.low) /
                  (6 * std::pow(static_cast<double>(most), 1.0 / mesh.dimension));
    for (int tries = 0; tries < 50; ++tries) {
      for (int d = 0; d < 3; ++d)
        boxes_[d] = std::clamp(std::ceil((mesh.high[d] - mesh.low[d]) / side), 1.0, 1e6);
      const Index points = count_points();
      if (points <= most) break;
      side *= 1.02 * std::pow(static_cast<double>(points) / static_cast<double>(most),
                              1.0 / mesh.dimension);
    }
  }

  bool are_boxes() const { return boxes_[0] > 0; }

  // The node's key, and the square of its distance from the middle of its box. The outermost boxes
  // have their middles on the bounding box, so that even a thin plate has two sides.
  std::pair<Index, double> place(int block, Local node) const {
    if (!are_boxes()) return {mesh_.nodes[node].id * count(mesh_.cells) + block, 0};
    std::pair<Index, double> found{};
    for (int d = 0; d < 3; ++d) {
      const double extent = mesh_.high[d] - mesh_.low[d];
      const double along =
          extent > 0 ? (mesh_.nodes[node].x[d] - mesh_.low[d]) / extent * boxes_[d] : 0;
      const auto box = static_cast<Index>(std::floor(along + 0.5));
      found.first = found.first << 20 | box;
      found.second += (along - static_cast<double>(box)) * (along - static_cast<double>(box));
    }
    return found;
  }

 private:
  Index count_points() const {
    IndexTable keys;
    for (Local node = 0; are_boxes() && node < count(mesh_.nodes); ++node)
      keys.insert(place(0, node).first);
    for (int b = 0; !are_boxes() && b < count(mesh_.cells); ++b) {
      for (const Local cell : owned_cells(mesh_, mesh_.cells[b])) {
        for (const Local node : corners_of(mesh_.cells[b], cell)) keys.insert(place(b, node).first);
      }
    }
    return mesh_.comm.sum(Index{keys.size()});
  }

  const MeshPart& mesh_;
  Vec3 boxes_;
};

// Keeps each cell once, unless it has collapsed.
class DrawnCells {
 public:
  void add(const DrawnCell& cell) {
    const auto end = cell.keys.begin() + corner_count(cell.shape);
    int distinct = 0;
    for (auto key = cell.keys.begin(); key != end; ++key)
      distinct += std::find(cell.keys.begin(), key, *key) == key ? 1 : 0;
    if (distinct > dimension_of(cell.shape) &&
        seen_.insert(std::set(cell.keys.begin(), end)).second)
      list.push_back(cell);
  }

  std::vector<DrawnCell> list;

 private:
  std::set<std::set<Index>> seen_;
};

// The low bytes of all, and then the high ones, which compress better apart.
std::string packed_words(const std::vector<long>& words) {
  std::string bytes;
  for (const int shift : {0, 8}) {
    for (const long word : words) bytes += static_cast<char>(word >> shift & 255);
  }
  return packed(bytes);
}

long level_of(double value, double low, double high, long most) {
  return high > low && std::isfinite(value)
             ? std::lround(std::clamp((value - low) / (high - low), 0.0, 1.0) *
                           static_cast<double>(most))
             : 0;
}

Json describe_shapes() {
  Json shapes = Json::array({nullptr});
  for (int shape = 1; shape < 8; ++shape) {
    const ReferenceCell& cell = reference_cell(static_cast<Shape>(shape));
    shapes.push_back({{"corners", cell.corners.size()},
                      {"dimension", cell.dimension},
                      {"facets", cell.facets},
                      {"edges", cell.edges}});
  }
  return shapes;
}

Json describe_geometry(const MeshPart& mesh, const std::vector<Offer>& points,
                       const IndexTable& keys, const std::vector<DrawnCell>& cells) {
  std::vector<long> coordinates, owners, shapes, ranks, corners;
  for (int d = 0; d < 3; ++d) {
    for (const Offer& point : points)
      coordinates.push_back(level_of(point.x[d], mesh.low[d], mesh.high[d], 65535));
  }
  for (const Offer& point : points) owners.push_back(point.owner);
  for (const DrawnCell& cell : cells) {
    shapes.push_back(static_cast<long>(cell.shape));
    ranks.push_back(cell.rank);
    for (int k = 0; k < corner_count(cell.shape); ++k) corners.push_back(keys.find(cell.keys[k]));
  }
  return {{"low", mesh.low.entries},        {"high", mesh.high.entries},
          {"dimension", mesh.dimension},    {"space_dimension", mesh.space_dimension},
          {"kinds", describe_shapes()},     {"points", packed_words(coordinates)},
          {"owners", packed_words(owners)}, {"shapes", packed_words(shapes)},
          {"ranks", packed_words(ranks)},   {"corners", packed_words(corners)}};
}

// Marks the nodes on the surface of a solid. The surface's own facets are drawn too, for walls
// thinner than a box.
std::vector<char> add_surface(const MeshPart& mesh, const Clusters& clusters, DrawnCells& cells) {
  std::vector<char> is_outside(mesh.nodes.size(), 0);
  for (const Patch& patch :
       clusters.are_boxes() ? select_patches(mesh, "*", true) : std::vector<Patch>{}) {
    const std::vector<int>& facet =
        reference_cell(mesh.cells[patch.block].shape).facets[patch.facet];
    for (const Local cell : patch.cells) {
      const auto corners = corners_of(mesh.cells[patch.block], cell);
      DrawnCell drawn{{}, facet_shape(facet.size()), mesh.comm.rank()};
      for (std::size_t k = 0; k < facet.size(); ++k) {
        is_outside[corners[facet[k]]] = 1;
        drawn.keys[k] = clusters.place(patch.block, corners[facet[k]]).first;
      }
      if (mesh.dimension == 3 && mesh.owns(corners)) cells.add(drawn);
    }
  }
  return is_outside;
}

}  // namespace

Scene::Scene(const Mesh& mesh) : mesh_(mesh) {
  const MeshPart& part = MeshPart::of(mesh);
  const Clusters clusters(part);
  DrawnCells cells;
  const std::vector<char> is_outside = add_surface(part, clusters, cells);

  IndexTable own_keys;
  std::vector<Offer> offers;
  for (int b = 0; b < count(part.cells); ++b) {
    std::vector<Index> key_of(part.nodes.size(), -1);
    for (const Local cell : owned_cells(part, part.cells[b])) {
      const auto corners = corners_of(part.cells[b], cell);
      DrawnCell drawn{{}, part.cells[b].shape, part.comm.rank()};
      for (int k = 0; k < count(corners); ++k) {
        if (const Local node = corners[k]; key_of[node] < 0) {
          const auto [key, distance] = clusters.place(b, node);
          const Offer offer{key_of[node] = key, distance + (is_outside[node] != 0 ? 0 : 1),
                            part.nodes[node].x, part.nodes[node].owner};
          const Local at = own_keys.insert(key);
          if (at == count(offers)) {
            offers.push_back(offer);
            samples_.push_back({b, cell, k});
          }
          if (offer.badness < offers[at].badness) {
            offers[at] = offer;
            samples_[at] = {b, cell, k};
          }
        }
        drawn.keys[k] = key_of[corners[k]];
      }
      cells.add(drawn);
    }
  }

  offers = part.comm.gather(std::move(offers));
  IndexTable keys;
  for (std::size_t k = 0; k < offers.size(); ++k) {
    const Local at = keys.insert(offers[k].key);
    if (at == count(chosen_)) chosen_.push_back(k);
    if (offers[k].badness < offers[chosen_[at]].badness) chosen_[at] = k;
  }
  std::vector<Offer> points;
  for (const std::size_t k : chosen_) points.push_back(offers[k]);
  geometry_ = describe_geometry(part, points, keys, part.comm.gather(std::move(cells.list)));
  geometry_["simplified"] = clusters.are_boxes();
}

// A scalar has 256 levels, as its colours do. A vector may move the mesh, and has 65536.
Json Scene::sampled(const Function& field) const {
  const SpaceData& space = single_field(field.space(), "a report");
  const MeshPart& part = MeshPart::of(mesh_);
  field.vector().update_externals();
  std::map<int, CellValues> of_block;
  std::vector<Vec3> values;
  for (const auto& [block, cell, corner] : samples_) {
    const auto& corners = reference_cell(part.cells[block].shape).corners;
    values.push_back(of_block.try_emplace(block, space, 0, field.vector(), block, corners)
                         .first->second.at(cell, corner));
  }
  values = part.comm.gather(std::move(values));

  const int width = space.is_vector ? part.space_dimension : 1;
  double low = std::numeric_limits<double>::max(), high = -low;
  for (const std::size_t k : chosen_) {
    for (int c = 0; c < width && std::isfinite(values[k][c]); ++c) {
      low = std::min(low, values[k][c]);
      high = std::max(high, values[k][c]);
    }
  }
  const long levels = space.is_vector ? 65535 : 255;
  std::vector<long> words;
  for (int c = 0; c < width; ++c) {
    for (const std::size_t k : chosen_) words.push_back(level_of(values[k][c], low, high, levels));
  }
  return {{"name", as_utf8(field.name())},
          {"vector", space.is_vector},
          {"low", low},
          {"step", (high - low) / static_cast<double>(levels)},
          {"values", packed_words(words)}};
}

void Scene::add_frame(const Functions& fields, std::optional<double> time) {
  has_fields_ = true;
  Frame frame{{{"fields", Json::array()}}, 0};
  if (time) frame.data["time"] = *time;
  if (!frames_.empty() &&
      frames_.back().data.value("time", Json()) == frame.data.value("time", Json()))
    frame = frames_.back();
  for (const Function& field : fields) {
    Json values = sampled(field);
    const std::size_t bytes = values["values"].get_ref<const std::string&>().size() + 200;
    if (frame.bytes + bytes > most_field_bytes) continue;
    frame.bytes += bytes;
    Json& list = frame.data["fields"];
    const auto same = std::find_if(list.begin(), list.end(), [&](const Json& other) {
      return other["name"] == values["name"];
    });
    same == list.end() ? list.push_back(std::move(values)) : void(*same = std::move(values));
  }
  std::erase_if(frames_,
                [&](const Frame& old) { return !time || old.data.value("time", *time) >= *time; });
  frames_.push_back(std::move(frame));

  // While there are too many, the frame goes whose neighbours lie closest together.
  const auto total = [&] {
    std::size_t bytes = 0;
    for (const Frame& kept : frames_) bytes += kept.bytes;
    return bytes;
  };
  const auto gap_without = [&](std::size_t k) {
    return frames_[k + 1].data.value("time", 0.0) - frames_[k - 1].data.value("time", 0.0);
  };
  while (total() > most_field_bytes) {
    std::size_t least = frames_.size() > 2 ? 1 : 0;
    for (std::size_t k = 2; k + 1 < frames_.size(); ++k)
      least = gap_without(k) < gap_without(least) ? k : least;
    frames_.erase(frames_.begin() + static_cast<std::ptrdiff_t>(least));
  }
}

Json Scene::to_json() const {
  Json scene = geometry_;
  scene["frames"] = Json::array();
  for (const Frame& frame : frames_) scene["frames"].push_back(frame.data);
  return scene;
}

}  // namespace milpa::detail
