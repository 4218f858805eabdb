// The nodes are put in order along the curve by a sample sort (Frazer and McKellar, J. ACM 17,
// 1970): a sample of the keys cuts the curve into a stretch for each rank, and each rank sorts its
// own. Runs of `run_` nodes make clusters.
// In their graph a vertex weighs its corners, and an edge the cells' edges that join two clusters.
#include <bit>

#include <milpa/assembly/mesh/mesh_order.hpp>
#include <milpa/assembly/partition/curve.hpp>
#include <milpa/assembly/partition/graph_partition.hpp>
#include <milpa/framework/parallel/ask.hpp>
#include <milpa/framework/parallel/sorted_order.hpp>

namespace milpa::detail {
namespace {

// Collective.
RangeSplit split_of_curve(const Communicator& comm, const std::vector<Node>& nodes, Index total,
                          int parts) {
  // They cut the curve evenly enough, since METIS sets the balance later.
  constexpr int keys_of_a_rank = 1000;
  const auto stride = static_cast<std::size_t>(total / (keys_of_a_rank * Index{comm.size()}) + 1);
  std::vector<Index> sample;
  for (std::size_t i = 0; i < nodes.size() && parts > 1; i += stride)
    sample.push_back(nodes[i].curve);
  return {comm, sample, parts};
}

// Collective. Periodic copies of a node go with the first of them.
void follow_first_copies(MeshPart& part, std::span<const Local> corners) {
  const Slabs slabs = Slabs::even(part.comm, part.node_count);
  std::vector<Node> nodes;
  for (const Local i : corners) nodes.push_back(part.nodes[i]);
  const Inquiry<Node> inquiry(part.comm, nodes,
                              [&](const Node& node) { return slabs.holder(node.vertex); });
  std::vector<int> owners(slabs.size());
  inquiry.for_each([&](const Node& node) {
    if (node.id == node.vertex) owners[node.id - slabs.first()] = node.owner;
  });
  owners = inquiry.answers([&](const Node& node) { return owners[node.vertex - slabs.first()]; });
  for (std::size_t k = 0; k < corners.size(); ++k) part.nodes[corners[k]].owner = owners[k];
}

}  // namespace

Curve::Curve(const MeshPart& mesh, std::vector<Node> nodes, Index total)
    : comm_(mesh.comm), dimension_(mesh.dimension), run_(cluster_size(total, comm_.size())) {
  for (Node& node : nodes) node.curve = curve_position(mesh, node.x);
  const RangeSplit split = split_of_curve(comm_, nodes, total, is_whole() ? 1 : comm_.size());
  const Inquiry<Node> inquiry(
      comm_, nodes, [&](const Node& node) { return is_whole() ? 0 : split.rank_of(node.curve); });
  discard(nodes);

  std::vector<const Node*> arrived;
  inquiry.for_each([&](const Node& node) { arrived.push_back(&node); });
  std::vector<Local> place_of(arrived.size());
  slab_.reserve(arrived.size());
  for (const Local i : curve_order(arrived)) {
    if (slab_.empty() || slab_.back().id != arrived[i]->id) slab_.push_back(*arrived[i]);
    place_of[i] = count(slab_) - 1;
  }

  form_clusters();
  const Index first = places_.emplace(comm_, std::ssize(slab_)).first();
  const auto first_cluster =
      static_cast<Local>(clusters_.emplace(comm_, std::ssize(weights_)).first());

  constexpr Local few_corners = 4;
  auto place = place_of.begin();
  spots = inquiry.answers([&](const Node& /*node*/) {
    const Local cluster = cluster_of_[*place];
    return Spot{first + *place++, first_cluster + cluster, weights_[cluster] < few_corners};
  });
}

// A run is cut where the curve leaves the mesh and comes back elsewhere, or its far end would
// become an island, and make its rank a needless neighbour of others. Each cluster has a corner, if
// this rank has any.
void Curve::form_clusters() {
  const int most_cuts = 4;  // in a run, so that the graph stays bounded
  std::vector<double> steps;
  std::vector<double> sorted;
  for (Index first = 0; first < std::ssize(slab_); first += run_) {
    steps.assign(1, 0);
    for (Index i = first + 1; i < std::min(first + run_, std::ssize(slab_)); ++i)
      steps.push_back(norm(slab_[i].x - slab_[i - 1].x));
    std::ranges::sort(sorted = steps);
    constexpr int medians_in_a_jump = 4;  // steps between neighbours vary too, and must not count
    const double jump = std::max(medians_in_a_jump * sorted[sorted.size() / 2],
                                 sorted[std::max(count(sorted) - 1 - most_cuts, 0)]);

    bool is_cut = true;
    for (Local k = 0; k < count(steps); ++k) {
      const int corners = slab_[first + k].owner;
      is_cut = is_cut || steps[k] > jump;
      if (weights_.empty() || (is_cut && corners > 0 && weights_.back() > 0)) weights_.push_back(0);
      is_cut = is_cut && corners == 0;
      weights_.back() += corners;
      cluster_of_.push_back(count(weights_) - 1);
    }
  }
}

// In 3D a sample of the cells tells well enough how strongly two clusters are tied.
std::vector<int> Curve::partition(const std::vector<CellBlock>& cells,
                                  std::span<const Spot> of_nodes) const {
  const auto stride =
      static_cast<Local>(dimension_ == 3 ? std::bit_width(static_cast<std::uint64_t>(run_)) : 1);
  std::vector<char> is_rare(of_nodes.size());
  std::ranges::transform(of_nodes, is_rare.begin(), &Spot::is_rare);
  std::vector<Local> cluster_of(of_nodes.size());
  std::ranges::transform(of_nodes, cluster_of.begin(), &Spot::cluster);

  Buffer<std::array<Local, 2>> ties;
  for (const CellBlock& block : cells)
    ties.reserve(ties.capacity() +
                 block.size() / stride * reference_cell(block.shape).edges.size());
  for (const CellBlock& block : cells) {
    const auto& edges = reference_cell(block.shape).edges;
    for (Local cell = 0, n = block.size(), next = 0; cell < n; ++cell) {
      const auto corners = corners_of(block, cell);
      if (cell == next) {
        next += stride;
      } else if (std::ranges::none_of(corners, [&](Local node) { return is_rare[node] != 0; })) {
        continue;
      }
      for (const auto& edge : edges) {
        const std::array tie{cluster_of[corners[edge[0]]], cluster_of[corners[edge[1]]]};
        if (tie[0] != tie[1]) ties.push_back(tie);
      }
    }
  }

  const auto graph = group_by<Local>(clusters_.value().total(), [&](const auto& emit) {
    for (const auto& [a, b] : ties) {
      emit(a, b);
      emit(b, a);
    }
  });
  discard(ties);
  return partition_clusters(comm_, clusters_.value(), graph, weights_);
}

void Curve::assign(std::span<const int> ranks) {
  const Index first = clusters_.value().first();
  for (std::size_t i = 0; i < slab_.size(); ++i)
    slab_[i].owner = ranks.empty() ? 0 : ranks[first + cluster_of_[i]];
}

Buffer<Node> Curve::nodes_at(std::span<const Index> places) const {
  const Slabs& slabs = places_.value();
  std::vector<Index> others;
  std::ranges::copy_if(places, std::back_inserter(others),
                       [&](Index i) { return i < slabs.first() || i >= slabs.end(); });
  const std::vector<Node> fetched = Inquiry<Index>(comm_, others, slabs).answers([&](Index place) {
    return slab_[place - slabs.first()];
  });
  Buffer<Node> nodes;
  nodes.reserve(places.size());
  auto next = fetched.begin();
  for (const Index i : places)
    nodes.push_back(i < slabs.first() || i >= slabs.end() ? *next++ : slab_[i - slabs.first()]);
  return nodes;
}

void choose_owners(MeshPart& part, Index corners) {
  std::vector<char> is_corner(part.nodes.size(), 0);
  for (const std::vector<CellBlock>* blocks : {&part.cells, &part.sides}) {
    for (const CellBlock& block : *blocks) {
      for (Local cell = 0, n = block.size(); cell < n; ++cell) {
        for (const Local node : corners_of(block, cell)) is_corner[node] = 1;
      }
    }
  }

  std::vector<Local> listed;
  std::vector<Node> nodes;
  for (Local i = 0; i < count(is_corner); ++i) {
    part.nodes[i].owner = 0;
    if (is_corner[i] == 0) continue;
    listed.push_back(i);
    nodes.emplace_back(part.nodes[i]).owner = 1;
  }

  const Curve curve(part, std::move(nodes), corners);
  std::vector<Spot> spots(part.nodes.size());
  for (std::size_t k = 0; k < listed.size(); ++k) spots[listed[k]] = curve.spots[k];
  const std::vector<int> ranks = curve.partition(part.cells, spots);
  for (const Local i : listed) part.nodes[i].owner = ranks[spots[i].cluster];
  if (part.periodic) follow_first_copies(part, listed);
}

}  // namespace milpa::detail
