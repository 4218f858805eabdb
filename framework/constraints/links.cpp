#include <algorithm>
#include <cstdint>
#include <map>
#include <utility>

#include <milpa/framework/constraints/links.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa::detail {
namespace {

// A free unknown gets relays if more than this many equal it. A relay serves a run of this many
// global entries, so that no partition affects the choice.
constexpr Index most_links = 1024;

int rank_for(const Communicator& comm, Index key) {
  return static_cast<int>(scramble(key) % static_cast<std::uint64_t>(comm.size()));
}

// Collective. For each row: the free unknown that it equals, if very many do; else -1.
std::vector<Index> crowded_unknowns(const Communicator& comm, Local rows, const SomeRows& terms) {
  struct Tally {
    Index unknown, rows;
  };
  IndexTable equalled;
  std::vector<Tally> tallies;
  std::vector<Index> unknowns(rows, -1);
  for (Local row = 0; row < rows; ++row) {
    if (terms[row].size() != 1 || terms[row][0].weight != 1) continue;
    unknowns[row] = terms[row][0].entry;
    const Local k = equalled.insert(unknowns[row]);
    if (k == count(tallies)) tallies.push_back({unknowns[row], 0});
    ++tallies[k].rows;
  }

  const Inquiry<Tally> inquiry(comm, tallies,
                               [&](const Tally& t) { return rank_for(comm, t.unknown); });
  IndexTable here;
  std::vector<Index> totals;
  inquiry.for_each([&](const Tally& tally) {
    const Local k = here.insert(tally.unknown);
    if (k == count(totals)) totals.push_back(0);
    totals[k] += tally.rows;
  });
  const auto total =
      inquiry.answers([&](const Tally& tally) { return totals[here.find(tally.unknown)]; });
  for (Index& unknown : unknowns) {
    if (unknown >= 0 && total[equalled.find(unknown)] <= most_links) unknown = -1;
  }
  return unknowns;
}

// The rows in one run of entries that equal one unknown. The first is their relay.
struct Run {
  Index unknown, first, rows;

  std::pair<Index, Index> key() const { return {unknown, first / most_links}; }
};
using Runs = std::map<std::pair<Index, Index>, Run>;

void add_to(Runs& runs, const Run& part) {
  const auto [place, is_new] = runs.try_emplace(part.key(), part);
  if (is_new) return;
  place->second.first = std::min(place->second.first, part.first);
  place->second.rows += part.rows;
}

// Collective. Completes this rank's runs with the other ranks' parts of them.
void complete(const Communicator& comm, Runs& runs) {
  std::vector<Run> parts;
  for (const auto& [key, run] : runs) parts.push_back(run);
  const Inquiry<Run> inquiry(comm, parts,
                             [&](const Run& run) { return rank_for(comm, run.key().second); });
  Runs whole;
  inquiry.for_each([&](const Run& part) { add_to(whole, part); });
  for (const Run& run : inquiry.answers([&](const Run& part) { return whole.at(part.key()); }))
    runs.at(run.key()) = run;
}

}  // namespace

ConstraintLinks::ConstraintLinks(const IndexMap& map, std::span<const Local> entries,
                                 const SomeRows& terms)
    : shares_(entries.size(), 1.0) {
  const std::vector<Index> crowded = crowded_unknowns(map.comm(), count(entries), terms);
  const auto alone = [&](Local row) {
    return Run{crowded[row], map.global_entry(entries[row]), 1};
  };
  Runs runs;
  for (Local row = 0; row < count(entries); ++row) {
    if (crowded[row] >= 0) add_to(runs, alone(row));
  }
  if (map.comm().any(!runs.empty())) {
    depth_ = 2;
    complete(map.comm(), runs);
  }

  std::vector<ConstraintTerm> transposed;
  for (Local row = 0; row < count(entries); ++row) {
    const Index own = map.global_entry(entries[row]);
    const Run run = crowded[row] >= 0 ? runs.at(alone(row).key()) : alone(row);
    const WeightedEntry relay{run.first, 1};
    const bool has_relay = run.first != own;
    if (has_relay) shares_[row] = 1 / static_cast<double>(run.rows - 1);
    for (const WeightedEntry& term : has_relay ? std::span(&relay, 1) : terms[row]) {
      if (depth_ > 1) rows_.add(term);
      transposed.push_back({term.entry, own, term.weight, false});
    }
    if (depth_ > 1) rows_.end_row();
  }
  if (depth_ > 1) {
    rows_.connect(map);
  } else {
    rows_ = terms;
  }

  transposed = at_owners(map, std::move(transposed));
  column_entries_ = rows_among(transposed);
  columns_ = connected_rows(map, transposed, false);
}

void ConstraintLinks::add_transposed(double factor, const DistributedVector& from,
                                     DistributedVector& to, bool squared) const {
  const auto add = [&](std::size_t k, double sum) { to[column_entries_[k]] += factor * sum; };
  squared ? columns_.multiply<true>(from.data(), add) : columns_.multiply(from.data(), add);
}

}  // namespace milpa::detail
