// The blocks of a saddle point, for `schur.cpp`. A row is a constraint if its balanced diagonal is
// not positive. The Schur complement B K^-1 G + C is dense, so `complement` takes the diagonal of K
// for K, as SIMPLE does (Patankar and Spalding, Int. J. Heat Mass Transfer 15, 1972).
#include <cmath>

#include <milpa/framework/matrix/field_group.hpp>
#include <milpa/framework/matrix/matrix_data.hpp>
#include <milpa/solvers/multigrid/row_accumulator.hpp>
#include <milpa/solvers/multigrid/saddle_blocks.hpp>
#include <milpa/solvers/preconditioners/balance.hpp>

namespace milpa::detail {
namespace {

// A primal unknown in more constraints than this would make the complement dense, and is left out
// of it.
constexpr Local most_constraints = 300;
// This share of its diagonal keeps the complement regular where the constraints have a free
// constant.
constexpr double complement_shift = 1e-8;

// Collective. A scalar field for each component of a matrix's blocks.
std::vector<FieldOffers> components_as_fields(const IndexMap& map) {
  const int size = map.block_size();
  const IndexMap nodes =
      map_of_owned(map.comm(), {map.indices().begin(), map.indices().begin() + map.owned()}, 1);
  std::vector<FieldOffers> fields(size, {"a component", nodes, {}});
  for (Local e = 0; e < map.size(); ++e) fields[e % size].entries.push_back(e);
  return fields;
}

// Collective. The field on some of its nodes.
FieldOffers on_nodes(const FieldOffers& field, std::span<const Local> nodes) {
  const int size = field.map.block_size();
  std::vector<Index> indices;
  std::vector<Local> kept;  // entries of the field
  for (const Local i : nodes) {
    indices.push_back(field.map.indices()[i]);
    for (int c = 0; c < size; ++c) kept.push_back(i * size + c);
  }

  FieldOffers part{field.name, map_of_owned(field.map.comm(), std::move(indices), size), {}};
  for (const Local e : kept) part.entries.push_back(field.entries[e]);
  for (const DistributedVector& mode : field.near_null_space) {
    DistributedVector& own = part.near_null_space.emplace_back(part.map);
    for (Local e = 0; e < own.size(); ++e) own[e] = mode[kept[e]];
  }

  if (const Subspace* all = field.coarse_spaces.from_vertices.get()) {
    auto rows = std::make_shared<Subspace>();
    for (const Local i : nodes) {
      for (Index k = all->starts[i]; k < all->starts[i + 1]; ++k) {
        rows->columns.push_back(all->columns[k]);
        rows->weights.push_back(all->weights[k]);
      }
      rows->starts.push_back(std::ssize(rows->columns));
    }
    part.coarse_spaces.from_vertices = rows;
  }
  return part;
}

}  // namespace

SaddleBlocks::SaddleBlocks(const DistributedOperator& op)
    : offers_(completed_offers(op)),
      a_(*offers_.entries),
      rows_(scalar_rows(a_)),
      kind_(stored_size(a_.map())),
      keys_(kind_.size()) {
  const Matrix& a = a_;
  const DistributedVector diagonal = a.diagonal();
  const DistributedVector* weights = balance_of(a).weights.get();
  for (Local i = 0; i < rows_.rows(); ++i) {
    const double weight = weights != nullptr ? (*weights)[i] : 1;
    for (Index k = rows_.starts[i]; k < rows_.starts[i + 1] && weight != 1; ++k)
      rows_.values[k] *= weight;
    kind_[i] = static_cast<char>(!(weight * diagonal[i] > 0));
    std::vector<Local>& list = entries_[kind_[i] != 0 ? 1 : 0];
    keys_[i] = make_key(a.map().comm().rank(), count(list));
    list.push_back(i);
  }
  Layout::of(a.map()).entry_halo->update(kind_.data());
  Layout::of(a.map()).entry_halo->update(keys_.data());
}

BlockCsr SaddleBlocks::block(int row_kind, int column_kind, KeyedColumns& columns) const {
  BlockCsr part;
  if (row_kind == 0) {  // what is not used is never touched
    part.columns.reserve(rows_.columns.size());
    part.values.reserve(rows_.columns.size());
  }
  for (const Local i : entries_[row_kind]) {
    for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
      const Local j = rows_.columns[k];
      if (rows_.values[k] != 0 && kind_[j] == column_kind)
        part.push(columns.insert(keys_[j]), rows_.values[k]);
    }
    part.end_row();
  }
  return part;
}

