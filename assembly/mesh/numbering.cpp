// Each point gets a key that all its cells find alike: its lowest corner, the anchor, and a hash of
// the ids and the weights of the corners that it lies between. Points with equal keys are one. The
// anchor's owner holds all cells around it, so it knows all its points. It numbers them in the
// order of their keys, and the other ranks ask it.
#include <milpa/assembly/mesh/numbering.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {

CellTable::CellTable(const MeshPart& mesh, const std::vector<int>& widths, const GhostLayer* ghosts)
    : widths_(widths), starts_(1, 0) {
  for (int b = 0; b < count(widths); ++b) {
    const Local cells = ghosts != nullptr ? ghosts->cells(b) : mesh.cells[b].size();
    starts_.push_back(starts_.back() + Index{widths[b]} * cells);
  }
  entries.resize(starts_.back());
}

std::vector<LatticePoint> lattice_of(const FiniteElement& element) {
  const ReferenceCell& cell = reference_cell(element.shape);
  std::vector<LatticePoint> lattice;
  for (int i = 0; i < element.size(); ++i) {
    // So its order is part of checkpoints.
    const bool is_released = element.is_lagrange && element.degree <= 3;
    const bool is_own =
        !element.is_shared || (!is_released && cell.distance_outside(element.nodes[i]) < -1e-9);
    LatticePoint& point =
        lattice.emplace_back(element.shape, is_own ? cell.centre() : element.nodes[i]);
    point.is_own = is_own;
    point.place = is_own ? i : static_cast<int>(element.partner(i) < i);
  }
  return lattice;
}

namespace {

Numbering::Lattices lattices_of(const MeshPart& mesh,
                                const std::vector<std::vector<Vec3>>& points) {
  Numbering::Lattices lattices(points.size());
  for (std::size_t b = 0; b < points.size(); ++b) {
    for (const Vec3& point : points[b]) lattices[b].emplace_back(mesh.cells[b].shape, point);
  }
  return lattices;
}

}  // namespace

Numbering::Key Numbering::key_of(std::span<const Local> corners, const LatticePoint& point) const {
  Key key{corners[point.weights[0].first], 0};
  if (point.weights.size() > 1) {
    for (const auto& [corner, weight] : point.weights) {
      const Index id = id_of(corners[corner]);
      key.signature += scramble(static_cast<std::uint64_t>(id) * 2048 + weight);
      if (id < id_of(key.anchor)) key.anchor = corners[corner];
    }
    key.signature = (key.signature | 1U) + 2 * static_cast<std::uint64_t>(point.place);
  }
  if (glued_) key.anchor = representative_[key.anchor];
  return key;
}

Local Numbering::lookup(const Key& key) const {
  Local p = first_[list_of(key)];
  while (p >= 0 && points_[p].signature != key.signature) p = points_[p].next;
  return p;
}

Local Numbering::find(std::span<const Local> corners, const LatticePoint& point) const {
  const Local p = lookup(key_of(corners, point));
  return p < 0 ? -1 : points_[p].index;
}

// Fills the table with places in `points_`, where each node's own point has the node's number.
void Numbering::collect(const Lattices& points) {
  // A list should be short, and the lists should take less room than the table.
  constexpr Index entries_of_a_list = 4;
  Index between_corners = 0;
  for (int b = 0; b < count(mesh_.cells); ++b) {
    const auto is_between = [](const LatticePoint& point) { return point.weights.size() > 1; };
    between_corners += std::ranges::count_if(points[b], is_between) * mesh_.cells[b].size();
  }
  while (2 * lists_ * entries_of_a_list * (count(mesh_.nodes) + 1) <= between_corners) lists_ *= 2;
  points_.reserve(mesh_.nodes.size() + between_corners / 2);
  first_.assign(mesh_.nodes.size() * lists_, -1);
  points_.assign(mesh_.nodes.size(), {0, -1, -1});
  Local* out = table.entries.data();
  for (int b = 0; b < count(mesh_.cells); ++b) {
    const CellBlock& block = mesh_.cells[b];
    const bool has_corners = !points[b].empty() && points[b][0].weights.size() == 1;
    const auto between = std::span(points[b]).subspan(has_corners ? corner_count(block.shape) : 0);
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      const auto corners = corners_of(block, cell);
      for (Local corner : corners.first(has_corners ? corners.size() : 0)) {
        if (glued_) corner = representative_[corner];
        if (std::exchange(points_[corner].index, 0) < 0)
          points_[corner].next = std::exchange(first_[corner * lists_], corner);
        *out++ = corner;
      }
      Key key{};
      for (const LatticePoint& point : between) {
        const bool follows = point.is_own && &point != between.data() && (&point - 1)->is_own;
        key = follows ? Key{key.anchor, key.signature + 2} : key_of(corners, point);
        if ((*out++ = point.is_own ? -1 : lookup(key)) >= 0) continue;
        points_.push_back({key.signature, first_[list_of(key)], -1});
        out[-1] = first_[list_of(key)] = count(points_) - 1;
      }
    }
  }
}

