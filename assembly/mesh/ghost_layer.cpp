// The owner of a facet's anchor holds both of its cells. It sends each to the ranks that hold only
// the other. They find that other cell by the facet's signature. Where cells of different sizes
// meet, a rank asks the other cell's owner for it.
#include <algorithm>
#include <bit>
#include <iterator>
#include <numeric>
#include <set>
#include <tuple>

#include <milpa/assembly/mesh/ghost_layer.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

std::set<int> holders_of(const MeshPart& mesh, const CellFacet& side) {
  std::set<int> ranks;
  for (const Local node : corners_of(mesh.cells[side.block], side.cell))
    ranks.insert(mesh.nodes[node].owner);
  return ranks;
}

bool is_held_only_here(const MeshPart& mesh, const CellFacet& side) {
  return std::ranges::all_of(corners_of(mesh.cells[side.block], side.cell), [&](Local node) {
    return mesh.nodes[node].owner == mesh.comm.rank();
  });
}

std::vector<Local> corners_of_facet(const MeshPart& mesh, const CellFacet& side) {
  const CellBlock& block = mesh.cells[side.block];
  std::vector<Local> corners;
  for (const int c : reference_cell(block.shape).facets[side.facet])
    corners.push_back(corners_of(block, side.cell)[c]);
  return corners;
}

// The cells of a block ascend by their sorted corners, and nodes by their place along the curve.
using CellKey = std::vector<std::pair<Index, Index>>;
CellKey key_of_cell(Shape shape, const CellNodes& nodes) {
  CellKey key;
  for (int c = 0; c < corner_count(shape); ++c) key.emplace_back(nodes[c].curve, nodes[c].id);
  std::ranges::sort(key);
  return key;
}

}  // namespace

GhostLayer::GhostLayer(const MeshPart& mesh, const Hanging& hanging)
    : mesh_(mesh), held_before_(mesh.cells.size()) {
  for (const CellBlock& block : mesh.cells) {
    facets_.push_back(count(reference_cell(block.shape).facets));
    ghosts_.push_back({block.shape, block.nodes_per_cell});
  }
  mesh.comm.together([this] { join_held_cells(); });
  if (hanging.exists()) ask_for_unequal(hanging);
  receive_ghosts();
  for (int b = 0; b < count(ghosts_); ++b) sort_ghosts(b);
  join_ghosts();
  join_unequal(hanging);
}

CellNodes GhostLayer::nodes(int block, Local cell) const {
  const Local held = mesh_.cells[block].size();
  if (cell < held) return {mesh_.nodes.data(), nodes_of(mesh_.cells[block], cell)};
  return {nodes_.data(), nodes_of(ghosts_[block], cell - held)};
}

Index GhostLayer::signature(const CellFacet& side) const {
  const CellNodes cell = nodes(side.block, side.cell);
  std::uint64_t sum = 0;
  for (const int c : reference_cell(ghosts_[side.block].shape).facets[side.facet])
    sum += signature_of(cell[c]);
  return static_cast<Index>(sum);
}

std::array<Local, 3> GhostLayer::order_of(int block, Local cell) const {
  const Local held = mesh_.cells[block].size();
  if (cell < held) return {block, cell, cells(block)};
  return {block, held_before_[block][cell - held], cell};
}

std::vector<Local> GhostLayer::in_order(int block) const {
  std::vector<Local> order(cells(block));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::inplace_merge(order, order.begin() + mesh_.cells[block].size(), {},
                             [&](Local cell) { return order_of(block, cell); });
  return order;
}

void GhostLayer::join(const CellFacet& a, const CellFacet& b) {
  beyond_[a.block][place_of(a)] = b;
  beyond_[b.block][place_of(b)] = a;
}

