// Gauss-Jordan elimination of sparse equations that are spread over the ranks. It goes in rounds:
//  1. the unknowns that have been solved for are replaced in the equations that wait;
//  2. each of those claims the unknown with its largest weight, and one claim to each is granted;
//  3. an equation is solved for its unknown, unless it holds another that is claimed and has a
//     higher priority. Priorities are random, as in Luby's independent sets (SIAM J. Comput. 15,
//     1986). So the new rows form no cycle, and few rounds are needed;
//  4. the rows are put into each other, until they hold only free unknowns.
// Each row has a home: a rank that a hash of its unknown picks.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <tuple>
#include <utility>

#include <milpa/framework/constraints/equations.hpp>
#include <milpa/framework/core/index_table.hpp>
#include <milpa/framework/parallel/ask.hpp>

namespace milpa::detail {
namespace {

// Against a sum's largest weight. It is what rounding leaves where two weights cancel.
constexpr double cancelled_weight = 1e-14;

// What a weight multiplies.
enum class Symbol : int { unknown, prescribed_value, equation_value, nothing };

struct Summand {
  Index entry;
  Symbol symbol;
  double weight;
};
using Sum = std::vector<Summand>;  // by ascending entry

// A summand on its way between ranks. Each row begins with one that is `nothing`.
struct RowPart {
  Index row;
  Summand summand;
};

void post_row(Index row, const Sum& sum, std::vector<RowPart>& list) {
  list.push_back({row, {-1, Symbol::nothing, 0}});
  for (const Summand& summand : sum) list.push_back({row, summand});
}

// For some unknowns, what they are equal to.
struct SolvedRows {
  IndexTable unknowns;
  std::vector<Sum> sums;

  void add(const Mail<RowPart>& mail) {
    for (const auto& [from, list] : mail) {
      for (const auto& [row, summand] : list) {
        if (summand.symbol != Symbol::nothing) {
          sums.back().push_back(summand);
          continue;
        }
        unknowns.insert(row);
        sums.emplace_back();
      }
    }
  }
  const Sum* of(const Summand& summand) const {
    const Local row = summand.symbol == Symbol::unknown ? unknowns.find(summand.entry) : -1;
    return row < 0 ? nullptr : &sums[row];
  }
};

double largest_weight(const Sum& sum) {
  double largest = 0;
  for (const Summand& summand : sum) largest = std::max(largest, std::abs(summand.weight));
  return largest;
}

// Adds up the weights of equal symbols.
Sum collected(Sum parts) {
  const auto key = [](const Summand& summand) { return std::pair(summand.entry, summand.symbol); };
  const double rounding = cancelled_weight * largest_weight(parts);
  std::ranges::stable_sort(parts, {}, key);
  Sum sum;
  for (const Summand& part : parts) {
    if (!sum.empty() && key(sum.back()) == key(part)) {
      sum.back().weight += part.weight;
    } else {
      sum.push_back(part);
    }
  }
  std::erase_if(sum, [&](const Summand& summand) {
    return summand.symbol == Symbol::unknown && std::abs(summand.weight) <= rounding;
  });
  return sum;
}

// Returns whether the sum had an unknown with a row.
bool replace_unknowns(const SolvedRows& rows, Sum& sum) {
  if (std::ranges::none_of(sum, [&](const Summand& summand) { return rows.of(summand); }))
    return false;
  Sum parts;
  for (const Summand& summand : sum) {
    const Sum* row = rows.of(summand);
    if (row == nullptr) {
      parts.push_back(summand);
      continue;
    }
    for (const auto& [entry, symbol, weight] : *row)
      parts.push_back({entry, symbol, summand.weight * weight});
  }
  sum = collected(std::move(parts));
  return true;
}

// The preferred unknown, or else that with the largest weight, or null. Among equals it is the
// last, so that many unknowns which share one value all come to depend on the first.
const Summand* pivot_of(const Sum& sum, double size, Index preferred) {
  const Summand* pivot = nullptr;
  double largest = negligible_weight * size;
  for (const Summand& summand : sum) {
    if (summand.symbol != Symbol::unknown) continue;
    if (summand.entry == preferred && std::abs(summand.weight) >= negligible_weight * size)
      return &summand;
    if (std::abs(summand.weight) < largest) continue;
    pivot = &summand;
    largest = std::abs(summand.weight);
  }
  return pivot;
}

// The row that sum = value gives for the pivot.
Sum solved_for(const Summand& pivot, const Sum& sum, bool has_value) {
  Sum row;
  for (const Summand& summand : sum) {
    if (&summand != &pivot) {
      row.push_back({summand.entry, summand.symbol, -summand.weight / pivot.weight});
    } else if (has_value) {
      row.push_back({pivot.entry, Symbol::equation_value, 1 / pivot.weight});
    }
  }
  return row;
}

std::uint64_t hash_of(const Sum& sum) {
  std::uint64_t hash = 0;
  for (const auto& [entry, symbol, weight] : sum)
    hash = scramble(scramble(hash + entry) + std::bit_cast<std::uint64_t>(weight));
  return hash;
}

auto priority_of(Index entry) { return std::pair(scramble(entry), entry); }

// Members are collective.
class EquationSolver {
 public:
  EquationSolver(const Communicator& comm, std::span<const Equation> equations,
                 std::span<const Index> prescribed)
      : comm_(comm), equations_(equations), waiting_(equations.size()) {
    std::iota(waiting_.begin(), waiting_.end(), 0);
    result_.pivots.assign(equations.size(), SolvedEquations::implied);
    for (const Equation& equation : equations) {
      Sum sum;
      for (const auto& [entry, weight] : equation.terms)
        sum.push_back({entry, Symbol::unknown, weight});
      sizes_.push_back(largest_weight(sum));
      sums_.push_back(collected(std::move(sum)));
    }
    Mail<RowPart> mail;
    for (const Index entry : prescribed)
      post_row(entry, {{entry, Symbol::prescribed_value, 1}}, mail[home_of(entry)]);
    rows_.add(comm_.exchange(std::move(mail)));
  }

