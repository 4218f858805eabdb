// Conforming refinement by bisecting the longest edges first (Rivara, Int. J. Numer. Meth. Eng. 20,
// 1984; for tetrahedra, Plaza and Carey, Appl. Numer. Math. 32, 2000).
//
// All edges of the mesh are put in one order: the longer first, and equal ones by their global
// numbers. A set of them is chosen, and each cell splits its pieces at its chosen edges, in that
// order. Two cells then split their common face alike, so the mesh conforms whatever the set. What
// keeps the angles from shrinking is that the set is closed: a cell or a face with a chosen edge
// has its longest edge chosen too. Only finding that set takes messages.
#include <bit>

#include <milpa/assembly/mesh/topology.hpp>
#include <milpa/assembly/refinement/draft.hpp>
#include <milpa/assembly/refinement/local.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/memory.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/channel.hpp>

namespace milpa::detail {
namespace {

// The edges of a cell and of each of its triangles, as bits.
std::vector<unsigned> edge_sets(Shape shape) {
  const ReferenceCell& cell = reference_cell(shape);
  std::vector<unsigned> sets{(1U << cell.edges.size()) - 1};
  for (const std::vector<int>& face :
       cell.dimension == 3 ? cell.facets : std::vector<std::vector<int>>{}) {
    unsigned& set = sets.emplace_back(0);
    for (unsigned e = 0; e < cell.edges.size(); ++e)
      set |= (bits_of(cell.edges[e]) & ~bits_of(face)) == 0 ? 1U << e : 0;
  }
  return sets;
}

// The edges that a rank holds, and which of them are to be bisected. Periodic copies of an edge are
// one.
class ChosenEdges {
 public:
  // Collective.
  ChosenEdges(const MeshPart& mesh, const MeshPart::Flags& marked)
      : numbering(Topology::of(mesh).edges()),
        is_chosen(numbering.ids.size(), 0),
        mesh_(mesh),
        lengths_(numbering.ids.size(), 0) {
    const std::span<const Index> ids = numbering.ids;
    const IndexTable owned(ids.first(mesh.comm.size() > 1 ? numbering.owned : 0));
    const auto others = ids.subspan(numbering.owned);
    const Inquiry<Index> of_owners(
        mesh.comm, others, [&](const Index& id) { return numbering.owners[&id - others.data()]; });
    const auto fetch = [&](auto& values) {
      std::ranges::copy(of_owners.answers([&](Index id) { return values[owned.find(id)]; }),
                        values.begin() + numbering.owned);
    };
    measure_edges();
    fetch(lengths_);
    choose(marked);

    // An edge's owner holds all cells around it. So it learns of every choice, and only has to tell
    // the others.
    std::vector<std::vector<std::uint8_t>> closed;
    for (const CellBlock& block : mesh.cells) closed.emplace_back(block.size(), 0);
    for (bool first = true; mesh.comm.any(close(closed) || first); first = false) fetch(is_chosen);
  }

  // Ascends in the order of bisection.
  std::array<Index, 2> order_of(Local edge) const {
    return {std::numeric_limits<std::int32_t>::max() - std::bit_cast<std::int32_t>(lengths_[edge]),
            numbering.ids[edge]};
  }

  const Numbering& numbering;
  std::vector<char> is_chosen;

 private:
  // In single precision, so that edges which are meant to be equal nearly always are; and in units
  // of the whole mesh.
  void measure_edges() {
    const double unit = norm(mesh_.high - mesh_.low);
    const auto& edges = reference_cell(mesh_.cells[0].shape).edges;
    for (int b = 0; b < count(mesh_.cells); ++b) {
      for (Local cell = 0, n = mesh_.cells[b].size(); cell < n; ++cell) {
        const auto corners = corners_of(mesh_.cells[b], cell);
        for (std::size_t e = 0; e < edges.size(); ++e) {
          float& length = lengths_[numbering.table.of(b, cell)[e]];
          if (length == 0)
            length = static_cast<float>(
                norm(mesh_.nodes[corners[edges[e][0]]].x - mesh_.nodes[corners[edges[e][1]]].x) /
                unit);
        }
      }
    }
  }

  // Halving a far shorter edge would leave too few digits in its cells' coordinates.
  void choose(const MeshPart::Flags& marked) {
    const double shortest =
        1e-11 * std::max(norm(mesh_.low), norm(mesh_.high)) / norm(mesh_.high - mesh_.low);
    for (int b = 0; b < count(marked); ++b) {
      for (Local cell = 0; cell < count(marked[b]); ++cell) {
        if (marked[b][cell] == 0) continue;
        for (const Local edge : numbering.table.of(b, cell))
          is_chosen[edge] = lengths_[edge] > shortest ? 1 : 0;
      }
    }
  }