Matrix SaddleBlocks::primal_matrix(double shift) const {
  KeyedColumns columns = columns_of(0);
  BlockCsr rows = block(0, 0, columns);
  for (Local i = 0; i < rows.rows() && shift != 0; ++i) {
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      rows.values[k] *= rows.columns[k] == i ? 1 + shift : 1;
  }
  Matrix k = keyed_matrix(a_.map().comm(), rows, columns);

  const auto primal_part = [&](const DistributedVector& vector) {
    DistributedVector part(k.map());
    for (Local i = 0; i < part.size(); ++i) part[i] = vector[primal()[i]];
    return part;
  };

  // A node that is primal only in part is in no field, which `set_offers` would refuse.
  MatrixData& data = MatrixData::of(k);
  data.fields = primal_fields();
  data.coarse_spaces.from_vertices = primal_vertices();
  if (offers_.units != nullptr) data.units = primal_part(*offers_.units);
  for (const DistributedVector& mode : offers_.near_null_space)
    data.near_null_space.push_back(primal_part(mode));
  return k;
}

std::vector<FieldOffers> SaddleBlocks::primal_fields() const {
  const bool has_only_blocks = offers_.fields.empty() && a_.map().block_size() > 1;
  const std::vector<FieldOffers> components =
      has_only_blocks ? components_as_fields(a_.map()) : std::vector<FieldOffers>{};

  std::vector<FieldOffers> fields;
  for (const FieldOffers& field : has_only_blocks ? std::span(components) : offers_.fields) {
    const int size = field.map.block_size();
    std::vector<Local> nodes;
    for (Local i = 0; i < field.map.owned(); ++i) {
      const auto entries = std::span(field.entries).subspan(Index{i} * size, size);
      if (std::ranges::all_of(entries, [&](Local e) { return kind_[e] == 0; })) nodes.push_back(i);
    }

    const Index total = a_.map().comm().sum(std::ssize(nodes) * size);
    if (total == 0) continue;
    fields.push_back(total == field.map.global_size() ? field : on_nodes(field, nodes));
    for (Local& entry : fields.back().entries) entry = key_index(keys_[entry]);
  }
  return fields;
}

// Those that are offered for the whole, and not for each field.
std::shared_ptr<const Subspace> SaddleBlocks::primal_vertices() const {
  const Subspace* all = offers_.coarse_spaces.from_vertices.get();
  if (all == nullptr || a_.map().block_size() != 1) return nullptr;

  auto rows = std::make_shared<Subspace>();
  for (const Local i : primal()) {
    for (Index k = all->starts[i]; k < all->starts[i + 1]; ++k) {
      const Local j = a_.map().local(all->columns[k]);
      if (j < 0 || kind_[j] != 0) continue;
      rows->columns.push_back(keys_[j]);
      rows->weights.push_back(all->weights[k]);
    }
    rows->starts.push_back(std::ssize(rows->columns));
  }
  return rows;
}

std::pair<BlockCsr, std::shared_ptr<Halo>> SaddleBlocks::gradient() const {
  KeyedColumns columns = columns_of(1);
  BlockCsr g = block(0, 1, columns);
  std::shared_ptr<Halo> halo = columns.finish(a_.map().comm(), g);
  return {std::move(g), std::move(halo)};
}

Matrix SaddleBlocks::complement(double factor, bool lumped) const {
  const Communicator& comm = a_.map().comm();
  KeyedColumns inner = columns_of(0);
  BlockCsr b = block(1, 0, inner);
  KeyedColumns columns = columns_of(1);
  const BlockCsr minus_c = block(1, 1, columns);
  BlockCsr g = block(0, 1, columns);
  for (Local i = 0; i < g.rows(); ++i) {
    const Local row = primal()[i];
    const double diagonal =
        rows_.values[rows_.starts[row] +
                     (std::ranges::find(rows_.row(row), row) - rows_.row(row).begin())];
    for (Index k = g.starts[i]; k < g.starts[i + 1]; ++k) g.values[k] /= diagonal;
  }
  fetch_rows(*inner.finish(comm, b), g, columns);

  BlockCsr s;
  RowAccumulator row(columns.size(), Fixed<1>{});
  for (Local i = 0; i < b.rows(); ++i) {
    double& diagonal = *row.at(i);
    for (Index k = b.starts[i]; k < b.starts[i + 1]; ++k) {
      const Local j = b.columns[k];
      const bool only_diagonal = lumped || count(g.row(j)) > most_constraints;
      for (Index m = g.starts[j]; m < g.starts[j + 1]; ++m) {
        if (!only_diagonal || g.columns[m] == i) *row.at(g.columns[m]) += b.values[k] * g.values[m];
      }
    }
    for (Index k = minus_c.starts[i]; k < minus_c.starts[i + 1]; ++k) {
      // A constraint on the constraints, such as a mean pressure, would spoil multigrid. GMRES has
      // to find it.
      const bool dense = count(minus_c.row(i)) > most_constraints;
      if (!dense) *row.at(minus_c.columns[k]) -= factor * minus_c.values[k];
    }
    diagonal = diagonal != 0 ? diagonal * (1 + complement_shift) : 1;
    row.flush(s);
  }
  return keyed_matrix(comm, s, columns);
}

}  // namespace milpa::detail
