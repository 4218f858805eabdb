#include <utility>

#include <milpa/assembly/element_loop.hpp>
#include <milpa/assembly/mesh/cell_geometry.hpp>
#include <milpa/assembly/spaces/function_access.hpp>
#include <milpa/assembly/systems/constrained_matrix.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/framework/transform.hpp>

namespace milpa {

using detail::count;
using detail::fail;

void for_each_cell(const Space& space, const std::function<void(const Cell&)>& visit, int degree) {
  const detail::SpaceData& data = detail::single_field(space, "for_each_cell");
  const detail::MeshPart& mesh = data.part();
  if (data.is_mapped())
    fail("for_each_cell has only scalar basis functions; write a form for this space");
  detail::at_own_points(mesh.comm, [&] {
    for (int b = 0; b < count(mesh.cells); ++b) {
      if (data.elements[b] == nullptr) continue;
      detail::CellGeometry batch(
          mesh, b,
          detail::quadrature(mesh.cells[b].shape, -1, degree < 0 ? 2 * data.order : degree));
      const detail::Tabulation& basis = batch.basis(*data.elements[b]);
      Cell cell{std::vector<Index>(basis.size()), {}};
      cell.points.assign(
          batch.points(),
          {{}, 0, std::vector<double>(basis.size()), std::vector<Vec3>(basis.size())});
      detail::for_batches(
          batch, detail::owned_cells(mesh, mesh.cells[b]), [&](std::span<const Local> cells) {
            for (int lane = 0; lane < count(cells); ++lane) {
              for (int i = 0; i < basis.size(); ++i)
                cell.indices[i] = data.map().indices()[data.dofs.of(b, cells[lane])[i]];
              for (int q = 0; q < batch.points(); ++q) {
                QuadraturePoint& point = cell.points[q];
                point.x = batch.position(lane, q);
                point.weight = batch.weight(q)[lane];
                for (int i = 0; i < basis.size(); ++i) {
                  point.value[i] = basis.value(q, i);
                  point.grad[i] = batch.to_physical(basis.derivative(q, i), lane, q);
                }
              }
              visit(cell);
            }
          });
    }
  });
}

struct Assembler::Data {
  explicit Data(const Space& on)
      : space(on),
        pattern(*detail::DofMap(detail::SpaceData::of(on), false).pattern()),
        values(pattern.starts.back() * pattern.area(), 0.0),
        b(on.map()) {}

  // One number for another rank. A column of -1 means the right-hand side; `place` is its place in
  // the block.
  struct Entry {
    Index row, column;
    int place;
    double value;
  };

  Space space;
  const detail::BlockCsr& pattern;
  detail::Buffer<double> values;
  DistributedVector b;
  std::vector<Entry> foreign;

  // Where the block lies, or null if the row is not owned.
  double* find(Index row, Index column) {
    const Local i = space.map().local(row);
    if (i < 0 || i >= pattern.rows()) return nullptr;
    if (column < 0) return &b[i * pattern.height];
    const auto found = std::ranges::find(pattern.row(i), space.map().local(column));
    if (found == pattern.row(i).end())
      fail("indices {} and {} share no cell, so the matrix has no such entry", row, column);
    return &values[(pattern.starts[i] + (found - pattern.row(i).begin())) * pattern.area()];
  }

  // Adds `rows` rows of `columns` numbers, which lie `stride` apart.
  void add(Index row, Index column, const double* numbers, int rows, int columns, Index stride) {
    double* target = find(row, column);
    for (int place = 0; place < rows * columns; ++place) {
      const double value = numbers[place / columns * stride + place % columns];
      if (!std::isfinite(value)) fail("an element value in row {} is not finite", row);
      if (target != nullptr) {
        target[place] += value;
      } else {
        foreign.push_back({row, column, place, value});
      }
    }
  }

  void deliver() {
    const IndexMap& map = space.map();
    detail::IndexTable rows;
    for (const Entry& entry : foreign) rows.insert(entry.row);
    const std::vector<int> owners =
        find_owners(map.comm(), map.indices().first(map.owned()), rows.keys());
    Mail<Entry> mail;
    for (const Entry& entry : foreign) mail[owners[rows.find(entry.row)]].push_back(entry);
    mail = map.comm().exchange(std::move(mail));
    map.comm().together([&] {
      for (const auto& [from, entries] : mail) {
        for (const Entry& entry : entries)
          find(entry.row, entry.column)[entry.place] += entry.value;
      }
    });
  }
};

Assembler::Assembler(const Space& space) : data_(std::make_unique<Data>(space)) {}

Assembler::~Assembler() = default;

void Assembler::add(std::span<const Index> indices, std::span<const double> matrix,
                    std::span<const double> vector) {
  const int size = data_->pattern.height;
  const std::size_t n = indices.size() * size;
  if ((!matrix.empty() && matrix.size() != n * n) || (!vector.empty() && vector.size() != n)) {
    fail("{} indices need a matrix of {} values and a vector of {}, not {} and {}", indices.size(),
         n * n, n, matrix.size(), vector.size());
  }
  for (const Index index : indices) {
    const Index total = data_->space.size() / size;
    if (index < 0 || index >= total)
      fail("index {} is outside the space, which has 0 to {}", index, total - 1);
  }
  for (std::size_t i = 0; i < indices.size(); ++i) {
    if (!vector.empty()) data_->add(indices[i], -1, &vector[i * size], 1, size, 0);
    for (std::size_t j = 0; j < indices.size() && !matrix.empty(); ++j) {
      data_->add(indices[i], indices[j], &matrix[(i * n + j) * size], size, size,
                 static_cast<Index>(n));
    }
  }
}

LinearSystem Assembler::finish(const Constraints& constraints) {
  const detail::SpaceData& space = detail::SpaceData::of(data_->space);
  const detail::SpaceConstraints present(space, constraints);
  data_->deliver();
  LinearSystem system{
      detail::constrained_matrix(
          space, present,
          {space.map(), detail::DofMap(space, false).pattern(), std::move(data_->values)}),
      data_->b};
  present.lift(system.A, system.b);
  data_ = std::make_unique<Data>(data_->space);
  return system;
}

}  // namespace milpa
