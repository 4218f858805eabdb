// Refinement with hanging nodes. Each cell of the first mesh is the root of a tree, whose leaves
// are the present cells. No rank holds a tree. Nodes have names that say where in it they lie, and
// a list says which cell came from which.
//
// `levels.cpp` decides what becomes of each leaf. One that is split makes its children by its own
// map. Siblings that are joined send their nodes to one rank, since a parent's nodes are among
// theirs. All nodes then meet by their names, and are numbered anew.
#include <map>

#include <milpa/assembly/mesh/hanging.hpp>
#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/refinement/draft.hpp>
#include <milpa/assembly/refinement/levels.hpp>
#include <milpa/assembly/refinement/local.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/parallel/channel.hpp>
#include <milpa/framework/parallel/meeting.hpp>
#include <milpa/framework/parallel/slabs.hpp>

namespace milpa::detail {
namespace {

// What the cells of a block have in common.
struct SplitPlan {
  explicit SplitPlan(const Element& of) : geometry(of), split(of) {
    for (const Vec3& point : split.points) weights.push_back(of.values(point));
    for (const Vec3& node : of.nodes()) {
      lattice.emplace_back(of.shape(), node);
      sources.push_back(source_of(node));
    }
  }

  std::pair<int, int> source_of(const Vec3& node) const {
    for (int c = 0;; ++c) {
      const std::vector<int>& points = split.children[c].points;
      for (int k = 0; k < count(points); ++k) {
        if (norm(split.points[points[k]] - node) < 1e-9) return {c, k};
      }
    }
  }

  const Element& geometry;
  Split split;
  std::vector<std::vector<double>> weights;  // of the nodes, at each point of the split
  std::vector<LatticePoint> lattice;         // of the nodes
  std::vector<std::pair<int, int>> sources;  // for each node, a child that has it, and as which
};

class TreeChange {
 public:
  TreeChange(const MeshPart& old, const std::vector<TrueSurface>& surfaces)
      : old_(old),
        old_names_(names_of_nodes(old)),
        part_(old.outline()),
        new_nodes_(old, surfaces),
        history_(history_after(old)),
        kept_(old.nodes.size(), -1) {
    for (int b = 0; b < count(old.cells) + count(old.sides); ++b)
      plans_.emplace_back(element_of(block_numbered(old, b)));
    if (const Trees* before = old.trees()) trees_ = {{}, before->descents, before->is_bent};
    trees_.is_bent = trees_.is_bent || !surfaces.empty();
  }

  MeshPart finish(const MeshPart::Flags& marked, int step) && {
    const std::vector<Leaf> leaves = balanced_levels(old_, old_names_, marked, step);
    const auto is_split = [](const Leaf& leaf) { return leaf.target > leaf.level; };
    constexpr double least_bytes_of_a_cell = 300;
    require_memory(
        old_.comm,
        least_bytes_of_a_cell *
            static_cast<double>(std::ranges::count_if(leaves, is_split) << old_.dimension),
        "the refined mesh");
    Mail<Heirloom> mail;
    at_own_points(old_.comm, [&] {
      for (const Leaf& leaf : leaves) {
        if (leaf.target > leaf.level) split(leaf);
        if (leaf.target == leaf.level) keep(leaf);
        if (leaf.target < leaf.level) give_up(leaf, mail);
      }
    });
    if (step < 0) join(old_.comm.exchange(std::move(mail)));

    part_.node_count = 0;
    new_nodes_.settle(part_, true);
    find_bounds(part_, part_.nodes);
    rebalance(part_, store_names());
    history_.refinements += step > 0 ? 1 : 0;
    history_.trees = std::move(trees_);
    part_.history = std::move(history_);
    return std::move(part_);
  }

 private:
  // A node of a parent, on its way from a child.
  struct Heirloom {
    Index parent;
    int block, place;
    Node node;
    NodeName name;
    auto order() const { return std::tie(parent, block, place); }
  };

  std::vector<Local>& list_of(int block) {
    return (block < count(part_.cells) ? part_.cells[block]
                                       : part_.sides[block - count(part_.cells)])
        .nodes;
  }

  Local named(const NodeName& name) {
    const Local node = new_nodes_.find({name.vertex, name.own, name.level}, old_.comm.rank());
    if (node == count(names_)) names_.push_back(name);
    return node;
  }

  // The node k of a new cell, which is no corner. Those have been added to its block's list.
  Local curved_node(int block, int k) {
    const std::span<const Local> corners = std::span(list_of(block)).last(k);
    std::uint64_t sum = 0;
    for (const auto& [corner, weight] : plans_[block].lattice[k].weights)
      sum += share_in_hash(names_[corners[corner]].own, weight);
    return named({as_key(sum), as_key(sum), -1});
  }

  // Appends the node k of a cell, which was a node before.
  Local add_old_node(int block, int k, const Node& old, const NodeName& name) {
    const bool is_corner = k < corner_count(plans_[block].split.shape);
    const Local node = is_corner ? named(name) : curved_node(block, k);
    new_nodes_.keep(node, old);
    return list_of(block).emplace_back(node);
  }

  void keep(const Leaf& leaf) {
    const auto nodes = nodes_of(block_numbered(old_, leaf.block), leaf.cell);
    const int corners = corner_count(plans_[leaf.block].split.shape);
    std::vector<Local>& list = list_of(leaf.block);
    for (int k = 0; k < count(nodes); ++k) {
      if (k < corners && kept_[nodes[k]] >= 0) {
        list.push_back(kept_[nodes[k]]);
        continue;
      }
      const Local node = add_old_node(leaf.block, k, old_.nodes[nodes[k]], old_names_[nodes[k]]);
      if (k < corners) kept_[nodes[k]] = node;
    }
  }