  // `closed` has the edges that each cell had chosen when it was last looked at. Returns whether
  // any more were.
  bool close(std::vector<std::vector<std::uint8_t>>& closed) {
    const std::vector<unsigned> sets = edge_sets(mesh_.cells[0].shape);
    bool any = false;
    for (int b = 0; b < count(closed); ++b) {
      for (Local cell = 0; cell < count(closed[b]); ++cell) {
        const auto edges = numbering.table.of(b, cell);
        unsigned chosen = 0;
        for (unsigned e = 0; e < edges.size(); ++e)
          chosen |= static_cast<unsigned>(is_chosen[edges[e]]) << e;
        if (std::exchange(closed[b][cell], static_cast<std::uint8_t>(chosen)) == chosen) continue;
        for (const unsigned set : sets) {
          if ((chosen & set) == 0 || (chosen & set) == set) continue;
          Local longest = -1;
          for (unsigned e = 0; e < edges.size(); ++e) {
            if ((set >> e & 1U) != 0 && (longest < 0 || order_of(edges[e]) < order_of(longest)))
              longest = edges[e];
          }
          any = std::exchange(is_chosen[longest], 1) == 0 || any;
        }
      }
    }
    return any;
  }

  const MeshPart& mesh_;
  std::vector<float> lengths_;
};

// The volume of a simplex, with a sign, times that of another.
double alignment(const MeshPart& part, const Simplex& one, const Simplex& other) {
  const auto edge = [&](const Simplex& of, int c) {
    return part.nodes[of.nodes[c + 1]].x - part.nodes[of.nodes[0]].x;
  };
  Mat3 products = identity;
  for (int i = 0; i + 1 < one.size; ++i) {
    for (int j = 0; j + 1 < one.size; ++j) products[i][j] = dot(edge(one, i), edge(other, j));
  }
  return det(products);
}

class Bisection {
 public:
  Bisection(const MeshPart& mesh, const MeshPart::Flags& marked,
            const std::vector<TrueSurface>& surfaces)
      : mesh_(mesh),
        draft_(mesh, surfaces),
        edges_(mesh, marked),
        moves_nodes_(!surfaces.empty()) {}

  Mesh finish() {
    const double chosen = static_cast<double>(std::ranges::count(edges_.is_chosen, 1));
    // With its cells, by the dimension.
    constexpr std::array least_bytes_of_a_node{0.0, 200.0, 300.0, 500.0};
    require_memory(mesh_.comm, least_bytes_of_a_node[mesh_.dimension] * chosen, "the refined mesh");
    at_own_points(mesh_.comm, [&] { offer_midpoints(); });
    draft_.new_nodes.settle(draft_.part, true);
    record_lineages();
    at_own_points(mesh_.comm, [&] {
      for (int b = 0; b < count(mesh_.cells); ++b) split_cells(b);
      for (int b = 0; b < count(mesh_.sides); ++b) split_sides(b);
    });
    ++draft_.history.refinements;
    return draft_.finish();
  }

 private:
  struct Cut {
    Local edge, from, to;  // and its ends, as nodes
  };

  static Index pair_of(const Cut& cut) {
    return Index{std::min(cut.from, cut.to)} << 32 | std::max(cut.from, cut.to);
  }

  // The chosen ones among the edges of a cell or a side, in their order.
  std::span<const Cut> cuts_of(const CellBlock& block, Local cell, std::span<const Local> edges) {
    const auto& ends = reference_cell(block.shape).edges;
    cuts_.clear();
    for (std::size_t e = 0; e < edges.size(); ++e) {
      if (edges[e] >= 0 && edges_.is_chosen[edges[e]] != 0)
        cuts_.push_back(
            {edges[e], corners_of(block, cell)[ends[e][0]], corners_of(block, cell)[ends[e][1]]});
    }
    std::ranges::sort(cuts_, {}, [&](const Cut& cut) { return edges_.order_of(cut.edge); });
    return cuts_;
  }

