// Ends a job whose ranks have fallen out of step, and says what each was doing. The rank that finds
// the trouble sends an alarm to all. Those that are waiting in Milpa answer with their stacks, and
// stay where they are. If several raise the alarm, the lowest speaks.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <sstream>
#include <thread>

#include <fmt/ranges.h>

#include <milpa/framework/core/call_stack.hpp>
#include <milpa/framework/core/text.hpp>
#include <milpa/framework/parallel/alarm.hpp>
#include <milpa/framework/parallel/roll_call.hpp>

namespace milpa::detail {
namespace {

constexpr double seconds_for_answers = 1.5;
constexpr double seconds_for_the_end = 60;
constexpr std::size_t most_lines = 16;

// What a rank answers.
struct Whereabouts {
  std::string error;   // that it has thrown
  std::string doing;   // if it is in no call of Milpa's; else nothing
  std::string wish;    // what it waits for
  std::string member;  // of Communicator, which is inlined
  std::string stack;

  auto operator<=>(const Whereabouts&) const = default;
  auto texts() { return std::array{&error, &doing, &wish, &member, &stack}; }
};

std::string values_of(const Intent& intent) {
  const char* type = intent.type == MPI_DOUBLE    ? "double"
                     : intent.type == MPI_INT     ? "int"
                     : intent.type == MPI_INT64_T ? "Index value"
                     : intent.type == MPI_BYTE    ? "byte"
                                                  : "number";
  return fmt::format("{} {}{}", intent.count, type, intent.count == 1 ? "" : "s");
}

Whereabouts own_whereabouts() {
  using Kind = Intent::Kind;
  Whereabouts own{activity().error, "", "a neighbour's values", "", call_stack()};
  const Intent* intent = activity().intent;
  if (activity().finalizing) own.doing = "in MPI_Finalize";
  if (intent == nullptr) return own;
  own.wish = "all ranks";
  if (intent->kind == Kind::end) own.doing = "at the end of run";
  if (intent->kind == Kind::exchange) own.wish = "an exchange";
  if (intent->kind == Kind::broadcast)
    own.wish = fmt::format("{} from rank {}", values_of(*intent), intent->root);
  if (intent->kind == Kind::reduce) {
    const MPI_Op op = intent->op;
    const char* name = op == MPI_MAX ? "max" : (op == MPI_MIN ? "min" : "sum");
    const bool is_named = op == MPI_MAX || op == MPI_MIN || op == MPI_SUM;
    own.wish = fmt::format("a {} of {}", is_named ? name : "reduction", values_of(*intent));
    if (is_named && intent->count == 1) own.member = name;
  }
  int all = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &all);
  if (activity().ranks < all) own.wish += fmt::format(", in a group of {}", activity().ranks);
  return own;
}

// "in norm at main.cpp:14, in Solver::solve at main.cpp:30"
std::string calls_of(const Whereabouts& rank) {
  if (!rank.error.empty()) return "stopped by an error";
  if (!rank.doing.empty()) return rank.doing;
  std::vector<std::string> calls;
  for (auto [name, place] : user_calls(rank.stack)) {
    if (name == "Communicator::reduce" && place.empty() && !rank.member.empty())
      name = "Communicator::" + rank.member;
    if (name.starts_with("Communicator::")) name = name.substr(0, name.find("_bytes"));
    calls.push_back("in " + name + (place.empty() ? "" : " at " + place));
  }
  return calls.empty() ? "in Milpa" : fmt::format("{}", fmt::join(calls, ", "));
}

// "rank 0, rank 2 to rank 5"
std::string name_ranks(const std::set<int>& ranks) {
  std::vector<std::string> runs;
  for (auto rank = ranks.begin(); rank != ranks.end();) {
    const int first = *rank;
    int last = first;
    while (++rank != ranks.end() && *rank == last + 1) ++last;
    runs.push_back(last == first ? fmt::format("rank {}", first)
                                 : fmt::format("rank {} to rank {}", first, last));
  }
  if (runs.size() > most_lines) {
    runs.resize(most_lines);
    runs.emplace_back("and more");
  }
  return fmt::format("{}", fmt::join(runs, ", "));
}

std::string cause_of(Trouble trouble) {
  switch (trouble) {
    case Trouble::stray_message:
      return "before this call, some ranks have exchanged values with their neighbours, as in a "
             "product or update_externals, and others have not";
    case Trouble::deadlock:
      return "the ranks wait for each other in different collective calls";
    default:
      return "the ranks make different collective calls";
  }
}

// Ranks that are doing the same.
struct Party {
  const Whereabouts* where;
  std::string calls;
  std::set<int> ranks;
};

std::vector<Party> parties_of(const std::map<int, Whereabouts>& ranks) {
  std::vector<Party> parties;
  std::map<Whereabouts, std::string> known;  // since `calls_of` takes long
  for (const auto& [rank, where] : ranks) {
    const std::string& wish = where.wish;
    const auto [entry, is_new] = known.try_emplace(where, "elsewhere");
    std::string& calls = entry->second;
    if (is_new && known.size() <= most_lines) calls = calls_of(where);
    auto party = std::ranges::find_if(parties, [&](const Party& other) {
      return other.calls == calls && (other.where->wish == wish || !calls.starts_with("in "));
    });
    if (party == parties.end()) party = parties.insert(party, {&where, calls, {}});
    party->ranks.insert(rank);
  }
  return parties;
}

std::string account_of(Trouble trouble, const std::map<int, Whereabouts>& ranks) {
  std::string head;
  for (const auto& [rank, where] : ranks) {
    if (head.empty() && !where.error.empty()) head = fmt::format("rank {}: {}", rank, where.error);
  }
  std::string text = head.empty() ? cause_of(trouble) : head;
  const std::vector<Party> parties = parties_of(ranks);
  for (const auto& [where, calls, members] : parties) {
    text += fmt::format("\n  {}: {}", name_ranks(members), calls);
    // What it waits for tells the user something only if nothing else does.
    if (calls.starts_with("in Communicator::") ||
        std::ranges::count(parties, calls, &Party::calls) > 1)
      text += ", waiting for " + where->wish;
  }
  if (!head.empty()) return text;
  text +=
      "\nAll ranks must make each collective call, in the same order.\nLook for an if, a loop, a "
      "return or an argument that differs between them.";
  const auto has_place = [](const Party& p) { return p.calls.find(" at ") != std::string::npos; };
  if (std::ranges::none_of(parties, has_place)) text += " Compile with -g to see files and lines.";
  return text;
}

// Where a program has several communicators, the largest reaches the most ranks.
Channel& widest_beside(Channel& channel) {
  Channel* widest = &channel;
  for (Channel* other : channels_beside(channel)) {
    if (other->ranks > widest->ranks && (!other->closed || activity().finalizing)) widest = other;
  }
  return *widest;
}

int in_world(const Channel& channel, int rank) {
  MPI_Group own = MPI_GROUP_NULL;
  MPI_Group world = MPI_GROUP_NULL;
  MPI_Comm_group(channel.watch, &own);
  MPI_Comm_group(MPI_COMM_WORLD, &world);
  int translated = rank;
  MPI_Group_translate_ranks(own, 1, &rank, world, &translated);
  MPI_Group_free(&own);
  MPI_Group_free(&world);
  return translated;
}

void answer(Channel& channel, int to) {
  std::fflush(nullptr);
  std::string packed;
  Whereabouts own = own_whereabouts();
  for (const std::string* text : own.texts()) packed += *text + '\0';
  channel.send_note(to, answer_tag, packed);
}

void nap() { std::this_thread::sleep_for(std::chrono::milliseconds(1)); }

[[noreturn]] void abort_job() {
  MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

[[noreturn]] void await_the_end(Channel& channel) {
  for (const double since = MPI_Wtime(); MPI_Wtime() - since < seconds_for_the_end; nap()) {
    for (Channel* any : channels_beside(channel)) {
      if (const auto alarm = any->read_note(alarm_tag)) answer(*any, alarm->first);
    }
  }
  abort_job();
}

}  // namespace

void end_job(Channel& channel, Trouble trouble) {
  Channel& widest = widest_beside(channel);
  std::map<int, Whereabouts> ranks;
  for (int rank = 0; rank < widest.ranks; ++rank) {
    ranks[in_world(widest, rank)].doing = "busy, or in the program's own MPI calls";
    if (rank != widest.rank) widest.send_note(rank, alarm_tag, "");
  }
  ranks[world_rank()] = own_whereabouts();
  double heard_at = MPI_Wtime();
  for (int heard = 1; heard < widest.ranks && MPI_Wtime() - heard_at < seconds_for_answers;) {
    for (Channel* any : channels_beside(widest)) {
      const auto alarm = any->read_note(alarm_tag);
      if (!alarm || in_world(*any, alarm->first) > world_rank()) continue;
      answer(*any, alarm->first);
      await_the_end(widest);
    }
    if (const auto note = widest.read_note(answer_tag)) {
      std::istringstream packed(note->second);
      for (std::string* text : ranks[in_world(widest, note->first)].texts())
        std::getline(packed, *text, '\0');
      ++heard;
      heard_at = MPI_Wtime();
    } else {
      nap();
    }
  }
  print_error(account_of(trouble, ranks));
  abort_job();
}

void end_job_together(Channel& channel, Trouble trouble) {
  if (channel.rank == 0) end_job(channel, trouble);
  await_the_end(channel);
}

void answer_alarm(Channel& channel) {
  const auto alarm = channel.read_note(alarm_tag);
  if (!alarm) return;
  answer(channel, alarm->first);
  await_the_end(channel);
}

int world_rank() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

void print_error(const std::string& message) {
  std::fflush(nullptr);
  std::fprintf(stderr, "milpa: error: %s\n", message.c_str());
  std::fflush(stderr);
}

}  // namespace milpa::detail
