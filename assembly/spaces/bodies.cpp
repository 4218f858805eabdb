// The connected pieces of a mesh. Each rank joins its own nodes by union-find with path halving
// (Tarjan and van Leeuwen, J. ACM 31, 1984). Then each piece takes the lowest global index that it
// meets in the halo, until nothing changes.
#include <numeric>

#include <milpa/assembly/bodies.hpp>
#include <milpa/assembly/construction/contacts.hpp>
#include <milpa/assembly/spaces/bodies.hpp>
#include <milpa/assembly/spaces/space_data.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/kernels/sums.hpp>
#include <milpa/framework/layout/layout.hpp>

namespace milpa {
namespace detail {
namespace {

// For each node of a field, the lowest node of its body. That is a corner, whose index is the same
// in all fields.
std::vector<Index> lowest_nodes(const SpaceData& field) {
  const IndexMap& map = field.map();
  const Local n = detail::count(map.indices());
  std::vector<Local> parent(n);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](Local i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  };
  for (int b = 0; b < detail::count(field.part().cells); ++b) {
    for (Local cell = 0, cells = field.part().cells[b].size(); cell < cells; ++cell) {
      const auto dofs = field.dofs.of(b, cell);
      Local first = root(dofs[0]);
      for (const Local i : dofs.subspan(1)) {
        if (parent[i] == first) continue;
        const auto [low, high] = std::minmax({first, root(i)});
        parent[high] = first = low;
      }
    }
  }

  std::vector<Index> lowest(map.indices().begin(), map.indices().end());
  for (Local i = 0; i < n; ++i) parent[i] = root(i);
  std::vector<Index> of_piece(n, std::numeric_limits<Index>::max());
  for (bool changed = true; changed;) {
    changed = false;
    for (Local i = 0; i < n; ++i) {
      changed = changed || lowest[i] < of_piece[parent[i]];
      of_piece[parent[i]] = std::min(of_piece[parent[i]], lowest[i]);
    }
    for (Local i = 0; i < n; ++i) lowest[i] = of_piece[parent[i]];
    Layout::of(map).halo->update(lowest.data());
    changed = map.comm().any(changed);
  }
  return lowest;
}

// Collective. A continuous field on the space's mesh, which `made` keeps if the space has none.
const SpaceData& guide_for(const SpaceData& space, std::shared_ptr<const SpaceData>& made) {
  for (const SpaceData* field : space.parts()) {
    if (field->is_lagrange() && field->regions.empty() && &field->part() == &space.part())
      return *field;
  }
  made = SpaceData::of(SpaceData::make(space.mesh, kind_of(Lagrange{1}))).shared_from_this();
  return *made;
}

}  // namespace

Bodies::Bodies(const SpaceData& space) {
  const Communicator& comm = space.mesh.comm();
  const SpaceData& first = *(guide_ = &guide_for(space, own_guide_));
  const std::vector<Index> lowest = lowest_nodes(first);
  lowest_.clear();
  for (Local i = 0; i < first.map().owned(); ++i) {
    if (lowest[i] == first.map().indices()[i]) lowest_.push_back(lowest[i]);
  }
  lowest_ = comm.gather(std::move(lowest_));
  std::ranges::sort(lowest_);
  comm.broadcast(lowest_);
  if (count() <= 1) return;

  of_entries_.resize(space.map().size());
  for (int f = 0; f < detail::count(space.parts()); ++f) {
    const SpaceData& field = *space.parts()[f];
    for (int b = 0; b < detail::count(field.elements) && &field.part() == &space.part(); ++b) {
      for (Local cell = 0, cells = field.part().cells[b].size(); cell < cells; ++cell) {
        const auto body =
            std::ranges::lower_bound(lowest_, lowest[first.dofs.of(b, cell)[0]]) - lowest_.begin();
        for (const Local node : field.dofs.of(b, cell)) {
          for (int c = 0; c < field.components && node < field.map().owned(); ++c)
            of_entries_[space.entry(f, node * field.components + c)] = static_cast<int>(body);
        }
      }
    }
  }
  entries_ = group_by<Local>(count(), [&](const auto& emit) {
    for (Local e = 0; e < space.map().size(); ++e) emit(of_entries_[e], e);
  });
}

std::vector<double> Bodies::dots(const DistributedVector& x, const DistributedVector& y) const {
  if (count() <= 1) return {dot(x, y)};
  const Summation summation(x.map().comm(), true);
  std::vector<PartialSum> sums(count());
  std::array<double, sum_chunk> terms{};
  for (int body = 0; body < count(); ++body) {
    for (auto rest = entries_[body]; !rest.empty();) {
      const int n = std::min(sum_chunk, detail::count(rest));
      for (int k = 0; k < n; ++k) terms[k] = x[rest[k]] * y[rest[k]];
      summation.add(sums[body], terms.data(), n);
      rest = rest.subspan(n);
    }
  }
  std::vector<double> totals(count());
  summation.finish(sums, totals);
  return totals;
}

std::string Bodies::name(int body) const {
  if (count() <= 1) return "the body";
  const SpaceData& field = *guide_;
  const MeshPart& mesh = field.part();
  const Local node = field.map().local(lowest_[body]);
  const bool mine = node >= 0 && node < field.map().owned();
  std::string words;
  if (mine) {
    std::string region;
    for (int b = detail::count(mesh.cells) - 1; b >= 0; --b) {
      const Index entries = Index{mesh.cells[b].size()} * field.dofs.width(b);
      if (entries == 0 || mesh.cells[b].groups.empty() ||
          std::count(field.dofs.of(b, 0).data(), field.dofs.of(b, 0).data() + entries, node) == 0)
        continue;
      region = fmt::format(" of '{}'", mesh.groups[mesh.cells[b].groups[0]].label());
    }
    const Vec3& x = field.positions()[node];
    words = fmt::format("the separate body{} at ({:g}, {:g}, {:g})", region, x[0], x[1], x[2]);
  }
  mesh.comm.broadcast(words, mesh.comm.max(mine ? mesh.comm.rank() : 0));
  return words;
}

}  // namespace detail

int count_bodies(const Space& space) { return detail::SpaceData::of(space).bodies().count(); }

std::optional<Vec3> touching_bodies(const Space& space) {
  if (count_bodies(space) < 2) return std::nullopt;
  std::shared_ptr<const detail::SpaceData> made;
  const detail::SpaceData& field = detail::guide_for(detail::SpaceData::of(space), made);
  const detail::MeshPart& mesh = field.part();
  const std::vector<Index> lowest = detail::lowest_nodes(field);
  std::vector<Index> body_of(mesh.nodes.size(), 0);
  for (int b = 0; b < detail::count(mesh.cells); ++b) {
    for (Local cell = 0; cell < mesh.cells[b].size(); ++cell) {
      for (const Local node : detail::corners_of(mesh.cells[b], cell))
        body_of[node] = lowest[field.dofs.of(b, cell)[0]];
    }
  }
  return detail::find_contact(mesh, body_of);
}

}  // namespace milpa