void GhostLayer::join_held_cells() {
  for (int b = 0; b < count(facets_); ++b)
    beyond_.emplace_back(Index{mesh_.cells[b].size()} * facets_[b], CellFacet{});
  for_equal_facets(
      mesh_, std::vector<char>(mesh_.nodes.size(), 1), [&](std::span<const CellFacet> sides) {
        if (sides.size() > 2) {
          const Vec3& x = mesh_.nodes[corners_of_facet(mesh_, sides[0])[0]].x;
          fail("{} cells meet in one facet at ({:g}, {:g}, {:g}), but an interior term needs two",
               sides.size(), x[0], x[1], x[2]);
        }
        if (sides.size() < 2) return;
        join(sides[0], sides[1]);

        if (is_held_only_here(mesh_, sides[0]) && is_held_only_here(mesh_, sides[1])) return;
        if (!mesh_.owns(corners_of_facet(mesh_, sides[0]))) return;
        for (const int k : {0, 1}) {
          const std::set<int> have_it = holders_of(mesh_, sides[k]);
          for (const int rank : holders_of(mesh_, sides[1 - k])) {
            if (!have_it.contains(rank)) sent_[rank].push_back(sides[k]);
          }
        }
      });
}

void GhostLayer::ask_for_unequal(const Hanging& hanging) {
  IndexTable known;
  for (const Hanging::Contact& contact : hanging.contacts()) known.insert(contact.own.cell);
  Mail<CellFacet> mail;
  for (const auto& [own, other, is_small] : hanging.contacts()) {
    if (const Local before = known.size(); known.insert(other.cell) == before)
      mail[other.owner].push_back(other.facet);
  }
  for (const auto& [asker, sides] : mesh_.comm.exchange(std::move(mail)))
    sent_[asker].insert(sent_[asker].end(), sides.begin(), sides.end());
}

void GhostLayer::join_unequal(const Hanging& hanging) {
  if (!hanging.exists()) return;
  IndexTable keys;
  std::vector<Local> numbers;
  const auto note = [&](const CellFacet& side) {
    const CellNodes own = nodes(side.block, side.cell);
    const auto corners = own.places.first(corner_count(ghosts_[side.block].shape));
    if (keys.insert(Hanging::key_of(own.all, corners)) == count(numbers))
      numbers.push_back(side.cell);
  };
  for (const Hanging::Contact& contact : hanging.contacts()) note(contact.own.facet);
  for (const auto& [from, sides] : received_) std::ranges::for_each(sides, note);

  for (auto [own, other, is_small] : hanging.contacts()) {
    other.facet.cell = numbers[keys.find(other.cell)];
    across_.push_back({{own.facet.block, own.facet.cell}, {other.facet.block, other.facet.cell}});
    if (!is_small && mesh_.holds(other.facet.block, other.facet.cell)) continue;
    const Hanging::Contact::Side& small = is_small ? own : other;
    const Hanging::Contact::Side& large = is_small ? other : own;
    UnequalPair& pair = unequal_.emplace_back(UnequalPair{small.facet, large.facet, {}});
    const auto& ring = reference_cell(ghosts_[small.facet.block].shape).facets[small.facet.facet];
    for (const Index id : std::span(small.ids).first(ring.size()))
      pair.points.push_back(large.points[std::ranges::find(large.ids, id) - large.ids.begin()]);
  }
  std::ranges::sort(across_);
}

// Until `sort_ghosts`, each arrival is a ghost cell of its own.
void GhostLayer::receive_ghosts() {
  Mail<Node> mail;
  for (const auto& [rank, sides] : sent_) {
    for (const CellFacet& side : sides) {
      for (const Local node : nodes_of(mesh_.cells[side.block], side.cell))
        mail[rank].push_back(mesh_.nodes[node]);
    }
  }
  received_ = mesh_.comm.exchange(sent_);
  mail = mesh_.comm.exchange(std::move(mail));

  IndexTable known;
  for (auto& [from, sides] : received_) {
    auto node = mail[from].begin();
    for (CellFacet& side : sides) {
      side.cell = cells(side.block);
      for (int k = 0; k < ghosts_[side.block].nodes_per_cell; ++k, ++node) {
        const Local place = known.insert(node->id);
        if (place == count(nodes_)) nodes_.push_back(*node);
        ghosts_[side.block].nodes.push_back(place);
      }
    }
  }
}

