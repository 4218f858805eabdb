// Sending each cell to the owners of its corners.
#include <numeric>

#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>

namespace milpa::detail {
namespace {

Routes route_cells(const MeshPart& part) {
  std::vector<int> owners(part.nodes.size());
  for (std::size_t i = 0; i < owners.size(); ++i) owners[i] = part.nodes[i].owner;
  Routes routes;
  for (std::size_t b = 0; b < part.cells.size(); ++b) {
    int last_rank = -1;
    std::vector<Local>* list = nullptr;
    for (Local cell = 0, n = part.cells[b].size(); cell < n; ++cell) {
      for (const Local corner : corners_of(part.cells[b], cell)) {
        if (list == nullptr || owners[corner] != last_rank) {
          last_rank = owners[corner];
          list = &routes.try_emplace(last_rank, part.cells.size()).first->second[b];
        }
        if (list->empty() || list->back() != cell) list->push_back(cell);
      }
    }
  }
  return routes;
}

// A rank gets its nodes in their present order, and then for each block the number of cells and their nodes.
void pack(const MeshPart& part, const Routes& routes, Mail<Node>& nodes, Mail<Local>& cells) {
  std::vector<Local> place(part.nodes.size(), -1);
  for (const auto& [rank, lists] : routes) {
    std::vector<Index> used;
    std::size_t words = lists.size();
    for (std::size_t b = 0; b < lists.size(); ++b) {
      words += lists[b].size() * part.cells[b].nodes_per_cell;
      for (const Local cell : lists[b]) {
        for (const Local node : nodes_of(part.cells[b], cell)) {
          if (place[node] < 0) used.push_back(node);
          place[node] = 0;
        }
      }
    }
    std::vector<Node>& node_message = nodes[rank];
    reserve_large(node_message, used.size());
    for (const Local k : ascending_order(used)) {
      place[used[k]] = count(node_message);
      node_message.push_back(part.nodes[used[k]]);
    }
    std::vector<Local>& message = cells[rank];
    reserve_large(message, words);
    for (std::size_t b = 0; b < lists.size(); ++b) {
      message.push_back(count(lists[b]));
      for (const Local cell : lists[b]) {
        for (const Local node : nodes_of(part.cells[b], cell)) message.push_back(place[node]);
      }
    }
    for (const Index node : used) place[node] = -1;
  }
}

void unpack(const Mail<Node>& nodes, const Mail<Local>& cells, MeshPart& mesh) {
  std::size_t most = 0;
  for (const auto& [from, list] : nodes) most += list.size();
  mesh.nodes.reserve(most);
  IndexTable known(nodes.size() > 1 ? most : 0);
  for (const auto& [from, message] : cells) {
    std::vector<Local> place;
    for (const Node& node : nodes.at(from)) {
      place.push_back(nodes.size() > 1 ? known.insert(node.id) : count(place));
      if (place.back() == count(mesh.nodes)) mesh.nodes.push_back(node);
    }
    auto word = message.begin();
    for (CellBlock& block : mesh.cells) {
      const Index words = Index{*word++} * block.nodes_per_cell;
      reserve_large(block.nodes, block.nodes.size() + words + words / 16);
      for (Index k = 0; k < words; ++k) block.nodes.push_back(place[*word++]);
    }
  }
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

MeshPart distribute_part(MeshPart part, bool sorted) {
  const Communicator comm = part.comm;
  MeshPart mesh = part.outline();
  Mail<Node> nodes;
  Mail<Local> cells;
  comm.together([&] { pack(part, route_cells(part), nodes, cells); });
  discard(part.cells);
  nodes = comm.exchange(std::move(nodes));
  cells = comm.exchange(std::move(cells));
  Index owned = 0;
  comm.together([&] {
    unpack(nodes, cells, mesh);
    discard(nodes);
    discard(cells);
    if (!sorted) {
      for (Node& node : mesh.nodes) node.curve = curve_position(mesh, node.x);
      sort_mesh(mesh);
    }
    for (const CellBlock& block : mesh.cells) {
      for (Local cell = 0, n = block.size(); cell < n; ++cell) owned += mesh.owns(corners_of(block, cell)) ? 1 : 0;
    }
  });
  mesh.cell_count = comm.sum(owned);
  mesh.sides = place_sides(mesh, part, part.sides);
  return mesh;
}

MeshPart with_cells_sent(const MeshPart& mesh, Routes routes) {
  for (const CellBlock& block : mesh.cells) {
    std::vector<Local>& all = routes[mesh.comm.rank()].emplace_back(block.size());
    std::iota(all.begin(), all.end(), 0);
  }
  if (mesh.nodes.empty()) routes.erase(mesh.comm.rank());
  Mail<Node> nodes;
  Mail<Local> cells;
  mesh.comm.together([&] { pack(mesh, routes, nodes, cells); });
  nodes = mesh.comm.exchange(std::move(nodes));
  cells = mesh.comm.exchange(std::move(cells));
  MeshPart wide = mesh.outline();
  wide.cell_count = mesh.cell_count;
  mesh.comm.together([&] {
    unpack(nodes, cells, wide);
    sort_mesh(wide);
    for (CellBlock& block : wide.cells) {
      Local kept = 0;
      for (Local cell = 0; cell < block.size(); ++cell) {
        if (kept > 0 && std::ranges::equal(nodes_of(block, cell), nodes_of(block, kept - 1))) continue;
        if (kept < cell)
          std::ranges::copy(nodes_of(block, cell), block.nodes.begin() + Index{kept} * block.nodes_per_cell);
        ++kept;
      }
      block.nodes.resize(Index{kept} * block.nodes_per_cell);
    }
  });
  return wide;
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
