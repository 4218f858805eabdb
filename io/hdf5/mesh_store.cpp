#include <nlohmann/json.hpp>

#include <milpa/assembly/distribution/distribute.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

using Json = nlohmann::json;

constexpr int mesh_format = 1;

// The nodes in order of id, cut into slabs. Any rank that has a node may send it.
std::vector<Node> node_slab(const MeshPart& mesh) {
  const Index width = mesh.node_count / mesh.comm.size() + 1;
  const Index first = std::min(mesh.node_count, width * mesh.comm.rank());
  Mail<Node> mail;
  for (const Node& node : mesh.nodes) mail[static_cast<int>(node.id / width)].push_back(node);
  std::vector<Node> slab(std::min(width, mesh.node_count - first));
  for (const auto& [from, nodes] : mesh.comm.exchange(std::move(mail))) {
    for (const Node& node : nodes) slab[node.id - first] = node;
  }
  return slab;
}

std::vector<Index> block_slab(const MeshPart& mesh, const CellBlock& block) {
  return sorted_cells(mesh, block, [&](Local cell, std::vector<Index>& out) {
    for (const Local node : nodes_of(block, cell)) out.push_back(mesh.nodes[node].id);
  });
}

Shape shape_named(const std::string& name) {
  for (int s = 0; s < 8; ++s) {
    if (name == reference_cell(static_cast<Shape>(s)).name) return static_cast<Shape>(s);
  }
  throw std::out_of_range(name);
}

// Everything but the nodes and the cells. Returns the number of ranks that wrote it.
int read_outline(const Hdf5Reader& file, MeshPart& mesh) {
  if (!file.has("mesh")) fail("{}: this file holds no mesh of Milpa's", file.path().string());
  const Json header = Json::parse(file.text("mesh/header"), nullptr, false);
  try {
    if (header.at("format").get<int>() > mesh_format) {
      fail("{}: the mesh is in a newer format than this Milpa reads; upgrade Milpa", file.path().string());
    }
    mesh.dimension = header.at("dimension");
    mesh.periodic = header.at("periodic");
    for (const Json& group : header.at("groups"))
      mesh.groups.push_back({group.at("dimension"), group.at("number"), group.at("name")});
    for (const Json& entry : header.at("blocks")) {
      const CellBlock block{shape_named(entry.at("shape")), entry.at("nodes"), {}, entry.at("groups")};
      const bool known = std::ranges::all_of(block.groups, [&](int g) { return g >= 0 && g < count(mesh.groups); });
      const bool is_cell = dimension_of(block.shape) == mesh.dimension;
      file.verify("mesh/header", known && find_element(block.shape, block.nodes_per_cell) != nullptr &&
                                     (!is_cell || mesh.sides.empty()) &&
                                     (is_cell || (dimension_of(block.shape) < mesh.dimension &&
                                                  block.nodes_per_cell == corner_count(block.shape))));
      (is_cell ? mesh.cells : mesh.sides).push_back(block);
    }
    const std::array<double, 3> low = header.at("low");
    const std::array<double, 3> high = header.at("high");
    file.verify("mesh/header", !mesh.cells.empty() && mesh.dimension > 0);
    set_bounds(mesh, {low[0], low[1], low[2]}, {high[0], high[1], high[2]});
    return header.at("ranks");
  } catch (const Error&) {
    throw;
  } catch (const std::exception&) {
    file.verify("mesh/header", false);
  }
  return 0;
}

std::vector<Node> read_nodes(const Hdf5Reader& file, const MeshPart& mesh, bool keep_owners) {
  const auto [first, n] = file.share(mesh.node_count);
  const auto x = file.slab<double>("mesh/points", 3 * first, 3 * n);
  const auto vertices = file.slab<Index>("mesh/vertex", first, n);
  const auto owners = file.slab<Index>("mesh/owner", first, n);
  file.verify("mesh/vertex", std::ranges::all_of(vertices, [&](Index v) { return v >= 0 && v < mesh.node_count; }));
  file.verify("mesh/owner",
              !keep_owners || std::ranges::all_of(owners, [&](Index r) { return r >= 0 && r < mesh.comm.size(); }));
  std::vector<Node> nodes;
  std::vector<Index> curve;
  for (Index i = 0; i < n; ++i) {
    nodes.push_back({{x[3 * i], x[3 * i + 1], x[3 * i + 2]}, first + i, vertices[i], 0, static_cast<int>(owners[i])});
    if (!keep_owners) curve.push_back(curve_position(mesh, nodes.back().x));
  }
  if (keep_owners) return nodes;
  const RangeSplit split(mesh.comm, curve);
  for (Index i = 0; i < n; ++i) nodes[i].owner = split.rank_of(curve[i]);
  if (!mesh.periodic) return nodes;
  std::vector<int> holders;
  for (const Index vertex : vertices) holders.push_back(file.holder(vertex, mesh.node_count));
  const auto shared =
      ask(mesh.comm, holders, std::span(vertices), [&, base = first](Index id) { return nodes[id - base].owner; });
  for (Index i = 0; i < n; ++i) nodes[i].owner = shared[i];
  return nodes;
}

}  // namespace

