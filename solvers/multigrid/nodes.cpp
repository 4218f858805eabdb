// The nodes of the finest grid, for a scalar matrix on several fields. There are two arrangements.
//
// Each entry can be a node, of a kind for each component of each field. No aggregate mixes kinds,
// so each component is coarsened like a scalar (the "unknown approach" of Ruge and Stueben, 1987).
//
// Rotations mix the components. For them, the components at a point become one node, of a kind for
// each field. All nodes get the size of the largest, and a smaller one is padded with rows that
// have only a diagonal.
#include <algorithm>

#include <milpa/framework/layout/layout.hpp>
#include <milpa/solvers/multigrid/nodes.hpp>

namespace milpa::detail {
namespace {

// An entry or a node, as its field sees it.
struct FieldPlace {
  Index index;  // global, in the field's layout
  Local local;  // likewise, but local; only its owner knows this
  int field, component;
  int depth = 0;  // as in a Tag
};

// Collective. With the externals. An entry in no field is in one more, of its own.
std::vector<FieldPlace> places_in_fields(const IndexMap& map, std::span<const FieldOffers> fields) {
  std::vector<FieldPlace> places(stored_size(map));
  for (Local e = 0; e < map.size(); ++e) places[e] = {map.indices()[e], e, count(fields), 0};
  for (int f = 0; f < count(fields); ++f) {
    const int size = fields[f].map.block_size();
    const std::span<const Index> indices = fields[f].map.indices();
    const auto& depths = fields[f].coarse_spaces.vertex_depths;
    for (Local e = 0; e < count(fields[f].entries); ++e)
      places[fields[f].entries[e]] = {indices[e / size], e / size, f, e % size,
                                      depths ? (*depths)[e / size] : 0};
  }
  Layout::of(map).entry_halo->update(places.data());
  return places;
}

int largest_block(std::span<const FieldOffers> fields) {
  int size = 1;
  for (const FieldOffers& field : fields) size = std::max(size, field.map.block_size());
  return size;
}

// The weights of the vertices for each owned node, by local index. `key(j)` names node j, and
// `for_terms(i, visit)` calls visit(key of a vertex, weight).
template <class Key, class ForTerms>
BlockCsr local_weights(const Grid& grid, const Key& key, const ForTerms& for_terms) {
  IndexTable vertices;
  std::vector<Local> node_of;
  for (Local j = 0; j < grid.nodes() + grid.halo->external(); ++j) {
    bool may_be_vertex = j >= grid.nodes();
    if (!may_be_vertex)
      for_terms(j, [&](Index vertex, double) { may_be_vertex |= vertex == key(j); });
    if (may_be_vertex && vertices.insert(key(j)) == count(node_of)) node_of.push_back(j);
  }

  // A vertex that a row lacks is known here only by the chance of the partition.
  const auto counts = [&](Local i, Local j) {
    return !grid.reproducible || std::ranges::find(grid.a.row(i), j) != grid.a.row(i).end();
  };
  BlockCsr rows;
  for (Local i = 0; i < grid.nodes(); ++i) {
    for_terms(i, [&](Index vertex, double weight) {
      const Local found = vertices.find(vertex);
      if (found >= 0 && counts(i, node_of[found])) rows.push(node_of[found], weight);
    });
    rows.end_row();
  }
  return rows;
}

BlockCsr vertices_of_whole(const IndexMap& map, const Grid& grid, const Subspace& space) {
  const auto key = [indices = map.indices()](Local j) { return indices[j]; };
  return local_weights(grid, key, [&](Local i, const auto& visit) {
    for (Index k = space.starts[i]; k < space.starts[i + 1]; ++k)
      visit(space.columns[k], space.weights[k]);
  });
}

// A field of order 1 is its own coarse level.
BlockCsr vertices_of_fields(std::span<const FieldOffers> fields, const Grid& grid,
                            std::span<const FieldPlace> nodes) {
  const Index size = largest_block(fields);
  const auto key_in = [&](const FieldPlace& node, Index index) {
    return (index * size + node.component) * (count(fields) + 1) + node.field;
  };
  const auto key = [&](Local j) { return key_in(nodes[j], nodes[j].index); };

  return local_weights(grid, key, [&](Local i, const auto& visit) {
    const FieldPlace& node = nodes[i];
    const Subspace* space =
        node.field < count(fields) ? fields[node.field].coarse_spaces.from_vertices.get() : nullptr;
    if (space == nullptr) return visit(key(i), 1.0);
    for (Index k = space->starts[node.local]; k < space->starts[node.local + 1]; ++k)
      visit(key_in(node, space->columns[k]), space->weights[k]);
  });
}

// The scalar rows `entries` as one row of blocks. Zeros that join two fields are left out.
void append_block_row(const BlockCsr& scalar, std::span<const Local> entries,
                      std::span<const FieldPlace> places, std::span<const Local> node_of,
                      std::vector<Index>& slot, BlockCsr& rows) {
  const int size = rows.height;
  const Index first = std::ssize(rows.columns);
  const auto block_at = [&](Local j) {
    if (slot[j] < first) {
      slot[j] = std::ssize(rows.columns);
      rows.columns.push_back(j);
      rows.values.resize(rows.values.size() + rows.area(), 0.0);
    }
    return rows.block(slot[j]);
  };

  for (int r = 0; r < count(entries); ++r) {
    for (Index k = scalar.starts[entries[r]]; k < scalar.starts[entries[r] + 1]; ++k) {
      const Local j = scalar.columns[k];
      if (scalar.values[k] == 0 && places[j].field != places[entries[r]].field) continue;
      block_at(node_of[j])[r * size + places[j].component] = scalar.values[k];
    }
  }

  double* diagonal = block_at(node_of[entries[0]]);
  for (int r = count(entries); r < size; ++r) diagonal[r * size + r] = diagonal[0];
  rows.end_row();
}

// Collective. Replaces the scalar grid by one of blocks, and returns its nodes.
std::vector<FieldPlace> form_blocks(std::span<const FieldOffers> fields,
                                    std::span<const FieldPlace> places, Finest& finest) {
  Grid& grid = finest.grid;
  const Communicator comm = grid.comm();
  const int size = largest_block(fields);
  const auto entries_at = [&](const FieldPlace& node) -> std::span<const Local> {
    if (node.field == count(fields)) return {&node.local, 1};
    const int n = fields[node.field].map.block_size();
    return std::span(fields[node.field].entries).subspan(Index{node.local} * n, n);
  };

  // The nodes keep the order of their first components.
  std::vector<FieldPlace> nodes;
  std::vector<Index> keys(places.size());
  finest.places.resize(grid.nodes());
  for (const FieldPlace& place : places.first(grid.nodes())) {
    if (place.component != 0) continue;
    for (const Local e : entries_at(place)) {
      keys[e] = make_key(comm.rank(), count(nodes));
      finest.places[e] = count(nodes) * size + places[e].component;
    }
    nodes.push_back(place);
  }
  grid.halo->update(keys.data());

  KeyedColumns columns(comm.rank(), count(nodes));
  std::vector<Local> node_of;
  node_of.reserve(keys.size());
  for (const Index key : keys) node_of.push_back(columns.insert(key));

  BlockCsr rows;
  rows.height = rows.width = size;
  rows.values.reserve(grid.a.values.size());
  std::vector<Index> slot(columns.size(), -1);
  for (const FieldPlace& node : nodes)
    append_block_row(grid.a, entries_at(node), places, node_of, slot, rows);

  grid.halo = columns.finish(comm, rows);
  grid.a = std::move(rows);
  nodes.resize(columns.size());
  grid.halo->update(nodes.data());
  return nodes;
}

}  // namespace

bool has_higher_order(const Offers& offers) {
  const auto has_vertices = [](const auto& of) {
    return of.coarse_spaces.from_vertices != nullptr;
  };
  return has_vertices(offers) || std::ranges::any_of(offers.fields, has_vertices);
}

void arrange_nodes(const IndexMap& map, const Offers& offers, bool as_blocks, Finest& finest) {
  Grid& grid = finest.grid;
  const Subspace* whole = map.block_size() > 0 ? offers.coarse_spaces.from_vertices.get() : nullptr;
  const bool has_fields = !offers.fields.empty() && grid.a.height == 1 && map.block_size() == 1;
  const int size = largest_block(offers.fields);
  finest.has_blocks_of_its_own = has_fields && as_blocks && size > 1;
  if (whole != nullptr && !finest.has_blocks_of_its_own)
    finest.from_vertices = vertices_of_whole(map, grid, *whole);
  if (!has_fields) return;

  std::vector<FieldPlace> nodes = places_in_fields(map, offers.fields);
  if (finest.has_blocks_of_its_own) nodes = form_blocks(offers.fields, nodes, finest);
  grid.has_kinds = true;
  grid.tags.resize(nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const FieldPlace& node = nodes[i];
    const Local kind = node.field * size + node.component;
    grid.tags[i] = {node.index * size * (count(offers.fields) + 1) + kind, kind, node.depth};
  }
  if (whole == nullptr && has_higher_order(offers))
    finest.from_vertices = vertices_of_fields(offers.fields, grid, nodes);
}

}  // namespace milpa::detail
