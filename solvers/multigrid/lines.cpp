// Line smoothing on an unstructured mesh, after Mavriplis (J. Comput. Phys. 145, 1998). Each node
// picks its two strongest ties, and those that both ends pick form chains. In the order of a chain
// its matrix is banded, so a factorization without fill is exact.
#include <algorithm>

#include <milpa/solvers/multigrid/lines.hpp>

namespace milpa::detail {
namespace {

// Across the thin direction, ties are about twice as strong as the next.
constexpr float line_strength = 0.6F;
// A chain that crosses between ranks more often than this is solved in pieces.
constexpr int most_crossings = 32;

using Links = std::array<Index, 2>;  // the keys of a node's neighbours in its chain, or -1

std::vector<Links> find_links(const Grid& grid, const KeyedColumns& columns) {
  const BlockCsr& a = grid.a;
  const Buffer<float> weights = coupling_weights(grid);
  std::vector<Links> picks(columns.size(), {-1, -1});
  for (Local i = 0; i < grid.nodes(); ++i) {
    std::array<std::pair<float, Index>, 2> best{{{0, -1}, {0, -1}}};
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      if (weights[k] > best[1].first) best[1] = {weights[k], columns.key(a.columns[k])};
      if (best[1].first > best[0].first) std::swap(best[0], best[1]);
    }
    picks[i] = {best[0].second,
                best[1].first > line_strength * best[0].first ? best[1].second : -1};
  }

  grid.halo->update(picks.data());
  std::vector<Links> links(picks.begin(), picks.begin() + grid.nodes());
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index& link : links[i]) {
      if (link >= 0 && std::ranges::count(picks[columns.find(link)], columns.key(i)) == 0)
        link = -1;
    }
  }
  return links;
}

// For each node, externals too, the key of the node that names its chain. A hash picks it, so no
// rank gets most chains.
std::vector<Index> name_chains(const Grid& grid, const KeyedColumns& columns,
                               const std::vector<Links>& links) {
  std::vector<Index> names(columns.size());
  for (Local i = 0; i < columns.size(); ++i) names[i] = columns.key(i);
  const auto precedes = [&](Local i, Local j) { return scramble(names[i]) < scramble(names[j]); };
  std::vector<Local> sources(grid.nodes());
  for (Local i = 0; i < grid.nodes(); ++i) sources[i] = i;
  for (int round = 0; round < most_crossings && grid.comm().any(!sources.empty() || round < 2);
       ++round) {
    std::ranges::sort(sources, [&](Local i, Local j) { return precedes(j, i); });
    while (!sources.empty()) {
      const Local i = sources.back();
      sources.pop_back();
      for (const Index link : links[i]) {
        const Local j = link < 0 ? i : columns.find(link);
        if (j >= grid.nodes() || !precedes(i, j)) continue;
        names[j] = names[i];
        sources.push_back(j);
      }
    }

    // The first name of each chain has spread within this rank. Now it crosses to the next.
    grid.halo->update(names.data());
    for (const Local i : grid.halo->sent()) {
      for (const Index link : links[i]) {
        if (link < 0 || !precedes(columns.find(link), i)) continue;
        names[i] = names[columns.find(link)];
        sources.push_back(i);
      }
    }
  }
  grid.halo->update(names.data());
  return names;
}

// The nodes for which `solved` holds, chain after chain, each from one end. A closed chain starts
// anywhere.
template <class Solved>
std::vector<Local> walk_chains(const KeyedColumns& nodes, const std::vector<Links>& links,
                               const Solved& solved) {
  std::vector<Local> order;
  std::vector<char> taken(nodes.size(), 0);
  const auto next = [&](Local i, int side) {
    const Local j = links[i][side] < 0 ? -1 : nodes.find(links[i][side]);
    return j >= 0 && taken[j] == 0 && solved(j) ? j : -1;
  };
  for (const bool closed : {false, true}) {
    for (Local start = 0; start < nodes.size(); ++start) {
      if (taken[start] != 0 || !solved(start) ||
          (!closed && next(start, 0) >= 0 && next(start, 1) >= 0))
        continue;
      for (Local i = start; i >= 0; i = std::max(next(i, 0), next(i, 1))) {
        taken[i] = 1;
        order.push_back(i);
      }
    }
  }
  return order;
}

void copy_block(const BlockCsr& from, Index k, Local column, BlockCsr& to) {
  to.columns.push_back(column);
  to.values.insert(to.values.end(), from.block(k), from.block(k + 1));
}

}  // namespace

Lines::Lines(const Grid& grid, bool symmetric)
    : block_size_(grid.a.height), factor_(symmetric ? make_icc({}) : make_ilu({})) {
  const Communicator& comm = grid.comm();
  const BlockCsr& a = grid.a;
  KeyedColumns columns(*grid.halo);
  std::vector<Links> links = find_links(grid, columns);
  const std::vector<Index> names = name_chains(grid, columns, links);

  BlockCsr within;
  within.height = within.width = block_size_;
  Mail<Index> handed_over;
  for (Local i = 0; i < grid.nodes(); ++i) {
    for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
      if (names[a.columns[k]] == names[i]) copy_block(a, k, a.columns[k], within);
    }
    within.end_row();
    if (key_rank(names[i]) != comm.rank())
      handed_over[key_rank(names[i])].push_back(columns.key(i));
  }

  gather_ = halo_of_offers(comm, grid.nodes(), std::move(handed_over));
  fetch_rows(*gather_, within, columns);
  const KeyedColumns nodes(*gather_);
  links.resize(nodes.size());
  gather_->update(links.data());

  const std::vector<Local> order = walk_chains(nodes, links, [&](Local i) {
    return i >= grid.nodes() || key_rank(names[i]) == comm.rank();
  });
  std::vector<Local> place(nodes.size());
  for (Local k = 0; k < count(order); ++k) place[order[k]] = k;
  BlockCsr blocks;
  blocks.height = blocks.width = block_size_;
  for (const Local i : order) {
    for (int r = 0; r < block_size_; ++r) entries_.push_back(i * block_size_ + r);
    for (Index k = within.starts[i]; k < within.starts[i + 1]; ++k)
      copy_block(within, k, place[nodes.find(columns.key(within.columns[k]))], blocks);
    blocks.end_row();
  }

  blocks = expanded(std::move(blocks));
  sort_rows(blocks);
  comm.together([&] { factor_->factor(std::move(blocks)); });
  values_.resize(Index{nodes.size()} * block_size_);
  in_.resize(entries_.size());
  out_.resize(entries_.size());
}

void Lines::solve_gathered() const {
  gather_->update(values_.data(), block_size_);
  for (std::size_t k = 0; k < entries_.size(); ++k) in_[k] = values_[entries_[k]];
  factor_->solve(in_.data(), out_.data());
  std::ranges::fill(values_, 0.0);
  for (std::size_t k = 0; k < entries_.size(); ++k) values_[entries_[k]] = out_[k];
  gather_->add_to_owners(values_.data(), block_size_);
}

}  // namespace milpa::detail
