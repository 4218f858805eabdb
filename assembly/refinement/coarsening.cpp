// Undoing bisections. Each node that bisection made knows the ends of its edge, and its age. A
// cell's youngest corner is the one that made it, and putting the missing end of that one's edge in
// its place gives the cell's parent. So any cell can find its ancestors, and the mesh keeps no
// tree.
//
// A node can go only if all cells give it up. Each marked cell goes back as far as it may, and then
// insists on the corners that it has. That stops others earlier, and this repeats until nothing
// changes.
#include <milpa/assembly/migration/slabs.hpp>
#include <milpa/assembly/refinement/draft.hpp>
#include <milpa/assembly/refinement/local.hpp>
#include <milpa/framework/error.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/slabs.hpp>

namespace milpa::detail {
namespace {

class Coarsening {
 public:
  Coarsening(const MeshPart& mesh, const MeshPart::Flags& marked)
      : mesh_(mesh),
        marked_(marked),
        slabs_(Slabs::even(mesh.comm, mesh.node_count)),
        draft_(mesh, no_surfaces_) {}

  Mesh finish() {
    fetch_ancestors();
    for (const CellBlock& block : mesh_.cells) owned_.push_back(owned_cells(mesh_, block));
    while (mesh_.comm.any(insist())) share_insistence();

    mesh_.comm.together([&] {
      for (int b = 0; b < count(mesh_.cells); ++b) {
        for (const Local cell : owned_[b]) {
          Simplex simplex(mesh_.cells[b], cell);
          if (go_back(simplex)) Draft::add(draft_.part.cells[b], simplex);
          draft_.curve(b, cell, simplex);
        }
      }
      for (int b = 0; b < count(mesh_.sides); ++b) {
        for (const Local side : owned_cells(mesh_, mesh_.sides[b])) {
          if (Simplex simplex(mesh_.sides[b], side); go_back(simplex))
            Draft::add(draft_.part.sides[b], simplex);
        }
      }
    });
    return draft_.finish();
  }

 private:
  struct Origin {
    std::array<Local, 2> parents;  // -1 if it has none, or if they are too far back to matter
    std::array<Index, 2> age;
  };

  // Collective. The parents of this rank's nodes, theirs, and so on, as far as a cell can go back.
  void fetch_ancestors() {
    const std::vector<Node> slab = node_slab(mesh_);
    Buffer<Node>& nodes = draft_.part.nodes;
    IndexTable known(nodes.size());
    for (const Node& node : nodes) known.insert(node.id);
    for (int generation = 0; generation <= mesh_.dimension; ++generation) {
      const Inquiry<Index> inquiry(mesh_.comm, known.keys().subspan(descents_.size()), slabs_);
      if (generation > 0) {
        const std::vector<Node> more =
            inquiry.answers([&](Index id) { return slab[id - slabs_.first()]; });
        nodes.insert(nodes.end(), more.begin(), more.end());
      }
      const auto lineage_of = [&](Index id) {
        return mesh_.history ? mesh_.history->slab[id - slabs_.first()] : Lineage{};
      };
      for (const auto& [parents, age] : inquiry.answers(lineage_of)) {
        Origin& descent = descents_.emplace_back(Origin{{-1, -1}, age});
        if (parents[0] >= 0 && generation < mesh_.dimension)
          descent.parents = {known.insert(parents[0]), known.insert(parents[1])};
      }
    }
    stays_.assign(nodes.size(), 0);
  }

  // As many bisections as the mesh has dimensions halve a cell's size. Of all cells that go back to
  // one ancestor, it returns true for one: that which always had the first end of the edge.
  bool go_back(Simplex& simplex) const {
    bool is_first = true;
    for (int step = 0; step < mesh_.dimension; ++step) {
      const Local youngest =
          std::ranges::max(simplex.corners(), {}, [&](Local node) { return descents_[node].age; });
      const auto [first, second] = descents_[youngest].parents;
      if (first < 0 || stays_[youngest] != 0) break;
      const bool has_first = simplex.corner_of(first) < simplex.size;
      const int present = simplex.corner_of(has_first ? first : second);
      if (present == simplex.size) throw InputError("the mesh's history does not fit its cells");
      const int corner = simplex.corner_of(youngest);
      simplex.nodes[corner] = has_first ? second : first;
      simplex.places[corner] = 2 * simplex.places[corner] - simplex.places[present];
      is_first = is_first && has_first;
    }
    return is_first;
  }

  // Collective. Returns whether this rank's cells have insisted on a node that they had not before.
  bool insist() {
    bool any = false;
    mesh_.comm.together([&] {
      for (int b = 0; b < count(mesh_.cells); ++b) {
        for (const Local cell : owned_[b]) {
          Simplex simplex(mesh_.cells[b], cell);
          if (marked_[b][cell] != 0) go_back(simplex);
          for (const Local node : simplex.corners())
            any = std::exchange(stays_[node], 1) == 0 || any;
        }
      }
    });
    return any;
  }

  // Collective. Periodic copies of a node stay or go together.
  void share_insistence() {
    struct Vote {
      Index vertex;
      char stays;
    };
    std::vector<Vote> votes;
    for (std::size_t i = 0; i < stays_.size(); ++i)
      votes.push_back({draft_.part.nodes[i].vertex, stays_[i]});
    const Inquiry<Vote> inquiry(mesh_.comm, votes,
                                [&](const Vote& vote) { return slabs_.holder(vote.vertex); });
    std::vector<char> all(slabs_.size(), 0);
    inquiry.for_each([&](const Vote& vote) {
      if (vote.stays != 0) all[vote.vertex - slabs_.first()] = 1;
    });
    stays_ = inquiry.answers([&](const Vote& vote) { return all[vote.vertex - slabs_.first()]; });
  }

  const MeshPart& mesh_;
  const MeshPart::Flags& marked_;
  Slabs slabs_;
  std::vector<TrueSurface> no_surfaces_;
  Draft draft_;
  std::vector<std::vector<Local>> owned_;  // cells
  std::vector<Origin> descents_;           // of the draft's nodes
  std::vector<char> stays_;                // likewise
};

}  // namespace

Mesh with_bisections_undone(const MeshPart& mesh, const MeshPart::Flags& marked) {
  return Coarsening(mesh, marked).finish();
}

}  // namespace milpa::detail
