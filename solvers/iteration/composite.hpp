#pragma once

#include <algorithm>
#include <vector>

#include <milpa/solvers/any_preconditioner.hpp>

namespace milpa::detail {

/// The base of a preconditioner that is made of others. Its name and its traits follow from theirs.
class Composite : public Preconditioner {
 public:
  Composite(std::string kind, std::vector<AnyPreconditioner> parts)
      : kind_(std::move(kind)), parts_(std::move(parts)) {}

  void refresh() override {
    for (AnyPreconditioner& part : parts_) part.refresh();
  }

  std::string name() const override {
    std::string names;
    for (const AnyPreconditioner& part : parts_) names += (names.empty() ? "" : ", ") + part.name();
    return kind_ + "(" + names + ")";
  }

  bool independent_of_partition() const override {
    return std::ranges::all_of(parts_, &AnyPreconditioner::independent_of_partition);
  }

  bool needs_flexible_method() const override {
    return std::ranges::any_of(parts_, &AnyPreconditioner::needs_flexible_method);
  }

 protected:
  const std::vector<AnyPreconditioner>& parts() const { return parts_; }

 private:
  std::string kind_;
  std::vector<AnyPreconditioner> parts_;
};

}  // namespace milpa::detail