  SolvedEquations run() && {
    while (comm_.any(!waiting_.empty())) {
      substitute(sums_);
      drop_those_without_pivot();
      solve(granted_claims());
      while (comm_.any(substitute(rows_.sums))) {
      }
    }
    list_terms();
    return std::move(result_);
  }

 private:
  // An equation asks for its pivot, or whether anyone asks for another of its unknowns.
  struct Claim {
    Index entry;
    bool is_pivot;
    int precedence;
    std::uint64_t hash;
    auto order() const { return std::pair(precedence, hash); }
  };

  int home_of(Index entry) const {
    return static_cast<int>(scramble(entry) % static_cast<std::uint64_t>(comm_.size()));
  }
  const Summand* pivot(Local e) const { return pivot_of(sums_[e], sizes_[e], equations_[e].pivot); }

  // Returns whether any of this rank's sums has changed.
  bool substitute(std::vector<Sum>& sums) {
    IndexTable unknowns;
    for (const Sum& sum : sums) {
      for (const Summand& summand : sum) {
        if (summand.symbol == Symbol::unknown) unknowns.insert(summand.entry);
      }
    }
    Mail<Index> questions;
    for (const Index entry : unknowns.keys()) questions[home_of(entry)].push_back(entry);
    Mail<RowPart> answers;
    for (const auto& [asker, list] : comm_.exchange(std::move(questions))) {
      for (const Index entry : list) {
        const Local row = rows_.unknowns.find(entry);
        if (row >= 0) post_row(entry, rows_.sums[row], answers[asker]);
      }
    }
    SolvedRows fetched;
    fetched.add(comm_.exchange(std::move(answers)));

    bool has_changed = false;
    for (Sum& sum : sums) has_changed = replace_unknowns(fetched, sum) || has_changed;
    return has_changed;
  }

  void drop_those_without_pivot() {
    std::erase_if(waiting_, [this](Local e) {
      if (pivot(e) != nullptr) return false;
      if (std::ranges::count(sums_[e], Symbol::prescribed_value, &Summand::symbol) > 0)
        result_.pivots[e] = SolvedEquations::overruled;
      sums_[e] = Sum();
      return true;
    });
  }

  // A flag for each equation: whether it may be solved in this round.
  std::vector<char> granted_claims() const {
    std::vector<Claim> claims;
    std::vector<Local> claimants;
    for (const Local e : waiting_) {
      const Index own = pivot(e)->entry;
      claims.push_back({own, true, equations_[e].precedence, hash_of(sums_[e])});
      for (const Summand& other : sums_[e]) {
        if (other.symbol == Symbol::unknown && priority_of(other.entry) > priority_of(own))
          claims.push_back({other.entry, false, 0, 0});
      }
      claimants.resize(claims.size(), e);
    }

    const Inquiry<Claim> inquiry(comm_, claims,
                                 [this](const Claim& c) { return home_of(c.entry); });
    IndexTable claimed;
    std::vector<const Claim*> best;
    inquiry.for_each([&](const Claim& claim) {
      if (!claim.is_pivot) return;
      const Local k = claimed.insert(claim.entry);
      if (k == count(best)) best.push_back(&claim);
      if (claim.order() < best[k]->order()) best[k] = &claim;
    });
    const std::vector<char> agreed = inquiry.answers([&](const Claim& claim) {
      const Local k = claimed.find(claim.entry);
      return static_cast<char>(claim.is_pivot ? best[k] == &claim : k < 0);
    });

    std::vector<char> granted(equations_.size(), 1);
    for (std::size_t k = 0; k < claims.size(); ++k) {
      if (agreed[k] == 0) granted[claimants[k]] = 0;
    }
    return granted;
  }

  void solve(const std::vector<char>& granted) {
    Mail<RowPart> mail;
    std::erase_if(waiting_, [&](Local e) {
      if (granted[e] == 0) return false;
      const Summand& own = *pivot(e);
      result_.pivots[e] = own.entry;
      const Sum row = solved_for(own, sums_[e], equations_[e].has_value);
      post_row(own.entry, row, mail[home_of(own.entry)]);
      sums_[e] = Sum();
      return true;
    });
    rows_.add(comm_.exchange(std::move(mail)));
  }

  void list_terms() {
    for (Local r = 0; r < count(rows_.sums); ++r) {
      const Index row = rows_.unknowns.keys()[r];
      result_.terms.push_back({row, -1, 0, false});
      for (const auto& [entry, symbol, weight] : rows_.sums[r])
        result_.terms.push_back({row, entry, weight, symbol != Symbol::unknown});
    }
  }

  Communicator comm_;
  std::span<const Equation> equations_;
  std::vector<Local> waiting_;
  std::vector<Sum> sums_;      // of each equation, while it waits
  std::vector<double> sizes_;  // its largest weight at the start
  SolvedRows rows_;            // those that are at home here
  SolvedEquations result_;
};

}  // namespace

SolvedEquations solve_equations(const Communicator& comm, std::span<const Equation> equations,
                                std::span<const Index> prescribed) {
  return EquationSolver(comm, equations, prescribed).run();
}

}  // namespace milpa::detail
