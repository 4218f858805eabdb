// From one rank's mesh to everyone's.
#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/assembly/distribution/graph_partition.hpp>
#include <milpa/assembly/mesh/node_sets.hpp>
#include <milpa/framework/core/text.hpp>

namespace milpa::detail {
namespace {

// Runs of up to 2^shift nodes along the curve. A run is cut where the curve leaves the mesh and comes back elsewhere,
// or its far end would become an island, and make its rank a needless neighbour of others.
std::vector<Local> find_clusters(const MeshPart& mesh, int shift) {
  std::vector<Local> cluster_of(mesh.nodes.size());
  std::vector<double> steps;
  std::vector<double> sorted;
  for (Local first = 0, next = 0; first < count(cluster_of); first += 1 << shift) {
    steps.assign(1, 0);
    for (Local node = first + 1; node < std::min(first + (1 << shift), count(cluster_of)); ++node)
      steps.push_back(norm(mesh.nodes[node].x - mesh.nodes[node - 1].x));
    sorted = steps;
    const auto median = sorted.begin() + count(sorted) / 2;
    std::ranges::nth_element(sorted, median);
    for (Local k = 0; k < count(steps); ++k)
      cluster_of[first + k] = k == 0 || steps[k] > 4 * *median ? next++ : next - 1;
  }
  return cluster_of;
}

// METIS partitions the graph of the corners. On a large mesh it gets clusters of consecutive nodes along the curve
// instead, and a sample of the cells to tell how strongly they are tied.
void choose_owners(MeshPart& mesh) {
  const int ranks = mesh.comm.size();
  if (ranks == 1) return;
  constexpr Index least_clusters_per_rank = 10000;
  int shift = 0;
  while (shift < 4 && (mesh.node_count >> (shift + 1)) >= least_clusters_per_rank * ranks) ++shift;
  shift = shift == 1 ? 0 : shift;  // a pair cannot tell a jump
  const std::vector<Local> cluster_of = find_clusters(mesh, shift);
  const Local clusters = cluster_of.back() + 1;
  const Local stride = mesh.dimension == 3 ? 1 + shift : 1;

  std::vector<char> is_corner(mesh.nodes.size(), 0);
  for (const CellBlock& block : mesh.cells) {
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      for (const Local node : corners_of(block, cell)) is_corner[node] = 1;
    }
  }
  std::vector<Local> weights(clusters, 0);
  for (Local node = 0; node < count(is_corner); ++node) weights[cluster_of[node]] += is_corner[node];
  // The sample could miss a small cluster, which would then go to any rank.
  std::vector<char> in_small(mesh.nodes.size());
  for (Local node = 0; node < count(in_small); ++node)
    in_small[node] = static_cast<char>(weights[cluster_of[node]] < 4);
  std::vector<Local> vertex_of(clusters);
  Local vertices = 0;
  for (Local c = 0; c < clusters; ++c) vertex_of[c] = weights[c] > 0 ? vertices++ : 0;
  std::erase(weights, 0);

