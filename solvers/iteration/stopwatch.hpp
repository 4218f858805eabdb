#pragma once

#include <chrono>
#include <memory>

#include <milpa/solvers/solver.hpp>

// Where a solve spends its time. Parts that run within each other make a tree, so no preconditioner
// needs to say what it is made of. All is local.

namespace milpa::detail {

struct PartTimes;

/// During a solve, the time while it lives counts for one part of the part that is running.
class TimedPart {
 public:
  /// `key` and `number` tell it from its siblings. `name()` is called only the first time.
  template <class Name>
  TimedPart(const void* key, int number, const Name& name) {
    if (std::string* blank = enter(key, number)) *blank = name();
  }
  explicit TimedPart(const char* name) : TimedPart(name, 0, [name] { return name; }) {}
  TimedPart(const TimedPart&) = delete;
  TimedPart& operator=(const TimedPart&) = delete;
  ~TimedPart();

 private:
  std::string* enter(const void* key, int number);

  PartTimes* outer_ = nullptr;
  std::chrono::steady_clock::time_point start_;
};

/// The root of the tree, unless it runs within another solve.
class TimedSolve {
 public:
  TimedSolve();
  TimedSolve(const TimedSolve&) = delete;
  TimedSolve& operator=(const TimedSolve&) = delete;
  ~TimedSolve();

  /// The tree so far, each part before its own parts.
  std::vector<SolverPart> parts() const;

 private:
  std::unique_ptr<PartTimes> root_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// A level of multigrid, without the coarser ones.
inline TimedPart timed_level(std::size_t depth) {
  return {nullptr, static_cast<int>(depth), [depth] { return "level " + std::to_string(depth); }};
}

}  // namespace milpa::detail