std::vector<Index> sorted_cells(const MeshPart& mesh, const CellBlock& block,
                                const std::function<void(Local, std::vector<Index>&)>& append) {
  const std::vector<Local> cells = owned_cells(mesh, block);
  const auto by_anchor = group_by<Local>(count(mesh.nodes), [&](const auto& emit) {
    for (const Local cell : cells) emit(mesh.anchor(corners_of(block, cell)), cell);
  });
  std::vector<Index> keys;
  std::vector<Index> sizes;
  std::vector<Index> indices;
  for (Local node = 0; node < count(mesh.nodes); ++node) {
    if (by_anchor[node].empty()) continue;
    const Index before = std::ssize(indices);
    for (const Local cell : by_anchor[node]) append(cell, indices);
    if (before == 0) reserve_large(indices, indices.size() / by_anchor[node].size() * cells.size());
    keys.push_back(mesh.nodes[node].id);
    sizes.push_back(std::ssize(indices) - before);
  }
  return SortedOrder(mesh.comm, keys, sizes).sorted(indices.data());
}

void store_mesh(Hdf5Writer& file, const MeshPart& mesh) {
  std::vector<double> points;
  std::vector<Index> vertices;
  std::vector<Index> owners;
  for (const Node& node : node_slab(mesh)) {
    points.insert(points.end(), node.x.entries.begin(), node.x.entries.end());
    vertices.push_back(node.vertex);
    owners.push_back(node.owner);
  }
  file.add("mesh/points", std::move(points), 3);
  file.add("mesh/vertex", std::move(vertices));
  file.add("mesh/owner", std::move(owners));
  Json header{{"format", mesh_format},     {"dimension", mesh.dimension}, {"periodic", mesh.periodic},
              {"ranks", mesh.comm.size()}, {"low", mesh.low.entries},     {"high", mesh.high.entries},
              {"groups", Json::array()},   {"blocks", Json::array()}};
  for (const Group& group : mesh.groups) {
    header["groups"].push_back(
        {{"dimension", group.dimension}, {"number", group.number}, {"name", as_utf8(group.name)}});
  }
  for (const std::vector<CellBlock>* blocks : {&mesh.cells, &mesh.sides}) {
    for (const CellBlock& block : *blocks) {
      file.add(fmt::format("mesh/block_{}", header["blocks"].size()), block_slab(mesh, block), block.nodes_per_cell);
      header["blocks"].push_back(
          {{"shape", reference_cell(block.shape).name}, {"nodes", block.nodes_per_cell}, {"groups", block.groups}});
    }
  }
  file.add_text("mesh/header", header.dump());
}

Mesh load_mesh(const Hdf5Reader& file) {
  MeshPart part(file.comm());
  const int writers = read_outline(file, part);
  part.node_count = file.size("mesh/vertex");
  const std::vector<Node> slab = read_nodes(file, part, writers == part.comm.size());
  IndexTable used;
  int b = 0;
  for (std::vector<CellBlock>* blocks : {&part.cells, &part.sides}) {
    for (CellBlock& block : *blocks) {
      const std::string name = fmt::format("mesh/block_{}", b++);
      const auto [first, n] = file.share(file.size(name) / block.nodes_per_cell);
      const auto ids = file.slab<Index>(name, first * block.nodes_per_cell, n * block.nodes_per_cell);
      file.verify(name, std::ranges::all_of(ids, [&](Index id) { return id >= 0 && id < part.node_count; }));
      for (const Index id : ids) block.nodes.push_back(used.insert(id));
    }
  }
  std::vector<int> holders;
  for (const Index id : used.keys()) holders.push_back(file.holder(id, part.node_count));
  const auto nodes = ask(part.comm, holders, used.keys(), [&](Index id) { return slab[id - slab[0].id]; });
  part.nodes.assign(nodes.begin(), nodes.end());
  return distribute(std::move(part));
}

MeshData gather_mesh(const MeshPart& mesh) {
  if (mesh.node_count > std::numeric_limits<Local>::max())
    fail("the mesh is too large for one rank; write it as .xdmf");
  MeshData data{{}, {}, mesh.groups};
  for (const Node& node : mesh.comm.gather(node_slab(mesh))) data.points.push_back(node.x);
  for (const std::vector<CellBlock>* blocks : {&mesh.cells, &mesh.sides}) {
    for (const CellBlock& block : *blocks) {
      CellBlock& whole = data.blocks.emplace_back(CellBlock{block.shape, block.nodes_per_cell, {}, block.groups});
      for (const Index id : mesh.comm.gather(block_slab(mesh, block))) whole.nodes.push_back(static_cast<Local>(id));
    }
  }
  return data;
}

}  // namespace milpa::detail