  void offer_midpoints() {
    const Numbering& numbering = edges_.numbering;
    for (int b = 0; b < count(mesh_.cells); ++b) {
      for (Local cell = 0, n = mesh_.cells[b].size(); cell < n; ++cell) {
        for (const Cut& cut : cuts_of(mesh_.cells[b], cell, numbering.table.of(b, cell))) {
          const Local node = midpoints_.insert(pair_of(cut));
          if (node == count(made_at_)) {
            made_at_.push_back(cut);
            const auto [low, high] = std::minmax(mesh_.nodes[cut.from].id, mesh_.nodes[cut.to].id);
            const int owner = cut.edge < numbering.owned
                                  ? mesh_.comm.rank()
                                  : numbering.owners[cut.edge - numbering.owned];
            draft_.new_nodes.find({numbering.ids[cut.edge], low, high}, owner);
          } else if (!moves_nodes_ && element_of(mesh_.cells[b]).is_affine()) {
            continue;
          }
          const Simplex whole(mesh_.cells[b], cell);
          draft_.new_nodes.offer(
              node, b, cell,
              (whole.places[whole.corner_of(cut.from)] + whole.places[whole.corner_of(cut.to)]) /
                  2);
        }
      }
    }
  }

  void record_lineages() {
    for (Local k = 0; k < count(made_at_); ++k) {
      const Cut& cut = made_at_[k];
      if (cut.edge >= edges_.numbering.owned) continue;
      const auto [low, high] = std::minmax(mesh_.nodes[cut.from].id, mesh_.nodes[cut.to].id);
      std::array<Index, 2> age = edges_.order_of(cut.edge);
      age[0] += draft_.history.refinements << 31;
      draft_.lineages.push_back({draft_.part.nodes[mesh_.nodes.size() + k].id, {{low, high}, age}});
    }
  }

  // A half is its piece with one end of the edge moved to the midpoint, so it keeps its
  // orientation.
  const std::vector<Simplex>& pieces_of(const Simplex& whole, std::span<const Cut> cuts) {
    pieces_.assign(1, whole);
    for (const Cut& cut : cuts) {
      const Local midpoint = count(mesh_.nodes) + midpoints_.find(pair_of(cut));
      for (std::size_t k = 0, n = pieces_.size(); k < n; ++k) {
        const int i = pieces_[k].corner_of(cut.from);
        const int j = pieces_[k].corner_of(cut.to);
        if (std::max(i, j) == whole.size) continue;
        const Vec3 place = (pieces_[k].places[i] + pieces_[k].places[j]) / 2;
        pieces_.push_back(pieces_[k]);
        pieces_[k].nodes[i] = pieces_.back().nodes[j] = midpoint;
        pieces_[k].places[i] = pieces_.back().places[j] = place;
      }
    }
    return pieces_;
  }

  void split_cells(int b) {
    const CellBlock& block = mesh_.cells[b];
    const bool is_curved = block.nodes_per_cell > corner_count(block.shape);
    reserve_large(draft_.part.cells[b].nodes, 2 * block.nodes.size());
    for (const Local cell : owned_cells(mesh_, block)) {
      const Simplex whole(block, cell);
      for (const Simplex& piece :
           pieces_of(whole, cuts_of(block, cell, edges_.numbering.table.of(b, cell)))) {
        Draft::add(draft_.part.cells[b], piece);
        if (is_curved) draft_.curve(b, cell, piece);
        if (!moves_nodes_ || pieces_.size() == 1 || alignment(draft_.part, piece, whole) > 0)
          continue;
        const Vec3& x = mesh_.nodes[whole.nodes[0]].x;
        fail(
            "moving new nodes onto their surface turns a cell at ({:g}, {:g}, {:g}) inside out; "
            "start from a mesh that follows the surface more closely",
            x[0], x[1], x[2]);
      }
    }
  }

  void split_sides(int b) {
    const CellBlock& block = mesh_.sides[b];
    std::vector<LatticePoint> lattice;
    for (const Vec3& point : reference_cell(block.shape).edge_midpoints())
      lattice.emplace_back(block.shape, point);
    std::vector<Local> edges(lattice.size());
    for (const Local side : owned_cells(mesh_, block)) {
      for (std::size_t e = 0; e < edges.size(); ++e)
        edges[e] = edges_.numbering.find(corners_of(block, side), lattice[e]);
      for (const Simplex& piece : pieces_of(Simplex(block, side), cuts_of(block, side, edges)))
        Draft::add(draft_.part.sides[b], piece);
    }
  }

  const MeshPart& mesh_;
  Draft draft_;
  ChosenEdges edges_;
  bool moves_nodes_;
  IndexTable midpoints_;      // by the ends of their edges
  std::vector<Cut> made_at_;  // for each of those
  std::vector<Cut> cuts_;
  std::vector<Simplex> pieces_;
};

}  // namespace

Mesh bisected(const MeshPart& mesh, const MeshPart::Flags& marked,
              const std::vector<TrueSurface>& surfaces) {
  return Bisection(mesh, marked, surfaces).finish();
}

}  // namespace milpa::detail
