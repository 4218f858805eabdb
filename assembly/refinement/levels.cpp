// Which cells are split or joined. Each has a target for its level, which only rises, until:
//  - cells that touch, even in a point, differ by at most one level. This is the 2:1 balance of
//    Burstedde, Wilcox and Ghattas (SIAM J. Sci. Comput. 33, 2011). A hanging node then depends
//    only on nodes that do not hang;
//  - siblings are joined all or none;
//  - the cells at a group's side, or at a periodic face, have one level. So no node hangs there.
// All three are found alike. Cells post their targets under keys, as bits, and read what the others
// have posted. The least solution is unique, so no partition affects it.
#include <bit>

#include <milpa/assembly/elements/split.hpp>
#include <milpa/assembly/refinement/levels.hpp>
#include <milpa/framework/parallel/meeting.hpp>

namespace milpa::detail {
namespace {

using Bits = std::vector<std::uint64_t>;

// Collective.
Bits united(const Communicator& comm, std::span<const Index> keys, Bits bits) {
  Meeting(comm, keys).unite(bits);
  return bits;
}

// Halving a far shorter edge would leave too few digits in its cells' coordinates.
bool is_too_small(const MeshPart& mesh, const CellBlock& block, Local cell) {
  const double shortest = 1e-11 * std::max(norm(mesh.low), norm(mesh.high));
  const auto corners = corners_of(block, cell);
  return std::ranges::any_of(reference_cell(block.shape).edges, [&](const std::vector<int>& ends) {
    return !(norm(mesh.nodes[corners[ends[0]]].x - mesh.nodes[corners[ends[1]]].x) > shortest);
  });
}

class Balance {
 public:
  Balance(const MeshPart& mesh, std::span<const NodeName> names) : mesh_(mesh), names_(names) {
    for (int b = 0; b < count(mesh.cells) + count(mesh.sides); ++b) {
      const CellBlock& block = block_numbered(mesh, b);
      for (const Local cell : owned_cells(mesh, block)) {
        const int level = level_of(names, corners_of(block, cell));
        leaves_.push_back({b, cell, level, level});
      }
    }
    for (const NodeName& name : names) keys_.push_back(name.vertex);
  }

  void aim_higher(const MeshPart::Flags& marked) {
    for (Leaf& leaf : leaves_) {
      if (!is_side(leaf) && marked[leaf.block][leaf.cell] != 0 &&
          !is_too_small(mesh_, mesh_.cells[leaf.block], leaf.cell))
        ++leaf.target;
    }
  }

  // Collective. Only a whole family of leaves in one block can be joined.
  void aim_lower(const MeshPart::Flags& marked, const Trees& trees) {
    std::vector<Leaf*> willing;
    std::vector<Index> keys;
    for (Leaf& leaf : leaves_) {
      if (leaf.level == 0 || (!is_side(leaf) && marked[leaf.block][leaf.cell] == 0)) continue;
      willing.push_back(&leaf);
      keys.push_back(
          key_in_tree(mesh_, leaf.block, [&](int c) { return names_[corners(leaf)[c]].own; }));
    }
    std::vector<std::pair<Index, Descent>> offers;
    for (const Descent& descent : trees.descents) offers.emplace_back(descent.cell, descent);
    const std::vector<Descent> found = look_up(mesh_.comm, offers, keys, Descent{-1, -1, 0});

    Bits present;
    for (std::size_t k = 0; k < found.size(); ++k) {
      keys[k] = as_key(share_in_hash(found[k].parent, willing[k]->block));
      present.push_back(found[k].parent < 0 ? 0 : std::uint64_t{1} << found[k].number);
    }
    present = united(mesh_.comm, keys, std::move(present));
    for (std::size_t k = 0; k < found.size(); ++k) {
      Leaf& leaf = *willing[k];
      if (std::popcount(present[k]) < 1 << dimension_of(shape(leaf))) continue;
      leaf.descent = found[k];
      --leaf.target;
      add(equals_, leaf, keys[k]);
    }
  }

  // Collective.
  std::vector<Leaf> finish() && {
    watch_middles();
    tie_to_sides();
    const Meeting meeting(mesh_.comm, keys_);
    Bits bits(keys_.size(), 0);
    do {
      post(bits);
      meeting.unite(bits);
    } while (mesh_.comm.any(raise(bits)));
    return std::move(leaves_);
  }

 private:
  using Pairs = std::vector<std::pair<Leaf*, Local>>;  // a leaf, and the place of a key

