// Sending each cell to the owners of its corners. A rank then holds every cell that touches one of
// its nodes, so it can compute whole rows. A message carries each node once, and its cells refer to
// those by their places.
#include <numeric>

#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/selection/side_placement.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

// A rank gets its nodes, and then for each block the number of cells and their nodes.
template <class Item>
void pack(std::span<const Item> items, const std::vector<CellBlock>& blocks, const Routes& routes,
          Mail<Item>& nodes, Mail<Local>& cells) {
  std::vector<Local> place(items.size(), -1);
  for (const auto& [rank, lists] : routes) {
    std::size_t words = lists.size();
    for (std::size_t b = 0; b < lists.size(); ++b)
      words += lists[b].size() * blocks[b].nodes_per_cell;
    std::vector<Local>& message = cells[rank];
    reserve_large(message, words);
    std::vector<Index> used;
    for (std::size_t b = 0; b < lists.size(); ++b) {
      message.push_back(count(lists[b]));
      for (const Local cell : lists[b]) {
        for (const Local node : nodes_of(blocks[b], cell)) {
          if (place[node] < 0) {
            place[node] = count(used);
            used.push_back(node);
          }
          message.push_back(place[node]);
        }
      }
    }
    std::vector<Item>& node_message = nodes[rank];
    reserve_large(node_message, used.size());
    for (const Index node : used) {
      node_message.push_back(items[node]);
      place[node] = -1;
    }
  }
}

// Appends the cells of all messages. `places` has the local index of each node in them, one message
// after another.
template <class Item>
void unpack_cells(const Mail<Item>& nodes, Mail<Local> cells, std::span<const Local> places,
                  std::vector<CellBlock>& blocks) {
  std::vector<std::size_t> words(blocks.size(), 0);
  for (const auto& [from, message] : cells) {
    for (std::size_t b = 0, at = 0; b < blocks.size(); ++b) {
      const auto n = static_cast<std::size_t>(message[at]) * blocks[b].nodes_per_cell;
      words[b] += n;
      at += 1 + n;
    }
  }
  for (std::size_t b = 0; b < blocks.size(); ++b) reserve_large(blocks[b].nodes, words[b]);
  for (auto& [from, message] : cells) {
    auto word = message.begin();
    for (CellBlock& block : blocks) {
      for (Index k = Index{*word++} * block.nodes_per_cell; k > 0; --k)
        block.nodes.push_back(places[*word++]);
    }
    places = places.subspan(nodes.at(from).size());
    discard(message);
  }
}

void unpack(const Mail<Node>& nodes, Mail<Local> cells, MeshPart& mesh) {
  std::size_t most = 0;
  for (const auto& [from, list] : nodes) most += list.size();
  mesh.nodes.reserve(most);
  IndexTable known(nodes.size() > 1 ? most : 0);
  std::vector<Local> places;
  for (const auto& [from, list] : nodes) {
    for (const Node& node : list) {
      places.push_back(nodes.size() > 1 ? known.insert(node.id) : count(places));
      if (places.back() == count(mesh.nodes)) mesh.nodes.push_back(node);
    }
  }
  unpack_cells(nodes, std::move(cells), places, mesh.cells);
}

std::vector<CellBlock> owned_in(const MeshPart& mesh, const std::vector<CellBlock>& blocks) {
  std::vector<CellBlock> owned;
  for (const CellBlock& block : blocks) {
    std::vector<Local>& nodes =
        owned.emplace_back(CellBlock{block.shape, block.nodes_per_cell, {}, block.groups}).nodes;
    for (const Local cell : owned_cells(mesh, block))
      nodes.insert(nodes.end(), nodes_of(block, cell).begin(), nodes_of(block, cell).end());
  }
  return owned;
}

}  // namespace

Routes routes_to_owners(const std::vector<CellBlock>& blocks, std::span<const int> owners) {
  Routes routes;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    int last_rank = -1;
    std::vector<Local>* list = nullptr;
    for (Local cell = 0, n = blocks[b].size(); cell < n; ++cell) {
      for (const Local corner : corners_of(blocks[b], cell)) {
        if (list == nullptr || owners[corner] != last_rank) {
          last_rank = owners[corner];
          list = &routes.try_emplace(last_rank, blocks.size()).first->second[b];
        }
        if (list->empty() || list->back() != cell) list->push_back(cell);
      }
    }
  }
  return routes;
}

std::vector<Index> migrate(const Communicator& comm, std::vector<CellBlock>& blocks,
                           std::span<const Index> keys, Routes routes) {
  Mail<Index> nodes;
  Mail<Local> cells;
  comm.together([&] { pack(keys, blocks, routes, nodes, cells); });
  discard(routes);
  for (CellBlock& block : blocks) discard(block.nodes);
  nodes = comm.exchange(std::move(nodes));
  cells = comm.exchange(std::move(cells));

  std::vector<Index> distinct;
  comm.together([&] {
    std::vector<Index> arrived;
    for (const auto& [from, list] : nodes) arrived.insert(arrived.end(), list.begin(), list.end());
    std::vector<Local> places(arrived.size());
    for (const Local i : ascending_order(arrived)) {
      if (distinct.empty() || distinct.back() != arrived[i]) distinct.push_back(arrived[i]);
      places[i] = count(distinct) - 1;
    }
    unpack_cells(nodes, std::move(cells), places, blocks);
  });
  return distinct;
}

Index count_cells(const MeshPart& mesh) {
  Index owned = 0;
  for (const CellBlock& block : mesh.cells) owned += std::ssize(owned_cells(mesh, block));
  return mesh.comm.sum(owned);
}

MeshPart distribute_part(MeshPart part) {
  const Communicator comm = part.comm;
  MeshPart mesh = part.outline();
  mesh.history.swap(part.history);
  mesh.nesting = part.nesting;

  Mail<Node> nodes;
  Mail<Local> cells;
  comm.together([&] {
    std::vector<int> owners(part.nodes.size());
    std::ranges::transform(part.nodes, owners.begin(), &Node::owner);
    pack<Node>(part.nodes, part.cells, routes_to_owners(part.cells, owners), nodes, cells);
  });
  discard(part.cells);

  nodes = comm.exchange(std::move(nodes));
  cells = comm.exchange(std::move(cells));
  comm.together([&] {
    unpack(nodes, std::move(cells), mesh);
    discard(nodes);
    for (Node& node : mesh.nodes) node.curve = curve_position(mesh, node.x);
    sort_mesh(mesh);
  });

  mesh.cell_count = count_cells(mesh);
  mesh.sides = place_sides(mesh, part, part.sides);
  return mesh;
}

std::vector<CellBlock> owned_sides(const MeshPart& mesh) { return owned_in(mesh, mesh.sides); }

MeshPart owned_part(const MeshPart& mesh) {
  MeshPart part = mesh.outline();
  part.nodes = mesh.nodes;
  part.cells = owned_in(mesh, mesh.cells);
  part.sides = owned_sides(mesh);
  return part;
}

}  // namespace milpa::detail