  // A side's cell places the new nodes.
  void split(const Leaf& leaf) {
    const SplitPlan& plan = plans_[leaf.block];
    const auto corners = corners_of(block_numbered(old_, leaf.block), leaf.cell);
    const auto place = [&](Local node, int point) {
      if (leaf.block < count(old_.cells))
        new_nodes_.offer(node, leaf.block, leaf.cell, plan.split.points[point],
                         plan.weights[point]);
    };
    std::array<Local, 27> made{};
    for (int p = 0; p < count(plan.split.between); ++p) {
      made[p] = named(name_between(old_names_, corners, plan.split.between[p]));
      p < count(corners) ? new_nodes_.keep(made[p], old_.nodes[corners[p]]) : place(made[p], p);
    }

    const auto position = [&](int point) {
      Vec3 x;
      for (int c = 0; c < count(corners); ++c)
        x += plan.weights[point][c] * old_.nodes[corners[c]].x;
      return x;
    };
    const Index parent =
        key_in_tree(old_, leaf.block, [&](int c) { return old_names_[corners[c]].own; });
    std::vector<Local>& list = list_of(leaf.block);
    Index number = 0;
    for (const int child : plan.split.chosen(position)) {
      const std::vector<int>& points = plan.split.children[child].points;
      for (int k = 0; k < count(points); ++k) {
        list.push_back(k < count(corners) ? made[points[k]] : curved_node(leaf.block, k));
        if (k >= count(corners)) place(list.back(), points[k]);
      }
      const auto name_of = [&](int c) { return names_[made[points[c]]].own; };
      trees_.descents.push_back({key_in_tree(old_, leaf.block, name_of), parent, number++});
    }
  }

  void give_up(const Leaf& leaf, Mail<Heirloom>& mail) const {
    const auto nodes = nodes_of(block_numbered(old_, leaf.block), leaf.cell);
    const std::vector<std::pair<int, int>>& sources = plans_[leaf.block].sources;
    for (int place = 0; place < count(sources); ++place) {
      if (const auto [child, k] = sources[place]; child == leaf.descent.number)
        mail[home_of_key(old_.comm, leaf.descent.parent)].push_back(
            {leaf.descent.parent, leaf.block, place, old_.nodes[nodes[k]], old_names_[nodes[k]]});
    }
  }

  // Collective.
  void join(const Mail<Heirloom>& mail) {
    std::vector<Heirloom> arrived;
    for (const auto& [from, list] : mail) arrived.insert(arrived.end(), list.begin(), list.end());
    std::ranges::sort(arrived, {}, &Heirloom::order);
    const auto repeats = std::ranges::unique(arrived, {}, &Heirloom::order);
    arrived.erase(repeats.begin(), repeats.end());
    std::vector<std::pair<Index, char>> joined;
    for (const auto& [parent, block, place, node, name] : arrived) {
      add_old_node(block, place, node, name);
      if (place == 0) joined.emplace_back(parent, 1);
    }

    std::vector<Descent>& descents = trees_.descents;
    std::vector<Index> parents(descents.size());
    std::ranges::transform(descents, parents.begin(), &Descent::parent);
    const std::vector<char> is_gone = look_up<char>(old_.comm, joined, parents, 0);
    std::size_t kept = 0;
    for (std::size_t k = 0; k < descents.size(); ++k) {
      if (is_gone[k] == 0) descents[kept++] = descents[k];
    }
    descents.resize(kept);
  }

  // Collective. Returns the loads for `rebalance`.
  std::vector<Index> store_names() {
    struct Entry {
      Index id;
      NodeName name;
      int owner;  // of a corner that is no copy
    };
    const Slabs slabs = Slabs::even(part_.comm, part_.node_count);
    Mail<Entry> mail;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      const Node& node = part_.nodes[i];
      const bool counts = names_[i].level >= 0 && node.vertex == node.id;
      mail[slabs.holder(node.id)].push_back({node.id, names_[i], counts ? node.owner : -1});
    }
    discard(names_);
    trees_.slab.assign(slabs.size(), {-1, -1, -1});
    std::vector<Index> loads(part_.comm.size(), 0);
    for (const auto& [from, list] : part_.comm.exchange(std::move(mail))) {
      for (const auto& [id, name, owner] : list) {
        if (std::exchange(trees_.slab[id - slabs.first()], name).own < 0 && owner >= 0)
          ++loads[owner];
      }
    }
    return loads;
  }

  const MeshPart& old_;
  std::vector<NodeName> old_names_, names_;
  MeshPart part_;
  NewNodes new_nodes_;
  History history_;
  Trees trees_;
  std::vector<SplitPlan> plans_;
  std::vector<Local> kept_;  // what each old corner has become
};

}  // namespace

// The order of the nodes follows their positions, so a mesh in which they have moved is distributed
// again.
Mesh with_trees_changed(const MeshPart& mesh, const MeshPart::Flags& marked, int step,
                        const std::vector<TrueSurface>& surfaces) {
  MeshPart changed = distribute_part(TreeChange(mesh, surfaces).finish(marked, step));
  if (!changed.trees()->is_bent) return MeshPart::wrap(std::move(changed));

  std::vector<Vec3> positions(changed.nodes.size());
  std::ranges::transform(changed.nodes, positions.begin(), &Node::x);
  Hanging(changed).close_cracks(positions);
  MeshPart closed = owned_part(changed);
  for (std::size_t i = 0; i < positions.size(); ++i) closed.nodes[i].x = positions[i];
  closed.history = std::move(changed.history);
  return distribute(std::move(closed));
}

}  // namespace milpa::detail
