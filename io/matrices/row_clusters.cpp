// Partitioning a matrix that no rank holds. It has no coordinates, so its clusters grow from
// scattered seeds, by one layer of neighbours at a time: each row joins the seed that reaches it
// first. METIS then gets the graph of the clusters.
#include <milpa/assembly/partition/graph_partition.hpp>
#include <milpa/io/matrices/matrix_readers.hpp>

namespace milpa::detail {
namespace {

class RowClusters {
 public:
  RowClusters(const Communicator& comm, const GlobalRows& rows)
      : comm_(comm),
        rows_(rows),
        slabs_(comm, std::ssize(rows.indices)),
        cluster_of_(rows.indices.size(), -1) {}

  std::vector<int> partition() {
    const auto size = static_cast<std::uint64_t>(cluster_size(slabs_.total(), comm_.size()));
    for (Local i = 0; i < count(cluster_of_); ++i) {
      if (scramble(rows_.indices[i]) % size == 0) front_.push_back(i);
    }
    const Slabs seeds(comm_, std::ssize(front_));
    for (Local k = 0; k < count(front_); ++k)
      cluster_of_[front_[k]] = static_cast<Local>(seeds.first() + k);
    while (comm_.any(!front_.empty())) grow();

    // Rows that no seed reaches, such as those of Dirichlet conditions, make clusters as they come.
    const auto n = static_cast<Index>(size);
    const Slabs others(comm_, (std::ranges::count(cluster_of_, -1) + n - 1) / n);
    std::vector<Local> weights(seeds.total() + others.total(), 0);
    Index unreached = 0;
    for (Local& cluster : cluster_of_) {
      if (cluster < 0)
        cluster = static_cast<Local>(seeds.total() + others.first() + unreached++ / n);
      ++weights[cluster];
    }
    comm_.reduce(std::span(weights), MPI_SUM);

    const Slabs clusters = Slabs::even(comm_, std::ssize(weights));
    const auto graph = group_by<Local>(clusters.total(), [&](const auto& emit) {
      for (const auto& [a, b] : ties_) {
        emit(a, b);
        emit(b, a);
      }
    });
    const std::vector<int> ranks =
        partition_clusters(comm_, clusters, graph,
                           {weights.begin() + clusters.first(), weights.begin() + clusters.end()});
    std::vector<int> owners;
    for (const Local cluster : cluster_of_) owners.push_back(ranks[cluster]);
    return owners;
  }

 private:
  void grow() {
    Mail<std::array<Index, 2>> mail;
    for (const Local i : std::exchange(front_, {})) {
      for (Index k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
        const Index j = rows_.columns[k];
        if (j >= slabs_.first() && j < slabs_.end()) {
          reach(j, cluster_of_[i]);
        } else {
          mail[slabs_.holder(j)].push_back({j, cluster_of_[i]});
        }
      }
    }
    for (const auto& [from, list] : comm_.exchange(std::move(mail))) {
      for (const auto& [j, cluster] : list) reach(j, static_cast<Local>(cluster));
    }
  }

  void reach(Index row, Local cluster) {
    Local& own = cluster_of_[row - slabs_.first()];
    if (own < 0) {
      own = cluster;
      front_.push_back(static_cast<Local>(row - slabs_.first()));
    }
    if (own != cluster) ties_.push_back({own, cluster});
  }

  const Communicator& comm_;
  const GlobalRows& rows_;
  Slabs slabs_;
  std::vector<Local> cluster_of_, front_;
  Buffer<std::array<Local, 2>> ties_;
};

}  // namespace

std::vector<int> partition_rows(const Communicator& comm, const GlobalRows& rows) {
  return RowClusters(comm, rows).partition();
}

}  // namespace milpa::detail
