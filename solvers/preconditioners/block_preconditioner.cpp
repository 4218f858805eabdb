#include <algorithm>

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/block_preconditioner.hpp>

namespace milpa {

BlockPreconditioner& BlockPreconditioner::add(const AnyPreconditioner& inner, const IndexMap& map,
                                              std::vector<Local> entries) {
  if (std::ssize(entries) != map.size())
    detail::fail("a block of {} entries was given {} places", map.size(), entries.size());
  for (const Local entry : entries) {
    if (entry < 0) detail::fail("a block has the negative entry {}", entry);
    reach_ = std::max(reach_, entry + 1);
  }
  blocks_.push_back({inner, std::move(entries), DistributedVector(map), DistributedVector(map)});
  return *this;
}

void BlockPreconditioner::apply(const DistributedVector& r, DistributedVector& z) const {
  if (reach_ > r.size())
    detail::fail("a block has entry {}, but this rank owns only {}", reach_ - 1, r.size());
  z = r;
  for (Block& block : blocks_) {
    for (Local i = 0; i < block.r.size(); ++i) block.r[i] = r[block.entries[i]];
    block.inner.apply(block.r, block.z);
    for (Local i = 0; i < block.z.size(); ++i) z[block.entries[i]] = block.z[i];
  }
}

std::string BlockPreconditioner::name() const {
  std::string names;
  for (const Block& block : blocks_) names += (names.empty() ? "" : ", ") + block.inner.name();
  return "blocks(" + names + ")";
}

bool BlockPreconditioner::independent_of_partition() const {
  return std::ranges::all_of(
      blocks_, [](const Block& block) { return block.inner.independent_of_partition(); });
}

bool BlockPreconditioner::needs_flexible_method() const {
  return std::ranges::any_of(
      blocks_, [](const Block& block) { return block.inner.needs_flexible_method(); });
}

}  // namespace milpa
