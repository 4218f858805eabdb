// A mesh that is too large for the page is simplified by vertex clustering (Rossignac and Borrel,
// "Multi-resolution 3D approximations for rendering complex scenes", 1993). Space is cut into
// boxes, and one node stands for all in its box. The cells that still have a volume then fill the
// body. A node on the surface is preferred, so that it keeps its shape.
//
// A small mesh keeps all its nodes, with a copy for each block, so that a field may jump between
// regions. For fields of a higher order it also gets the middles of its edges, faces and cells.
#include <set>

#include <milpa/assembly/elements/split.hpp>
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
  std::array<Index, 27> keys;
  Shape shape;
  int rank;
};

class Clusters {
 public:
  Clusters(const MeshPart& mesh, Scene::Detail detail) : mesh_(mesh) {
    const Index most = mesh.dimension == 3 ? most_points_in_3d : most_points_in_2d;
    splits_ = detail != Scene::Detail::corners && mesh.node_count < 8 * most;
    if (splits_ && count_points() <= (detail == Scene::Detail::film ? most / 3 : most)) return;
    splits_ = false;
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
  bool splits() const { return splits_; }
  int points_of(Shape shape) const {
    return splits_ ? count(Split::of(shape).between) : corner_count(shape);
  }

  // The key of a point of a cell's Split. A middle has a hash of its corners' keys.
  Index key_of(int block, std::span<const Local> corners, int point) const {
    if (point < count(corners)) return place(block, corners[point]).first;
    const unsigned between = Split::of(mesh_.cells[block].shape).between[point];
    std::uint64_t hash = 0;
    for (int k = 0; k < count(corners); ++k) {
      const std::uint64_t mixed = scramble(place(block, corners[k]).first + 1);
      if ((between >> k & 1U) != 0) hash += scramble(static_cast<Index>(mixed ^ mixed >> 32U));
    }
    return static_cast<Index>(hash >> 3U) + (Index{1} << 61);
  }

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
        for (int k = 0; k < points_of(mesh_.cells[b].shape); ++k)
          keys.insert(key_of(b, corners_of(mesh_.cells[b], cell), k));
      }
    }
    return mesh_.comm.sum(Index{keys.size()});
  }

  const MeshPart& mesh_;
  Vec3 boxes_;
  bool splits_ = false;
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
    const Split& split = Split::of(static_cast<Shape>(shape));
    Json children = Json::array();
    for (const int k : split.choices[0])
      children.push_back({static_cast<int>(split.children[k].shape), split.children[k].points});
    shapes.push_back({{"between", split.between},
                      {"children", children},
                      {"corners", cell.corners.size()},
                      {"dimension", cell.dimension},
                      {"facets", cell.facets},
                      {"edges", cell.edges}});
  }
  return shapes;
}