  const auto graph = group_by<Local>(vertices, [&](const auto& emit) {
    for (const CellBlock& block : mesh.cells) {
      const auto& edges = reference_cell(block.shape).edges;
      for (Local cell = 0, n = block.size(); cell < n; ++cell) {
        const auto corners = corners_of(block, cell);
        if (cell % stride != 0 && std::ranges::none_of(corners, [&](Local node) { return in_small[node] != 0; }))
          continue;
        for (const auto& edge : edges) {
          const Local a = vertex_of[cluster_of[corners[edge[0]]]];
          const Local b = vertex_of[cluster_of[corners[edge[1]]]];
          if (a == b) continue;
          emit(a, b);
          emit(b, a);
        }
      }
    }
  });
  const std::vector<int> parts = partition_graph(graph, weights, ranks);
  for (Local node = 0; node < count(mesh.nodes); ++node) mesh.nodes[node].owner = parts[vertex_of[cluster_of[node]]];
}

void broadcast_blocks(const Communicator& comm, std::vector<CellBlock>& blocks) {
  std::vector<int> words;
  for (const CellBlock& block : blocks) {
    words.insert(words.end(), {static_cast<int>(block.shape), block.nodes_per_cell, count(block.groups)});
    words.insert(words.end(), block.groups.begin(), block.groups.end());
  }
  comm.broadcast(words);
  for (auto word = words.begin(); word != words.end() && comm.rank() != 0; word += 3 + word[2]) {
    blocks.push_back({static_cast<Shape>(word[0]), word[1], {}, {word + 3, word + 3 + word[2]}});
  }
}

void broadcast_texts(const Communicator& comm, std::vector<std::string>& texts) {
  std::vector<Index> lengths;
  std::string joined;
  for (const std::string& text : texts) {
    lengths.push_back(std::ssize(text));
    joined += text;
  }
  comm.broadcast(lengths);
  comm.broadcast(joined);
  texts.clear();
  for (std::size_t k = 0, at = 0; k < lengths.size(); at += lengths[k++])
    texts.push_back(joined.substr(at, lengths[k]));
}

// Collective. `lost` has, on rank 0, all sides that each group was given.
void warn_of_lost_sides(MeshPart& mesh, std::vector<Index> lost) {
  lost.resize(mesh.groups.size(), 0);
  for (const CellBlock& block : mesh.sides) {
    const Index placed = std::ssize(owned_cells(mesh, block));
    for (const int g : block.groups) lost[g] -= placed;
  }
  mesh.comm.reduce(std::span(lost), MPI_SUM);
  constexpr int most_named = 10;
  std::string list;
  for (int g = 0, named = 0; g < count(lost) && named < most_named; ++g) {
    if (lost[g] <= 0 || mesh.groups[g].kind == GroupKind::node_set) continue;
    list += fmt::format("{}{} of the group '{}'", named++ == 0 ? "" : ", ", lost[g], mesh.groups[g].label());
  }
  if (!list.empty()) mesh.warnings.push_back("facets, edges or points that lie on no cell are left out: " + list);
}

void broadcast_outline(MeshPart& mesh) {
  const Communicator& comm = mesh.comm;
  comm.broadcast(mesh.dimension);
  comm.broadcast(mesh.node_count);
  std::array<Vec3, 2> box{mesh.low, mesh.high};
  comm.broadcast(box);
  set_bounds(mesh, box[0], box[1]);
  comm.broadcast(mesh.axisymmetric);
  std::vector<std::array<int, 3>> headers;
  std::vector<std::string> names;
  for (const Group& group : mesh.groups) {
    headers.push_back({group.dimension, group.number, static_cast<int>(group.kind)});
    names.push_back(group.name);
  }
  comm.broadcast(headers);
  broadcast_texts(comm, names);
  mesh.groups.clear();
  for (const auto& [dimension, number, kind] : headers)
    mesh.groups.push_back({dimension, number, names[mesh.groups.size()], static_cast<GroupKind>(kind)});
  broadcast_texts(comm, mesh.warnings);
  std::vector<int> labels = flattened(mesh.node_labels);
  comm.broadcast(labels);
  mesh.node_labels = unflattened(labels);
  broadcast_blocks(comm, mesh.cells);
  broadcast_blocks(comm, mesh.sides);
}

}  // namespace

Mesh distribute_serial(const Communicator& comm, MeshData data) {
  MeshPart mesh(comm);
  std::vector<Index> sides;
  comm.together([&] {
    if (comm.rank() != 0) return;
    mesh = clean_mesh(comm, std::move(data), sides);
    for (const CellBlock& block : mesh.sides) {
      for (const int g : block.groups) sides[g] += block.size();
    }
    choose_owners(mesh);
  });
  broadcast_outline(mesh);
  MeshPart distributed = distribute_part(std::move(mesh), true);
  warn_of_lost_sides(distributed, std::move(sides));
  check_cells(distributed);
  return MeshPart::wrap(std::move(distributed));
}

}  // namespace milpa::detail

namespace milpa {

Mesh::Mesh(const Communicator& comm, MeshData data) : Mesh(detail::distribute_serial(comm, std::move(data))) {}

}  // namespace milpa
