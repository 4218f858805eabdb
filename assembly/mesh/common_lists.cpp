#include <milpa/assembly/mesh/common_lists.hpp>

namespace milpa::detail {

std::vector<int> flattened(const std::vector<std::vector<int>>& lists) {
  std::vector<int> words;
  for (const std::vector<int>& list : lists) {
    words.push_back(count(list));
    words.insert(words.end(), list.begin(), list.end());
  }
  return words;
}

std::vector<std::vector<int>> unflattened(const std::vector<int>& words) {
  std::vector<std::vector<int>> lists;
  for (auto word = words.begin(); word != words.end(); word += 1 + *word)
    lists.emplace_back(word + 1, word + 1 + *word);
  return lists;
}

std::vector<int> unite(const Communicator& comm, std::vector<std::vector<int>>& entries,
                       const std::vector<Precedence>& precedences) {
  std::vector<Precedence> own = precedences;
  own.resize(entries.size(), Precedence{});
  const std::vector<Precedence> all = comm.gather(own);
  std::map<std::vector<int>, Precedence> least;
  auto precedence = all.begin();
  for (const std::vector<int>& entry : unflattened(comm.gather(flattened(entries)))) {
    Precedence& known = least.try_emplace(entry, *precedence).first->second;
    known = std::min(known, *precedence++);
  }
  std::vector<std::vector<int>> distinct;
  for (const auto& [entry, place] : least) distinct.push_back(entry);
  std::ranges::stable_sort(distinct, {},
                           [&](const std::vector<int>& entry) { return least.at(entry); });
  std::vector<int> words = flattened(distinct);
  comm.broadcast(words);

  distinct = unflattened(words);
  std::map<std::vector<int>, int> place_of;
  for (const std::vector<int>& entry : distinct) place_of.emplace(entry, count(place_of));
  std::vector<int> places;
  for (const std::vector<int>& entry : entries) places.push_back(place_of.at(entry));
  entries = std::move(distinct);
  return places;
}

void unite(const Communicator& comm, std::vector<CellBlock>& blocks,
           const std::vector<Precedence>& precedences) {
  std::vector<std::vector<int>> entries;
  std::vector<Precedence> kept;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    if (blocks[b].nodes.empty()) continue;
    std::vector<int>& entry = entries.emplace_back(blocks[b].groups);
    entry.insert(entry.begin(), {static_cast<int>(blocks[b].shape), blocks[b].nodes_per_cell});
    kept.push_back(precedences[b]);
  }
  const std::vector<int> places = unite(comm, entries, kept);

  std::vector<CellBlock> all;
  for (const std::vector<int>& entry : entries)
    all.push_back({static_cast<Shape>(entry[0]), entry[1], {}, {entry.begin() + 2, entry.end()}});
  auto place = places.begin();
  for (CellBlock& block : blocks) {
    if (block.nodes.empty()) continue;
    std::vector<Local>& nodes = all[*place++].nodes;
    if (nodes.empty()) nodes.swap(block.nodes);
    nodes.insert(nodes.end(), block.nodes.begin(), block.nodes.end());
  }
  blocks = std::move(all);
}

int Labels::of(std::vector<int> groups) {
  std::ranges::sort(groups);
  groups.erase(std::unique(groups.begin(), groups.end()), groups.end());
  const auto [entry, fresh] = numbers_.try_emplace(groups, count(sets_));
  if (fresh) sets_.push_back(std::move(groups));
  return entry->second;
}

int Labels::joined(int a, int b) {
  if (const auto known = unions_.find({a, b}); known != unions_.end()) return known->second;
  std::vector<int> groups = sets_[a];
  groups.insert(groups.end(), sets_[b].begin(), sets_[b].end());
  return unions_[{a, b}] = of(std::move(groups));
}

}  // namespace milpa::detail