  bool is_side(const Leaf& leaf) const { return leaf.block >= count(mesh_.cells); }
  Shape shape(const Leaf& leaf) const { return block_numbered(mesh_, leaf.block).shape; }
  std::span<const Local> corners(const Leaf& leaf) const {
    return corners_of(block_numbered(mesh_, leaf.block), leaf.cell);
  }
  void add(Pairs& pairs, Leaf& leaf, Index key) {
    const Local place = count(names_) + other_keys_.insert(key);
    if (place == count(keys_)) keys_.push_back(key);
    pairs.emplace_back(&leaf, place);
  }

  // Each child of a square or a cube has one of its corners. An inner child of another shape has
  // only middles of edges, so the neighbours must watch those too.
  void watch_middles() {
    const auto is_cube = [](const CellBlock& block) {
      return block.shape == Shape::quadrilateral || block.shape == Shape::hexahedron;
    };
    if (std::ranges::all_of(mesh_.cells, is_cube)) return;
    for (Leaf& leaf : leaves_) {
      if (is_side(leaf)) break;
      const std::vector<unsigned>& between = Split::of(shape(leaf)).between;
      for (const unsigned ends : std::span(between).subspan(corners(leaf).size()))
        add(watched_, leaf, name_between(names_, corners(leaf), ends).vertex);
    }
  }

  // Collective. Only edges and faces whose corners all lie on sides or have copies need be asked
  // about.
  void tie_to_sides() {
    Bits is_marked(names_.size(), 0);
    for (std::size_t i = 0; i < names_.size(); ++i)
      is_marked[i] = names_[i].own != names_[i].vertex ? 1 : 0;
    for (const Leaf& leaf : leaves_) {
      for (const Local node : is_side(leaf) ? corners(leaf) : std::span<const Local>{})
        is_marked[node] = 1;
    }
    is_marked = united(mesh_.comm, std::span(keys_).first(names_.size()), std::move(is_marked));

    std::vector<Leaf*> members;
    std::vector<Index> keys;
    Bits ties;
    for (Leaf& leaf : leaves_) {
      const std::span<const Local> own = corners(leaf);
      unsigned marked = 0;
      for (unsigned c = 0; c < own.size(); ++c)
        marked |= static_cast<unsigned>(is_marked[own[c]]) << c;
      if (std::popcount(marked) < 2) continue;
      const unsigned all = (1U << own.size()) - 1;
      std::span<const unsigned> parts(&all, 1);
      if (!is_side(leaf)) parts = std::span(Split::of(shape(leaf)).between).subspan(own.size());
      for (const unsigned part : parts) {
        if ((part & ~marked) != 0) continue;
        const NodeName middle = name_between(names_, own, part);
        members.push_back(&leaf);
        keys.push_back(as_key(middle.vertex));
        ties.push_back(is_side(leaf) || middle.own != middle.vertex ? 1 : 0);
      }
    }
    ties = united(mesh_.comm, keys, std::move(ties));
    for (std::size_t k = 0; k < keys.size(); ++k) {
      if (ties[k] != 0) add(equals_, *members[k], keys[k]);
    }
  }

  void post(Bits& bits) const {
    for (const Leaf& leaf : leaves_) {
      if (is_side(leaf)) break;
      for (const Local node : corners(leaf)) bits[node] |= std::uint64_t{1} << leaf.target;
    }
    for (const auto& [leaf, place] : equals_) bits[place] |= std::uint64_t{1} << leaf->target;
  }

  // Returns whether any target has risen.
  bool raise(const Bits& bits) {
    bool any = false;
    const auto follow = [&](Leaf& leaf, std::uint64_t posted, int slack) {
      const int least = static_cast<int>(std::bit_width(posted)) - 1 - slack;
      if (least <= leaf.target || leaf.target > leaf.level) return;
      ++leaf.target;
      any = true;
    };
    for (Leaf& leaf : leaves_) {
      if (is_side(leaf)) break;
      std::uint64_t posted = 0;
      for (const Local node : corners(leaf)) posted |= bits[node];
      follow(leaf, posted, 1);
    }
    for (const auto& [leaf, place] : watched_) follow(*leaf, bits[place], 1);
    for (const auto& [leaf, place] : equals_) follow(*leaf, bits[place], 0);
    return any;
  }

  const MeshPart& mesh_;
  std::span<const NodeName> names_;
  std::vector<Leaf> leaves_;  // the cells come first
  std::vector<Index> keys_;   // those of the nodes, and then the others
  IndexTable other_keys_;
  Pairs watched_, equals_;
};

}  // namespace

std::vector<Leaf> balanced_levels(const MeshPart& mesh, std::span<const NodeName> names,
                                  const MeshPart::Flags& marked, int step) {
  Balance balance(mesh, names);
  if (step > 0) balance.aim_higher(marked);
  if (step < 0 && mesh.trees() != nullptr) balance.aim_lower(marked, *mesh.trees());
  return std::move(balance).finish();
}

}  // namespace milpa::detail
