#include <milpa/assembly/distribution/selection.hpp>
#include <milpa/assembly/forms/batch_loop.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

// Collective. Groups are looked up once. A predicate is asked each time, since it may depend on the time.
std::shared_ptr<const std::vector<Patch>> patches_of(const MeshPart& mesh, const Domain& domain, Visit visit) {
  const bool named = !Selector::has_predicate(domain.where);
  const std::pair key(Selector::names(domain.where), 2 * static_cast<int>(visit) + static_cast<int>(domain.boundary));
  if (named && mesh.named_patches.contains(key)) return mesh.named_patches.at(key);

  std::vector<Patch> patches = select_patches(mesh, domain.where, domain.boundary);
  for (Patch& patch : patches) {
    if (visit == Visit::owned)
      std::erase_if(patch.cells, [&](Local cell) { return !mesh.owns(corners_of(mesh.cells[patch.block], cell)); });
  }
  std::erase_if(patches, [](const Patch& patch) { return patch.cells.empty(); });
  auto shared = std::make_shared<const std::vector<Patch>>(std::move(patches));
  if (named) mesh.named_patches.emplace(key, shared);
  return shared;
}

// A form may integrate another on a mesh of its own rank.
struct KeptPoint {
  Here outer = here;
  KeptPoint() = default;
  KeptPoint(const KeptPoint&) = delete;
  KeptPoint& operator=(const KeptPoint&) = delete;
  ~KeptPoint() { here = outer; }
};

}  // namespace

// Which Functions a lambda reads shows only as it runs. So the ranks meet after their first batch, and fetch what they
// have seen, until a batch shows nothing new. Whoever meets another Function later waits for the next meeting.
void for_batches(const MeshPart& mesh, const Integral& integral, Visit visit, FunctionReads& reads,
                 const std::function<BatchWork(const Patch&)>& start) {
  const auto patches = patches_of(mesh, integral.domain, visit);
  auto patch = patches->begin();
  std::span<const Local> rest;
  BatchWork work;
  const auto advance = [&](bool once) {
    const KeptPoint kept;
    try {
      while (!rest.empty() || patch != patches->end()) {
        if (rest.empty()) {
          here.points = nullptr;
          work = start(*patch);
          if (work) rest = patch->cells;
          ++patch;
          continue;
        }
        const auto cells = rest.first(std::min<std::size_t>(lanes, rest.size()));
        work(cells);
        rest = rest.subspan(cells.size());
        if (once) return;
      }
    } catch (const Unfetched&) {
      return;
    }
  };

  if (!integral.may_throw) reads.fetch(true);
  for (bool once = mesh.comm.size() > 1;;) {
    at_own_points(mesh.comm, [&] { advance(once); });
    const bool news = reads.fetch();
    if (!news && !once) return;
    once = news;
  }
}

}  // namespace milpa::detail