// Keeps one copy of each, and finds its place among the held cells.
void GhostLayer::sort_ghosts(int block) {
  const Local held = mesh_.cells[block].size();
  const auto key_of = [&](Local cell) {
    return key_of_cell(ghosts_[block].shape, nodes(block, cell));
  };
  std::vector<std::pair<CellKey, CellFacet*>> arrivals;
  for (auto& [from, sides] : received_) {
    for (CellFacet& side : sides) {
      if (side.block == block) arrivals.emplace_back(key_of(side.cell), &side);
    }
  }
  std::ranges::sort(arrivals, {}, &std::pair<CellKey, CellFacet*>::first);

  std::vector<Local> sorted;
  for (std::size_t k = 0; k < arrivals.size(); ++k) {
    const auto& [key, side] = arrivals[k];
    if (k == 0 || key != arrivals[k - 1].first) {
      std::ranges::copy(nodes(block, side->cell).places, std::back_inserter(sorted));
      Local low = 0;
      for (Local high = held; low < high;) {
        const Local middle = std::midpoint(low, high);
        std::tie(low, high) =
            key_of(middle) < key ? std::pair(middle + 1, high) : std::pair(low, middle);
      }
      held_before_[block].push_back(low);
    }
    side->cell = held + count(held_before_[block]) - 1;
  }
  ghosts_[block].nodes = std::move(sorted);
  beyond_[block].resize(Index{cells(block)} * facets_[block], CellFacet{});
}

void GhostLayer::join_ghosts() {
  IndexTable signatures;
  std::vector<CellFacet> of_ghosts;
  for (const auto& [from, sides] : received_) {
    for (const CellFacet& side : sides) {
      if (signatures.insert(signature(side)) == count(of_ghosts)) of_ghosts.push_back(side);
    }
  }
  for (int b = 0; b < count(facets_) && !of_ghosts.empty(); ++b) {
    for (Local cell = 0, held = mesh_.cells[b].size(); cell < held; ++cell) {
      for (int f = 0; f < facets_[b]; ++f) {
        const CellFacet side{cell, b, f};
        const Local match = beyond(side).block < 0 ? signatures.find(signature(side)) : -1;
        if (match >= 0) join(side, of_ghosts[match]);
      }
    }
  }
}

std::vector<std::vector<Index>> GhostLayer::fetch(
    std::span<const int> widths,
    const std::function<void(int, Local, std::vector<Index>&)>& of_held) const {
  Mail<Index> mail;
  for (const auto& [rank, sides] : sent_) {
    for (const CellFacet& side : sides) of_held(side.block, side.cell, mail[rank]);
  }
  mail = mesh_.comm.exchange(std::move(mail));

  std::vector<std::vector<Index>> numbers;
  for (int b = 0; b < count(ghosts_); ++b)
    numbers.emplace_back(Index{ghosts_[b].size()} * widths[b]);
  for (const auto& [from, sides] : received_) {
    auto next = mail[from].begin();
    for (const auto& [cell, block, facet] : sides) {
      const Index ghost = cell - mesh_.cells[block].size();
      std::copy_n(next, widths[block], numbers[block].begin() + ghost * widths[block]);
      next += widths[block];
    }
  }
  return numbers;
}

void GhostLayer::follow_mesh() {
  std::vector<int> widths;
  for (const CellBlock& block : mesh_.cells) widths.push_back(3 * block.nodes_per_cell);
  const auto words = fetch(widths, [&](int block, Local cell, std::vector<Index>& list) {
    for (const Local node : nodes_of(mesh_.cells[block], cell)) {
      for (const double x : mesh_.nodes[node].x.entries) list.push_back(std::bit_cast<Index>(x));
    }
  });
  for (std::size_t b = 0; b < ghosts_.size(); ++b) {
    auto word = words[b].begin();
    for (const Local node : ghosts_[b].nodes) {
      for (double& x : nodes_[node].x.entries) x = std::bit_cast<double>(*word++);
    }
  }
}

}  // namespace milpa::detail
