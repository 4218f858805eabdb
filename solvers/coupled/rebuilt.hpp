#pragma once

#include <milpa/framework/core/text.hpp>
#include <milpa/solvers/iteration/context.hpp>

namespace milpa::detail {

/// A preconditioner whose very parts depend on the matrix's values, so that `refresh` makes it
/// anew.
class Rebuilt final : public Preconditioner {
 public:
  /// Collective, as `make` is.
  Rebuilt(std::string name, std::function<AnyPreconditioner()> make)
      : name_(std::move(name)), make_(std::move(make)), made_(make_()) {}

  void apply(const DistributedVector& r, DistributedVector& z) const override {
    if (!made_) fail<SolveError>("{} cannot be applied, since its last refresh failed", name_);
    made_->apply(r, z);
  }

  void refresh() override {
    made_.reset();
    made_ = make_();
  }

  std::string name() const override { return name_; }
  bool needs_flexible_method() const override { return made_ && made_->needs_flexible_method(); }
  bool independent_of_partition() const override {
    return made_ && made_->independent_of_partition();
  }

 private:
  void describe(PreconditionerFacts& facts) const override {
    if (made_) facts = KrylovContext::facts_of(*made_, facts.options);
  }

  std::string name_;
  std::function<AnyPreconditioner()> make_;
  std::optional<AnyPreconditioner> made_;
};

}  // namespace milpa::detail
