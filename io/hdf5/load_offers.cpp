// Reads what stands beside a stored matrix. A group, `matrix` or `matrix/field_k`, may have
//     near_null_k                            vectors
//     from_vertices                          compressed rows, one for each index
//     vertex_depths                          a number for each index
//     auxiliary_k, smoothed_k or paired_k    compressed rows too
// `matrix/fields` says which entries make up each field. Release 2 wrote `matrix/kinds_0` in its
// place, a number for each component of each field, and each of those becomes a scalar field.
#include <numeric>

#include <milpa/framework/core/text.hpp>
#include <milpa/framework/layout/entry_order.hpp>
#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/io/hdf5/matrix_store.hpp>

namespace milpa::detail {
namespace {

constexpr Index most_components = 4096;

// All functions here are collective.

template <class T>
std::vector<T> read_entries(const Hdf5Reader& file, const std::string& name, const IndexMap& map,
                            const SortedOrder& order) {
  std::vector<T> values(map.size());
  order.unsort(file.slab<T>(name, order.first(), order.size()).data(), values.data());
  return values;
}

std::vector<DistributedVector> read_vectors(const Hdf5Reader& file, const std::string& prefix,
                                            const IndexMap& map) {
  std::vector<DistributedVector> vectors;
  if (!file.has(prefix + "0")) return vectors;
  const SortedOrder order = entry_order(map);
  for (int k = 0; file.has(prefix + std::to_string(k)); ++k) {
    const std::vector<double> values =
        read_entries<double>(file, prefix + std::to_string(k), map, order);
    std::ranges::copy(values, vectors.emplace_back(map).data());
  }
  return vectors;
}

Subspace read_subspace(const Hdf5Reader& file, const std::string& group, const IndexMap& map) {
  const auto owned = map.indices().first(map.owned());
  const SortedOrder rows(map.comm(), owned);
  const StoredRows slab = read_rows(file, group, rows.first(), rows.size());
  std::vector<Index> slab_lengths(slab.starts.size());
  std::adjacent_difference(slab.starts.begin(), slab.starts.end(), slab_lengths.begin());
  std::vector<Index> lengths(owned.size());
  rows.unsort(slab_lengths.data() + 1, lengths.data());

  Subspace space;
  for (const Index length : lengths) space.starts.push_back(space.starts.back() + length);
  space.columns.resize(space.starts.back());
  space.weights.resize(space.starts.back());
  const SortedOrder entries(map.comm(), owned, lengths);
  entries.unsort(slab.columns.data(), space.columns.data());
  entries.unsort(slab.values.data(), space.weights.data());
  file.verify(group, std::ranges::all_of(space.columns, [](Index j) { return j >= 0; }));
  return space;
}

CoarseSpaces read_coarse_spaces(const Hdf5Reader& file, const std::string& group,
                                const IndexMap& map) {
  CoarseSpaces spaces;
  if (file.has(group + "/from_vertices"))
    spaces.from_vertices =
        std::make_shared<Subspace>(read_subspace(file, group + "/from_vertices", map));
  if (const std::string name = group + "/vertex_depths"; file.has(name)) {
    const SortedOrder order(map.comm(), map.indices().first(map.owned()));
    const std::vector<Index> depths = read_entries<Index>(file, name, map, order);
    spaces.vertex_depths =
        std::make_shared<std::vector<std::uint8_t>>(depths.begin(), depths.begin() + map.owned());
  }

  auto list = std::make_shared<std::vector<Subspace>>();
  for (;;) {
    const auto named = [&](const char* kind) {
      return fmt::format("{}/{}_{}", group, kind, list->size());
    };
    const bool is_smoothed_only = file.has(named("smoothed"));
    const bool is_paired = file.has(named("paired"));
    const std::string name = named(is_smoothed_only ? "smoothed"
                                   : is_paired      ? "paired"
                                                    : "auxiliary");
    if (!file.has(name)) break;
    list->push_back(read_subspace(file, name, map));
    list->back().is_smoothed_only = is_smoothed_only;
    list->back().shares_residual = is_paired;
  }
  if (!list->empty()) spaces.auxiliary = [list]() -> const auto& { return *list; };
  return spaces;
}

// The entries, which are in order, as a field of scalars.
FieldOffers scalar_field(std::string name, const IndexMap& map, std::vector<Local> entries) {
  std::vector<Index> indices;
  indices.reserve(entries.size());
  for (const Local e : entries) indices.push_back(map.global_entry(e));
  return {std::move(name), map_of_owned(map.comm(), std::move(indices), 1), std::move(entries)};
}

std::vector<FieldOffers> fields_of_kinds(const Hdf5Reader& file, const DistributedVector& kinds) {
  const IndexMap& map = kinds.map();
  const std::span values(kinds.data(), kinds.size());
  const auto is_valid = [](double kind) { return kind >= 0 && kind < most_components; };
  file.verify("matrix/kinds_0", std::ranges::all_of(values, is_valid));

  const int last = map.comm().max(values.empty() ? 0 : static_cast<int>(std::ranges::max(values)));
  std::vector<std::vector<Local>> lists(last + 1);
  for (Local e = 0; e < kinds.size(); ++e) lists[static_cast<int>(kinds[e])].push_back(e);

  std::vector<FieldOffers> fields;
  fields.reserve(lists.size());
  for (std::vector<Local>& list : lists)
    fields.push_back(scalar_field("a component", map, std::move(list)));
  return fields;
}

// The columns are those of `field_columns`.
FieldOffers read_field(const Hdf5Reader& file, int f, const IndexMap& map,
                       const std::array<std::vector<Index>, 4>& columns) {
  const std::vector<Index>& node = columns[1];
  const std::vector<Index>& component = columns[3];
  std::vector<Local> entries;
  Index size = 1;
  for (Local e = 0; e < map.size(); ++e) {
    if (columns[0][e] != f) continue;
    entries.push_back(e);
    size = std::max(size, component[e] + 1);
  }
  size = map.comm().max(size);
  file.verify(field_columns[3], size <= most_components);

  // The ranks that wrote it get their old order back. Others follow the order of the matrix.
  const bool keeps_order = file.size("partition/owned") == map.comm().size();
  IndexTable met;
  for (const Local e : entries) met.insert(node[e]);
  std::ranges::sort(entries, {}, [&](Local e) {
    return std::pair(keeps_order ? columns[2][e] : met.find(node[e]), component[e]);
  });

  std::vector<Index> indices;
  bool has_whole_nodes = std::ssize(entries) % size == 0;
  for (Local k = 0; k < count(entries) && has_whole_nodes; ++k) {
    if (k % size == 0) indices.push_back(node[entries[k]]);
    has_whole_nodes = component[entries[k]] == k % size && node[entries[k]] == indices.back();
  }

  // A user's field can have the components of a node far apart, and so on different ranks now.
  const std::string group = fmt::format("matrix/field_{}", f);
  const std::string name(trim(file.text(group + "/name")));
  if (map.comm().any(!has_whole_nodes)) return scalar_field(name, map, std::move(entries));

  const IndexMap own = map_of_owned(map.comm(), std::move(indices), static_cast<int>(size));
  return {name, own, std::move(entries), read_vectors(file, group + "/near_null_", own),
          read_coarse_spaces(file, group, own)};
}

std::vector<FieldOffers> read_fields(const Hdf5Reader& file, const IndexMap& map) {
  const std::vector<DistributedVector> kinds = read_vectors(file, "matrix/kinds_", map);
  if (!kinds.empty()) return fields_of_kinds(file, kinds[0]);
  if (!file.has("matrix/fields")) return {};

  const SortedOrder order = entry_order(map);
  std::array<std::vector<Index>, 4> columns;
  for (std::size_t k = 0; k < columns.size(); ++k)
    columns[k] = read_entries<Index>(file, field_columns[k], map, order);

  std::vector<FieldOffers> fields;
  for (int f = 0; file.has(fmt::format("matrix/field_{}", f)); ++f)
    fields.push_back(read_field(file, f, map, columns));
  return fields;
}

}  // namespace

void load_offers(const Hdf5Reader& file, Matrix& a) {
  a.set_null_space(read_vectors(file, "matrix/null_", a.map()));
  const std::vector<FieldOffers> fields = read_fields(file, a.map());
  const std::vector<DistributedVector> modes = read_vectors(file, "matrix/near_null_", a.map());
  const std::vector<DistributedVector> units = read_vectors(file, "matrix/units_", a.map());
  a.set_offers({.fields = fields,
                .near_null_space = modes,
                .coarse_spaces = read_coarse_spaces(file, "matrix", a.map()),
                .units = units.empty() ? nullptr : units.data()});
}

}  // namespace milpa::detail
