#include <algorithm>
#include <list>
#include <utility>

#include <milpa/solvers/iteration/stopwatch.hpp>

namespace milpa::detail {

struct PartTimes {
  const void* key = nullptr;
  int number = 0;
  std::string name = {};
  double seconds = 0;
  std::list<PartTimes> parts = {};
};

namespace {

// A preconditioner that makes its parts anew in each step must not fill the memory.
constexpr std::size_t most_siblings = 64;

thread_local PartTimes* running_part = nullptr;

double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// "upper(amg, jacobi)" is "upper", since its parts follow.
std::string short_name(const PartTimes& part) {
  return part.parts.empty() ? part.name : part.name.substr(0, part.name.find('('));
}

// A part that only wraps others, without a name of its own, is left out.
void list_parts(const PartTimes& whole, int depth, std::vector<SolverPart>& list) {
  for (const PartTimes& part : whole.parts) {
    const bool wraps = part.name == whole.name || part.name == "none" ||
                       (part.name == "user" && !part.parts.empty());
    if (!wraps) list.push_back({short_name(part), depth, part.seconds});
    list_parts(part, depth + (wraps ? 0 : 1), list);
  }
}

}  // namespace

std::string* TimedPart::enter(const void* key, int number) {
  if (running_part == nullptr) return nullptr;
  std::list<PartTimes>& siblings = running_part->parts;
  const auto known = std::ranges::find_if(
      siblings, [&](const PartTimes& part) { return part.key == key && part.number == number; });
  const bool is_new = known == siblings.end();
  if (is_new && siblings.size() == most_siblings) return nullptr;
  PartTimes& part = is_new ? siblings.emplace_back(PartTimes{key, number}) : *known;
  outer_ = std::exchange(running_part, &part);
  start_ = std::chrono::steady_clock::now();
  return is_new ? &part.name : nullptr;
}

TimedPart::~TimedPart() {
  if (outer_ != nullptr) std::exchange(running_part, outer_)->seconds += seconds_since(start_);
}

TimedSolve::TimedSolve() {
  if (running_part == nullptr) running_part = (root_ = std::make_unique<PartTimes>()).get();
}

TimedSolve::~TimedSolve() {
  if (root_) running_part = nullptr;
}

std::vector<SolverPart> TimedSolve::parts() const {
  if (!root_) return {};
  std::vector<SolverPart> list{{"solve", 0, seconds_since(start_)}};
  list_parts(*root_, 1, list);
  return list;
}

}  // namespace milpa::detail
