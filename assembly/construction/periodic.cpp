// Gluing two faces together. Their nodes meet on the rank that has their stretch of a skew line,
// and are paired there. The line is skew so that the nodes of a regular grid fall on different
// places of it. Each pair then becomes one vertex. Where several periodic faces meet, pairs form
// chains, and a whole chain takes its lowest vertex.
#include <limits>

#include <milpa/assembly/construction/compare.hpp>
#include <milpa/assembly/mesh/hanging.hpp>
#include <milpa/assembly/migration/distribute.hpp>
#include <milpa/assembly/selection/selection.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa {
namespace {

using detail::count;
using detail::fail;
using detail::MeshPart;
using detail::Node;

// What this rank owns of a group of facets.
struct Face {
  std::vector<Node> nodes;
  std::vector<std::array<Local, 4>> facets;  // padded with -1
  double shortest_edge = std::numeric_limits<double>::infinity();
};

// Collective.
Face own_face(const MeshPart& mesh, const Where& where) {
  Face face;
  std::vector<char> marked(mesh.nodes.size(), 0);
  for (const detail::Patch& patch : detail::select_patches(mesh, where, true)) {
    const CellBlock& block = mesh.cells[patch.block];
    const std::vector<int>& facet = detail::reference_cell(block.shape).facets[patch.facet];
    for (const Local cell : patch.cells) {
      const auto corners = detail::corners_of(block, cell);
      std::array<Local, 4> nodes{-1, -1, -1, -1};
      for (int k = 0; k < count(facet); ++k) {
        const Local node = corners[facet[k]];
        marked[node] = 1;
        nodes[k] = node;
        for (const Local other : corners) {
          if (other != node)
            face.shortest_edge =
                std::min(face.shortest_edge, norm(mesh.nodes[other].x - mesh.nodes[node].x));
        }
      }
      if (mesh.owns(corners)) face.facets.push_back(nodes);
    }
  }
  for (Local i = 0; i < count(marked); ++i) {
    if (marked[i] != 0 && mesh.nodes[i].owner == mesh.comm.rank())
      face.nodes.push_back(mesh.nodes[i]);
  }
  face.shortest_edge = mesh.comm.min(face.shortest_edge);
  return face;
}

// Files often have only six or seven digits. Nodes are still told apart if that is well below the
// size of the cells.
double matching_tolerance(const MeshPart& mesh, double shortest_edge) {
  const double rounding = 1e-5 * std::max(norm(mesh.low), norm(mesh.high));
  return std::max(1e-8 * norm(mesh.high - mesh.low), std::min(rounding, 0.05 * shortest_edge));
}

// Collective. From the centre of one face's nodes to that of the other's.
Vec3 shift_between(const MeshPart& mesh, const Face& first, const Face& second) {
  const Index n = mesh.comm.sum<Index>(std::ssize(first.nodes));
  if (const Index other = mesh.comm.sum<Index>(std::ssize(second.nodes)); n != other || n == 0)
    fail("periodic boundaries need matching nodes, but one has {} and the other {}", n, other);
  Vec3 sum;
  for (const Node& node : second.nodes) sum += node.x - mesh.low;
  for (const Node& node : first.nodes) sum -= node.x - mesh.low;
  mesh.comm.reduce(std::span<double>(sum.entries), MPI_SUM);
  return sum / static_cast<double>(n);
}

// That a vertex is to become another, which has this owner.
struct Gluing {
  Index from, to;
  int owner;
};

// Collective. Two in a row are a pair; so far each stays what it is.
std::vector<Gluing> match(const MeshPart& mesh, const Face& first, const Face& second,
                          const Vec3& shift) {
  const double tolerance =
      matching_tolerance(mesh, std::min(first.shortest_edge, second.shortest_edge));
  const auto along = [&](const Node& node) {  // in units of the tolerance
    return std::max<Index>(
        std::llround(dot(node.x - mesh.low, Vec3{0.7548776662, 0.5698402910, 0.3247179572}) /
                     tolerance),
        0);
  };
  constexpr Index slack = 3;
  std::vector<Index> keys;
  for (const Node& node : second.nodes) keys.push_back(along(node));
  const detail::RangeSplit split(mesh.comm, keys);

  // A node near the end of a stretch is offered on both sides, since its partner may be rounded to
  // either.
  Mail<Node> offered;
  Mail<Node> sought;
  for (const Node& node : second.nodes) {
    for (int rank = split.rank_of(along(node) - slack); rank <= split.rank_of(along(node) + slack);
         ++rank)
      offered[rank].push_back(node);
  }
  for (Node node : first.nodes) {
    node.x += shift;
    sought[split.rank_of(along(node))].push_back(node);
  }

  std::vector<Node> others;
  for (const auto& [from, list] : mesh.comm.exchange(std::move(offered)))
    others.insert(others.end(), list.begin(), list.end());
  std::ranges::sort(others, {}, [&](const Node& node) { return std::pair(along(node), node.id); });
  sought = mesh.comm.exchange(std::move(sought));

  std::vector<Gluing> pairs;
  mesh.comm.together([&] {
    for (const auto& [from, list] : sought) {
      for (const Node& node : list) {
        const auto end = std::ranges::upper_bound(others, along(node) + slack, {}, along);
        const auto other =
            std::find_if(std::ranges::lower_bound(others, along(node) - slack, {}, along), end,
                         [&](const Node& near) { return norm(near.x - node.x) <= tolerance; });
        if (other == end)
          fail(
              "periodic boundaries need matching nodes, but the second has none at ({:g}, {:g}, "
              "{:g})",
              node.x[0], node.x[1], node.x[2]);
        for (const Node& end_of_pair : {node, *other})
          pairs.push_back({end_of_pair.vertex, end_of_pair.vertex, end_of_pair.owner});
      }
    }
  });
  return pairs;
}

// Collective. Each vertex becomes the lowest that pairs link it to. A directory keeps the lowest
// known so far.
void glue(MeshPart& mesh, std::vector<Gluing> pairs) {
  const auto keeper = [&](const Gluing& gluing) {
    return static_cast<int>(gluing.from % mesh.comm.size());
  };
  std::map<Index, Gluing> directory;
  const auto lowest = [&](const Gluing& asked) {
    return directory.contains(asked.from) ? directory.at(asked.from) : asked;
  };
  for (bool changed = true; mesh.comm.any(changed);) {
    changed = false;
    for (std::size_t k = 0; k < pairs.size(); ++k) {
      const Gluing& other = pairs[k ^ 1U];
      if (other.to < pairs[k].to) {
        pairs[k] = {pairs[k].from, other.to, other.owner};
        changed = true;
      }
    }
    const detail::Inquiry<Gluing> inquiry(mesh.comm, pairs, keeper);
    inquiry.for_each([&](const Gluing& gluing) {
      if (gluing.to <= lowest(gluing).to) directory[gluing.from] = gluing;
    });
    pairs = inquiry.answers(lowest);
  }

  std::vector<Gluing> own;
  for (const Node& node : mesh.nodes) own.push_back({node.vertex, node.vertex, node.owner});
  own = detail::Inquiry<Gluing>(mesh.comm, own, keeper).answers(lowest);
  for (std::size_t i = 0; i < own.size(); ++i)
    std::tie(mesh.nodes[i].vertex, mesh.nodes[i].owner) = std::pair(own[i].to, own[i].owner);
}

// Collective. The same nodes can be joined by other diagonals, and functions would then not be
// continuous.
void require_same_facets(const MeshPart& glued, const Face& first, const Face& second) {
  const auto fingerprint = [&](const Face& face) {
    std::uint64_t sum = 0;
    for (const std::array<Local, 4>& facet : face.facets) {
      std::uint64_t vertices = 0;
      for (const Local node : facet)
        vertices += node < 0 ? 0 : detail::scramble(glued.nodes[node].vertex + 1);
      sum += detail::scramble(vertices);
    }
    return detail::total_of(glued.comm, sum);
  };
  if (const Index one = fingerprint(first); one != fingerprint(second)) {
    fail(
        "periodic boundaries need matching facets, but the same nodes are joined in different "
        "ways; have the mesher copy one face to the other, as Gmsh's Periodic Surface does");
  }
}

// With fewer than three cells across, two different edges would join the same two vertices.
void require_three_cells(const MeshPart& mesh, const Vec3& shift) {
  for (const CellBlock& block : mesh.cells) {
    for (Local cell = 0; cell < block.size(); ++cell) {
      const auto [low, high] =
          std::ranges::minmax(detail::corners_of(block, cell), {},
                              [&](Local i) { return dot(mesh.nodes[i].x, shift); });
      if (dot(mesh.nodes[high].x - mesh.nodes[low].x, shift) > 0.499 * dot(shift, shift)) {
        fail("periodic boundaries need at least three cells between them; refine the mesh");
      }
    }
  }
}

}  // namespace

Mesh Mesh::periodic(const Where& first, const Where& second) const {
  const MeshPart& mesh = *part_;
  refuse_hanging_nodes(mesh, "cannot be made periodic; do that first, and then refine");
  const Face one = own_face(mesh, first);
  const Face other = own_face(mesh, second);
  const Vec3 shift = shift_between(mesh, one, other);

  MeshPart glued = detail::owned_part(mesh);
  glued.periodic = true;
  glue(glued, match(mesh, one, other, shift));
  require_same_facets(glued, one, other);
  comm().together([&] { require_three_cells(mesh, shift); });
  return detail::distribute(std::move(glued));
}

}  // namespace milpa