std::vector<Numbering::Key> Numbering::order_points() {
  std::vector<Key> keys;
  keys.reserve(points_.size());
  std::vector<std::pair<std::uint64_t, Local>> list;
  for (const bool mine : {true, false}) {
    for (Local anchor = 0; anchor < count(mesh_.nodes); ++anchor) {
      if ((mesh_.nodes[anchor].owner == mesh_.comm.rank()) != mine) continue;
      list.clear();
      for (const Local first : std::span(&first_[anchor * lists_], lists_)) {
        for (Local p = first; p >= 0; p = points_[p].next)
          list.emplace_back(points_[p].signature, p);
      }
      std::ranges::sort(list);
      for (const auto& [signature, p] : list) {
        points_[p].index = count(keys);
        keys.push_back({anchor, signature});
        if (!mine) owners.push_back(mesh_.nodes[anchor].owner);
      }
    }
    if (mine) owned = count(keys);
  }
  for (Local& entry : table.entries) entry = points_[entry].index;
  return keys;
}

void Numbering::assign_ids(const std::vector<Key>& keys) {
  const Communicator& comm = mesh_.comm;
  total = comm.sum(Index{owned});
  const Index corners = comm.sum<Index>(std::count_if(keys.begin(), keys.begin() + owned,
                                                      [](Key key) { return key.signature == 0; }));

  // If the points are just the mesh's nodes, they keep those ids.
  if (corners == total && total == mesh_.node_count) {
    for (const Key& key : keys) ids.push_back(id_of(key.anchor));
    return;
  }

  // Else each anchor has a run for itself and one for its other points. All runs of corners come
  // first.
  std::vector<Index> runs;
  std::vector<Index> sizes;
  for (Local i = 0; i < owned; ++i) {
    const Index run = id_of(keys[i].anchor) + (keys[i].signature == 0 ? 0 : mesh_.node_count);
    if (runs.empty() || runs.back() != run) {
      runs.push_back(run);
      sizes.push_back(0);
    }
    ++sizes.back();
  }
  ids = SortedOrder(comm, runs, sizes).positions();

  struct Question {
    Index anchor;
    std::uint64_t signature;
  };
  std::vector<Question> questions;
  for (Local i = owned; i < count(keys); ++i)
    questions.push_back({id_of(keys[i].anchor), keys[i].signature});
  IndexTable anchor_ids;
  std::vector<Local> firsts;  // each anchor's keys ascend
  for (Local i = 0; i < owned && comm.size() > 1; ++i) {
    if (anchor_ids.insert(id_of(keys[i].anchor)) == count(firsts)) firsts.push_back(i);
  }
  firsts.push_back(owned);
  const auto answers =
      ask(comm, owners, std::span<const Question>(questions), [&](const Question& question) {
        const Local anchor = anchor_ids.find(question.anchor);
        const auto own = anchor < 0
                             ? std::span<const Key>{}
                             : std::span(&keys[firsts[anchor]], keys.data() + firsts[anchor + 1]);
        const auto found = std::ranges::lower_bound(own, question.signature, {}, &Key::signature);
        if (found == own.end() || found->signature != question.signature)
          fail<Error>("the ranks disagree about the cells at node {}", question.anchor);
        return ids[&*found - keys.data()];
      });
  ids.insert(ids.end(), answers.begin(), answers.end());
}

Numbering::Numbering(const MeshPart& mesh, const std::vector<std::vector<Vec3>>& points, bool glued)
    : Numbering(mesh, lattices_of(mesh, points), glued) {}

Numbering::Numbering(const MeshPart& mesh, const Lattices& points, bool glued)
    : mesh_(mesh), glued_(glued && mesh.periodic) {
  std::vector<Key> keys;
  mesh.comm.together([&] {
    std::vector<int> widths;
    for (const auto& list : points) widths.push_back(count(list));
    table = CellTable(mesh, widths);
    IndexTable vertices;
    std::vector<Local> firsts;
    for (Local node = 0; node < count(mesh.nodes) && glued_; ++node) {
      const Local vertex = vertices.insert(mesh.nodes[node].vertex);
      if (vertex == count(firsts)) firsts.push_back(node);
      representative_.push_back(firsts[vertex]);
    }

    collect(points);
    keys = order_points();
  });
  assign_ids(keys);
}

Buffer<Vec3> positions_of(const MeshPart& mesh, const CellTable& table,
                          const std::vector<std::vector<Vec3>>& points, Local n) {
  Buffer<Vec3> positions(n);
  std::vector<char> done(n, 0);
  for (int b = 0; b < count(mesh.cells); ++b) {
    std::vector<std::vector<double>> weights;
    for (const Vec3& point : points[b]) weights.push_back(element_of(mesh.cells[b]).values(point));
    for (Local cell = 0, cells = mesh.cells[b].size(); cell < cells; ++cell) {
      const auto nodes = nodes_of(mesh.cells[b], cell);
      const auto row = table.of(b, cell);
      for (std::size_t p = 0; p < row.size(); ++p) {
        if (done[row[p]] != 0) continue;
        done[row[p]] = 1;
        Vec3& x = positions[row[p]];
        for (std::size_t i = 0; i < nodes.size(); ++i)
          x = x + weights[p][i] * mesh.nodes[nodes[i]].x;
        for (int d = mesh.space_dimension; d < 3; ++d) x[d] = mesh.low[d];
      }
    }
  }
  return positions;
}

}  // namespace milpa::detail
