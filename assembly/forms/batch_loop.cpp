#include <exception>
#include <limits>
#include <set>

#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/assembly/selection/inner_facets.hpp>
#include <milpa/assembly/selection/patch_kinds.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

bool lives_on_regions(const SpaceData* space) {
  return space != nullptr && std::ranges::any_of(space->parts(), [](const SpaceData* field) {
           return !field->regions.empty();
         });
}

// The names of a boundary term that may mean facets between regions.
std::vector<Where> groups_of(const Domain& domain) {
  std::vector<Where> groups;
  for (const std::string& name : Selector::names(domain.where)) {
    if (domain.boundary && name != "*") groups.emplace_back(name);
  }
  return groups;
}

// Collective.
void move_to_fields(const MeshPart& mesh, const SpaceData& space, const Where& groups,
                    std::vector<Patch>& patches) {
  const auto has_more = [&](int block, int other) {
    return std::ranges::any_of(space.parts(), [&](const SpaceData* field) {
      return &field->part() == &mesh && field->elements[block] != nullptr &&
             field->elements[other] == nullptr;
    });
  };

  std::map<std::pair<int, int>, std::set<Local>> chosen;
  bool is_ambiguous = false;
  for (const Patch& inner : select_inner_patches(mesh, groups, true)) {
    const Patch other{inner.outside->block, inner.outside->facet, inner.outside->cells};
    is_ambiguous =
        is_ambiguous || (has_more(inner.block, other.block) && has_more(other.block, inner.block));
    for (const auto& [side, beyond] : {std::pair(&inner, &other), std::pair(&other, &inner)}) {
      if (!has_more(side->block, beyond->block)) continue;
      for (const Local cell : side->cells) {
        if (mesh.holds(side->block, cell)) chosen[{side->block, side->facet}].insert(cell);
      }
      const std::set<Local> dropped(beyond->cells.begin(), beyond->cells.end());
      for (Patch& patch : patches) {
        if (patch.block == beyond->block && patch.facet == beyond->facet)
          std::erase_if(patch.cells, [&](Local cell) { return dropped.contains(cell); });
      }
    }
  }
  if (mesh.comm.any(is_ambiguous))
    fail(
        "a boundary term lies between two regions that each have a field of their own; write an "
        "interior term");

  std::set<std::pair<int, int>> sideless;
  for (const Patch& patch : patches) {
    chosen[{patch.block, patch.facet}].insert(patch.cells.begin(), patch.cells.end());
    if (patch.sideless) sideless.emplace(patch.block, patch.facet);
  }
  patches.clear();
  for (const auto& [key, cells] : chosen)
    patches.push_back(
        {key.first, key.second, {cells.begin(), cells.end()}, sideless.contains(key)});
}

void keep_owned(const MeshPart& mesh, Patch& patch) {
  std::size_t kept = 0;
  for (std::size_t k = 0; k < patch.cells.size(); ++k) {
    if (!mesh.owns(patch.block, patch.cells[k])) continue;
    if (patch.outside) patch.outside->cells[kept] = patch.outside->cells[k];
    patch.cells[kept++] = patch.cells[k];
  }
  patch.cells.resize(kept);
}

// A form may integrate another on a mesh of its own rank.
struct KeptPoint {
  Here outer = here;
  KeptPoint() = default;
  KeptPoint(const KeptPoint&) = delete;
  KeptPoint& operator=(const KeptPoint&) = delete;
  ~KeptPoint() { here = outer; }
};

// Goes through the batches of some patches. It keeps an error for later, since a rank that has met
// one must still serve the others.
class PatchWalk {
 public:
  PatchWalk(std::span<const Patch> patches, const std::function<BatchWork(const Patch&)>& start)
      : patches_(patches), start_(start) {}

  void advance(Index batches) {
    while (batches > 0 && !patches_.empty() && !error_) {
      try {
        take_batch();
        --batches;
      } catch (const OtherRule&) {
        work_ = {};
      } catch (...) {
        error_ = std::current_exception();
      }
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void take_batch() {
    const Patch& patch = patches_.front();
    if (!work_) {
      here.points = nullptr;
      work_ = start_(patch);
    }
    if (work_) {
      const std::size_t size = std::min<std::size_t>(lanes, patch.cells.size() - done_);
      work_(std::span(patch.cells).subspan(done_, size));
      done_ += size;
      if (done_ < patch.cells.size()) return;
    }
    patches_ = patches_.subspan(1);
    done_ = 0;
    work_ = {};
  }

  std::span<const Patch> patches_;  // those that are left
  const std::function<BatchWork(const Patch&)>& start_;
  std::size_t done_ = 0;  // of the first one's cells
  BatchWork work_;
  std::exception_ptr error_;
};

}  // namespace

// Groups are looked up once. A predicate is asked each time, since it may depend on the time.
std::shared_ptr<const std::vector<Patch>> patches_of(const MeshPart& mesh, const Domain& domain,
                                                     Visit visit, const SpaceData* space) {
  const bool moves = lives_on_regions(space) && !groups_of(domain).empty();
  const bool named = !Selector::has_predicate(domain.where) && !moves && !domain.positions;
  const std::pair key(
      Selector::names(domain.where),
      4 * static_cast<int>(visit) +
          (domain.around_cells ? 3 : (domain.interior ? 2 : static_cast<int>(domain.boundary))));
  if (named && mesh.named_patches.contains(key)) return mesh.named_patches.at(key);

  std::vector<Patch> patches = domain.positions ? patches_at(mesh, *domain.positions)
                               : domain.interior
                                   ? select_inner_patches(mesh, domain.where)
                                   : select_patches(mesh, domain.where, domain.boundary);
  if (domain.around_cells) patches = around_cells(mesh, patches);
  if (moves) move_to_fields(mesh, *space, groups_of(domain), patches);
  for (Patch& patch : patches) {
    if (visit == Visit::owned) keep_owned(mesh, patch);
  }
  std::erase_if(patches, [](const Patch& patch) { return patch.cells.empty(); });
  if (domain.boundary || domain.interior || domain.around_cells)
    patches = linked_to_children(mesh, std::move(patches));
  auto shared = std::make_shared<const std::vector<Patch>>(std::move(patches));
  if (named) mesh.named_patches.emplace(key, shared);
  return shared;
}

// Ranks mostly read the same Functions in their first batch. One that does not serves the others
// straight after it, so that they need not wait for its whole loop.
void for_batches(const std::vector<Patch>& patches, FunctionReads& reads,
                 const std::function<BatchWork(const Patch&)>& start) {
  reads.point_degree = -1;
  PatchWalk walk(patches, start);
  at_own_points(reads.mesh().comm, [&] {
    const KeptPoint kept;
    walk.advance(1);
    reads.serve();
    walk.advance(std::numeric_limits<Index>::max());
    reads.serve();
    walk.rethrow();
  });
}

}  // namespace milpa::detail
