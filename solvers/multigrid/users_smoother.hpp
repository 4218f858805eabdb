#pragma once

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/amg.hpp>

namespace milpa::detail {

/// Notes what a user's recipe makes on the levels, since the cycle's name and traits depend on it.
class UsersSmoother {
 public:
  explicit UsersSmoother(AmgOptions& options) {
    if (!options.make_smoother) return;
    if (options.smoother != Smoother::automatic)
      fail("multigrid is given both smoother and make_smoother; give only one");

    options.make_smoother = [make = options.make_smoother, seen = seen_](const AnyOperator& a) {
      AnyPreconditioner w = make(a);
      *seen = {"(" + w.name() + ")", seen->needs_flexible_method || w.needs_flexible_method(),
               seen->independent_of_partition && w.independent_of_partition()};
      return w;
    };
  }

  /// For the name of the cycle. Empty if no smoother has been made.
  const std::string& suffix() const { return seen_->suffix; }
  bool needs_flexible_method() const { return seen_->needs_flexible_method; }
  bool independent_of_partition() const { return seen_->independent_of_partition; }

 private:
  struct Seen {
    std::string suffix;
    bool needs_flexible_method = false, independent_of_partition = true;
  };
  std::shared_ptr<Seen> seen_ = std::make_shared<Seen>();
};

}  // namespace milpa::detail
