// A mesh in Milpa's own form:
//     mesh/header                  JSON: the dimension, the bounds, the groups, and each block's
//                                  shape and groups
//     mesh/points, vertex, owner   for each node, by id: its position, its lowest periodic copy,
//                                  and its rank
//     mesh/label, lineage          likewise, if there are any: its node sets, and how bisection
//                                  made it
//     mesh/name                    likewise, in a mesh with trees: its name, that of its vertex,
//     and
//                                  its level
//     mesh/descent                 for each child in the trees: its key, its parent's, and its
//     number mesh/block_K                 a row of node ids for each cell or side of block K
// A checkpoint's further meshes are in mesh_1, mesh_2 and so on. One that has moved is stored at
// rest.
#include <utility>

#include <nlohmann/json.hpp>

#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/partition/curve.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/sorting.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/io/hdf5/mesh_store.hpp>
#include <milpa/io/text/encoding.hpp>

namespace milpa::detail {
namespace {

using Json = nlohmann::json;

// A mesh without trees is written in format 1. A reader of that would take hanging nodes for
// cracks.
constexpr int mesh_format = 2;

Shape shape_named(const std::string& name) {
  for (int s = 0; s < 8; ++s) {
    if (name == reference_cell(static_cast<Shape>(s)).name) return static_cast<Shape>(s);
  }
  throw std::out_of_range(name);
}

// Everything but the nodes and the cells. Returns the number of ranks that wrote it.
int read_outline(const Hdf5Reader& file, const std::string& folder, MeshPart& mesh) {
  if (!file.has(folder)) fail("{}: this file holds no mesh of Milpa's", file.path().string());
  const Json header = Json::parse(file.text(folder + "/header"), nullptr, false);
  try {
    if (header.at("format").get<int>() > mesh_format) {
      fail("{}: the mesh is in a newer format than this Milpa reads; upgrade Milpa",
           file.path().string());
    }
    mesh.dimension = header.at("dimension");
    mesh.periodic = header.at("periodic");
    for (const Json& group : header.at("groups"))
      mesh.groups.push_back({group.at("dimension"), group.at("number"), group.at("name"),
                             static_cast<GroupKind>(std::clamp(group.value("kind", 0), 0, 2))});
    mesh.axisymmetric = header.value("axisymmetric", false);
    mesh.node_labels = header.value("node_labels", mesh.node_labels);
    for (const std::vector<int>& sets : mesh.node_labels)
      file.verify(folder + "/header", std::ranges::all_of(sets, [&](int g) {
                    return g >= 0 && g < count(mesh.groups);
                  }));

    for (const Json& entry : header.at("blocks")) {
      const CellBlock block{
          shape_named(entry.at("shape")), entry.at("nodes"), {}, entry.at("groups")};
      const bool known = std::ranges::all_of(
          block.groups, [&](int g) { return g >= 0 && g < count(mesh.groups); });
      const bool is_cell = dimension_of(block.shape) == mesh.dimension;
      file.verify(folder + "/header",
                  known && find_element(block.shape, block.nodes_per_cell) != nullptr &&
                      (!is_cell || mesh.sides.empty()) &&
                      (is_cell || (dimension_of(block.shape) < mesh.dimension &&
                                   block.nodes_per_cell == corner_count(block.shape))));
      (is_cell ? mesh.cells : mesh.sides).push_back(block);
    }

    const std::array<double, 3> low = header.at("low");
    const std::array<double, 3> high = header.at("high");
    file.verify(folder + "/header",
                !mesh.cells.empty() && mesh.dimension > 0 && !mesh.node_labels.empty());
    set_bounds(mesh, {low[0], low[1], low[2]}, {high[0], high[1], high[2]});
    mesh.nesting = {header.value("coarser_vertices", std::vector<Index>{}),
                    header.value("divisions", std::vector<int>{})};
    file.verify(folder + "/header",
                std::ranges::all_of(mesh.nesting.divisions, [](int n) { return n > 0; }));
    if (header.contains("origin"))
      mesh.history = {header.at("origin"), header.at("refinements"), {}};
    if (header.contains("bent")) mesh.history.value().trees = Trees{{}, {}, header.at("bent")};
    return header.at("ranks");
  } catch (const Error&) {
    throw;
  } catch (const std::exception&) {
    file.verify(folder + "/header", false);
  }
  return 0;
}

std::vector<Node> read_nodes(const Hdf5Reader& file, const std::string& folder,
                             const MeshPart& mesh, bool keep_owners) {
  const auto [first, n] = file.share(mesh.node_count);
  const auto x = file.slab<double>(folder + "/points", 3 * first, 3 * n);
  const auto vertices = file.slab<Index>(folder + "/vertex", first, n);
  const auto owners = file.slab<Index>(folder + "/owner", first, n);
  file.verify(folder + "/vertex", std::ranges::all_of(vertices, [&](Index v) {
                return v >= 0 && v < mesh.node_count;
              }));
  file.verify(folder + "/owner", !keep_owners || std::ranges::all_of(owners, [&](Index r) {
                return r >= 0 && r < mesh.comm.size();
              }));
  const auto labels = mesh.node_labels.size() > 1 ? file.slab<Index>(folder + "/label", first, n)
                                                  : std::vector<Index>(n, 0);
  file.verify(folder + "/label", std::ranges::all_of(labels, [&](Index k) {
                return k >= 0 && k < count(mesh.node_labels);
              }));
  std::vector<Node> nodes;
  for (Index i = 0; i < n; ++i) {
    nodes.push_back({{x[3 * i], x[3 * i + 1], x[3 * i + 2]},
                     first + i,
                     vertices[i],
                     0,
                     static_cast<int>(owners[i]),
                     static_cast<int>(labels[i])});
  }
  return nodes;
}

void store_lineages(Hdf5Writer& file, const std::string& folder, const History& history) {
  std::vector<Index> words;
  for (const auto& [parents, age] : history.slab)
    words.insert(words.end(), {parents[0], parents[1], age[0], age[1]});
  file.add(folder + "/lineage", std::move(words), 4);
}

void load_lineages(const Hdf5Reader& file, const std::string& folder, Index nodes,
                   History& history) {
  const auto [first, n] = file.share(nodes);
  const auto words = file.slab<Index>(folder + "/lineage", 4 * first, 4 * n);
  for (auto word = words.begin(); word != words.end(); word += 4)
    history.slab.push_back({{word[0], word[1]}, {word[2], word[3]}});
  file.verify(folder + "/lineage", std::ranges::all_of(history.slab, [&](const Lineage& lineage) {
                const auto [low, high] = std::ranges::minmax(lineage.parents);
                return high == -1 || (low >= 0 && high < nodes);
              }));
}

void store_trees(Hdf5Writer& file, const std::string& folder, const Trees& trees) {
  std::vector<Index> words;
  for (const auto& [own, vertex, level] : trees.slab)
    words.insert(words.end(), {own, vertex, level});
  file.add(folder + "/name", std::exchange(words, {}), 3);
  for (const auto& [cell, parent, number] : trees.descents)
    words.insert(words.end(), {cell, parent, number});
  file.add(folder + "/descent", std::move(words), 3);
}

void load_trees(const Hdf5Reader& file, const std::string& folder, Index nodes, Trees& trees) {
  const auto rows = [&]<class Row>(const std::string& name, Index total, std::vector<Row>& list) {
    const auto [first, n] = file.share(total);
    const auto words = file.slab<Index>(name, 3 * first, 3 * n);
    for (auto word = words.begin(); word != words.end(); word += 3)
      list.push_back({word[0], word[1], word[2]});
  };
  rows(folder + "/name", nodes, trees.slab);
  rows(folder + "/descent", file.size(folder + "/descent") / 3, trees.descents);
  constexpr Index deepest_level = 60;
  file.verify(folder + "/name", std::ranges::all_of(trees.slab, [](const NodeName& name) {
                return name.own >= 0 && name.vertex >= 0 && name.level >= -1 &&
                       name.level <= deepest_level;
              }));
  file.verify(folder + "/descent", std::ranges::all_of(trees.descents, [](const Descent& descent) {
                return descent.number >= 0 && descent.number < 8;
              }));
}

// Any rank that has a node may send it.
void store_nodes(Hdf5Writer& file, const std::string& folder, const MeshPart& mesh) {
  std::vector<Index> ids(mesh.nodes.size());
  std::ranges::transform(mesh.nodes, ids.begin(), &Node::id);
  const auto items = std::make_shared<const SlabStream>(mesh.comm, ids, 24.0 * count(ids));
  file.add<double>(
      folder + "/points", items, {3},
      [&mesh](Local i, double* out) { std::ranges::copy(mesh.position_at_rest(i).entries, out); },
      3);
  file.add<Index>(folder + "/vertex", items, {},
                  [&mesh](Local i, Index* out) { *out = mesh.nodes[i].vertex; });
  file.add<Index>(folder + "/owner", items, {},
                  [&mesh](Local i, Index* out) { *out = mesh.nodes[i].owner; });
  if (mesh.node_labels.size() > 1)
    file.add<Index>(folder + "/label", items, {},
                    [&mesh](Local i, Index* out) { *out = mesh.nodes[i].label; });
}

// In the order of `block_slab`. What the sorting needs is made only when the block's turn comes.
void store_block(Hdf5Writer& file, const std::string& name, const MeshPart& mesh,
                 const CellBlock& block) {
  const auto for_owned = [&mesh, &block](const auto& visit) {
    for (Local cell = 0, n = block.size(); cell < n; ++cell) {
      if (const Local anchor = mesh.anchor(corners_of(block, cell));
          mesh.nodes[anchor].owner == mesh.comm.rank())
        visit(anchor, cell);
    }
  };
  Index words = 0;
  for_owned([&](Local /*anchor*/, Local /*cell*/) { words += block.nodes_per_cell; });
  file.add({name, Number::integer, block.nodes_per_cell, mesh.comm.sum(words),
            [=, &mesh, &block](SlabSink& sink) {
              const Groups<Local> cells = group_by<Local>(count(mesh.nodes), for_owned);
              std::vector<Local> anchors;
              std::vector<Index> ids;
              for (Local node = 0; node < count(mesh.nodes); ++node) {
                if (!cells[node].empty()) {
                  anchors.push_back(node);
                  ids.push_back(mesh.nodes[node].id);
                }
              }
              const SlabStream items(mesh.comm, std::exchange(ids, {}),
                                     8 * static_cast<double>(words));
              const SlabStream::Sizes sizes{.of = [&](Local k) {
                return std::ssize(cells[anchors[k]]) * block.nodes_per_cell;
              }};
              const auto fill = [&](Local k, Index* out) {
                for (const Local cell : cells[anchors[k]]) {
                  for (const Local node : nodes_of(block, cell)) *out++ = mesh.nodes[node].id;
                }
              };
              items.pass<Index>(sizes, fill, std::ref(sink.from(items.extent(sizes).first)));
            }});
}

}  // namespace

void store_mesh(Hdf5Writer& file, const MeshPart& mesh, int number) {
  const std::string folder = group_of_mesh(number);
  store_nodes(file, folder, mesh);
  Json header{{"format", mesh.trees() != nullptr ? mesh_format : 1},
              {"dimension", mesh.dimension},
              {"periodic", mesh.periodic},
              {"ranks", mesh.comm.size()},
              {"low", mesh.low.entries},
              {"high", mesh.high.entries},
              {"groups", Json::array()},
              {"blocks", Json::array()}};
  for (const Group& group : mesh.groups) {
    header["groups"].push_back({{"dimension", group.dimension},
                                {"number", group.number},
                                {"name", as_utf8(group.name)},
                                {"kind", static_cast<int>(group.kind)}});
  }
  header["axisymmetric"] = mesh.axisymmetric;
  header["node_labels"] = mesh.node_labels;
  header["coarser_vertices"] = mesh.nesting.vertices;
  header["divisions"] = mesh.nesting.divisions;
  if (mesh.history) {
    header.update({{"origin", mesh.history->origin}, {"refinements", mesh.history->refinements}});
    if (const Trees* trees = mesh.trees()) {
      header["bent"] = trees->is_bent;
      store_trees(file, folder, *trees);
    } else {
      store_lineages(file, folder, *mesh.history);
    }
  }
  for (const std::vector<CellBlock>* blocks : {&mesh.cells, &mesh.sides}) {
    for (const CellBlock& block : *blocks) {
      store_block(file, fmt::format("{}/block_{}", folder, header["blocks"].size()), mesh, block);
      header["blocks"].push_back({{"shape", reference_cell(block.shape).name},
                                  {"nodes", block.nodes_per_cell},
                                  {"groups", block.groups}});
    }
  }
  file.add_text(folder + "/header", header.dump());
}

Mesh load_mesh(const Hdf5Reader& file, int number) {
  const std::string folder = group_of_mesh(number);
  MeshPart part(file.comm());
  const int writers = read_outline(file, folder, part);
  part.node_count = file.size(folder + "/vertex");
  const std::vector<Node> slab = read_nodes(file, folder, part, writers == part.comm.size());

  IndexTable used;
  int b = 0;
  for (std::vector<CellBlock>* blocks : {&part.cells, &part.sides}) {
    for (CellBlock& block : *blocks) {
      const std::string name = fmt::format("{}/block_{}", folder, b++);
      const auto [first, n] = file.share(file.size(name) / block.nodes_per_cell);
      const auto ids =
          file.slab<Index>(name, first * block.nodes_per_cell, n * block.nodes_per_cell);
      file.verify(name, std::ranges::all_of(
                            ids, [&](Index id) { return id >= 0 && id < part.node_count; }));
      for (const Index id : ids) block.nodes.push_back(used.insert(id));
    }
  }

  std::vector<int> holders;
  for (const Index id : used.keys()) holders.push_back(file.holder(id, part.node_count));
  const auto nodes =
      ask(part.comm, holders, used.keys(), [&](Index id) { return slab[id - slab[0].id]; });
  part.nodes.assign(nodes.begin(), nodes.end());
  if (writers != part.comm.size()) choose_owners(part, part.node_count);
  if (part.history && part.history->trees) {
    load_trees(file, folder, part.node_count, *part.history->trees);
  } else if (part.history) {
    load_lineages(file, folder, part.node_count, *part.history);
  }
  return distribute(std::move(part));
}

}  // namespace milpa::detail