Json describe_geometry(const MeshPart& mesh, const Clusters& clusters,
                       const std::vector<Offer>& points, const IndexTable& keys,
                       const std::vector<DrawnCell>& cells) {
  std::vector<long> coordinates, owners, shapes, ranks, corners;
  Vec3 low = mesh.low, high = mesh.high;  // a curved cell may reach beyond its nodes
  for (int d = 0; d < 3; ++d) {
    for (const Offer& point : points) {
      low[d] = std::min(low[d], point.x[d]);
      high[d] = std::max(high[d], point.x[d]);
    }
    for (const Offer& point : points)
      coordinates.push_back(level_of(point.x[d], low[d], high[d], 65535));
  }
  for (const Offer& point : points) owners.push_back(point.owner);
  for (const DrawnCell& cell : cells) {
    shapes.push_back(static_cast<long>(cell.shape));
    ranks.push_back(cell.rank);
    for (int k = 0; k < clusters.points_of(cell.shape); ++k)
      corners.push_back(keys.find(cell.keys[k]));
  }
  return {{"low", low.entries},
          {"high", high.entries},
          {"simplified", clusters.are_boxes()},
          {"split", clusters.splits()},
          {"dimension", mesh.dimension},
          {"space_dimension", mesh.space_dimension},
          {"kinds", describe_shapes()},
          {"points", packed_words(coordinates)},
          {"owners", packed_words(owners)},
          {"shapes", packed_words(shapes)},
          {"ranks", packed_words(ranks)},
          {"corners", packed_words(corners)}};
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

// The least and the largest value or length. They are of all nodes if the unknowns are values
// there, and else of this rank's `samples`.
std::pair<double, double> range_of(const Function& field, const std::vector<Vec3>& samples) {
  const SpaceData& space = SpaceData::of(field.space());
  std::array<double, 2> ends;  // the least has its sign turned
  ends.fill(-std::numeric_limits<double>::infinity());
  const auto take = [&](const Vec3& value) {
    const double size = space.is_vector ? norm(value) : value[0];
    if (std::isfinite(size)) ends = {std::max(ends[0], -size), std::max(ends[1], size)};
  };
  for (Local i = 0; space.has_lagrange_basis() && i < space.map().owned(); ++i) {
    Vec3 value;
    for (int c = 0; c < space.components; ++c) value[c] = field.vector()[i * space.components + c];
    take(value);
  }
  if (!space.has_lagrange_basis()) std::ranges::for_each(samples, take);
  space.map().comm().reduce(std::span<double>(ends), MPI_MAX);
  return {-ends[0], ends[1]};
}

}  // namespace

Scene::Scene(const Mesh& mesh, Detail detail) : mesh_(mesh) {
  const MeshPart& part = MeshPart::of(mesh);
  const Clusters clusters(part, detail);
  DrawnCells cells;
  const std::vector<char> is_outside = add_surface(part, clusters, cells);

  IndexTable own_keys;
  std::vector<Offer> offers;
  for (int b = 0; b < count(part.cells); ++b) {
    std::vector<Index> key_of(part.nodes.size(), -1);
    CellGeometry geometry(part, b, at_points(Split::of(part.cells[b].shape).points));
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
      if (clusters.splits()) geometry.load({&cell, 1});
      for (int k = count(corners); k < clusters.points_of(drawn.shape); ++k) {
        drawn.keys[k] = clusters.key_of(b, corners, k);
        if (own_keys.insert(drawn.keys[k]) < count(offers)) continue;
        offers.push_back({drawn.keys[k], 0, geometry.position(0, k), part.comm.rank()});
        samples_.push_back({b, cell, k});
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
  geometry_ =
      describe_geometry(part, clusters, points, keys, part.comm.gather(std::move(cells.list)));
}

// A scalar has 256 levels, as its colours do. A vector may move the mesh, and has 65536.
Json Scene::sampled(const Function& field) const {
  const SpaceData& space = single_field(field.space(), "a report");
  const MeshPart& part = MeshPart::of(mesh_);
  field.vector().update_externals();
  std::map<int, CellValues> of_block;
  std::vector<Vec3> values;
  for (const auto& [block, cell, point] : samples_) {
    const std::vector<Vec3>& points = Split::of(part.cells[block].shape).points;
    values.push_back(of_block.try_emplace(block, space, 0, field.vector(), block, points)
                         .first->second.at(cell, point));
  }
  const auto [least, largest] = range_of(field, values);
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
          {"min", least},
          {"max", largest},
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

Json Scene::ranges() const {
  Json list = Json::array();
  for (const Frame& frame : frames_) {
    Json picture = frame.data;
    for (Json& field : picture["fields"])
      field = {{"name", field["name"]}, {"min", field["min"]}, {"max", field["max"]}};
    list.push_back(std::move(picture));
  }
  return list;
}

Json Scene::to_json() const {
  Json scene = geometry_;
  scene["frames"] = Json::array();
  for (const Frame& frame : frames_) scene["frames"].push_back(frame.data);
  return scene;
}

}  // namespace milpa::detail
